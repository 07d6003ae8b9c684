"""The arguments that `run`, `sweep`, `verify` and `cross_check` have in common."""

import os

from ..case import Case
from ..errors import InputError

SOLVERS = ("dedalus", "reference")


def as_case(case: object) -> Case:
    """A Case, or the one in the case file that `case` names."""
    if isinstance(case, str | os.PathLike):
        return Case.load(case)
    if not isinstance(case, Case):
        raise InputError(f"case = {case!r}: give a Case, or the path of a case file.")
    return case


def check_solver(solver: object) -> None:
    if solver not in SOLVERS:
        raise InputError(f'solver = {solver!r}: use "dedalus" or "reference".')
