"""The arguments that `run`, `sweep`, `verify` and `cross_check` have in common."""

import os
from pathlib import Path
from typing import Any

from ..case import Case
from ..errors import InputError

SOLVERS = ("dedalus", "reference")


def given_case(case: Any) -> Case:
    """A Case, or the one in the case file that `case` names."""
    if isinstance(case, str | os.PathLike):
        return Case.load(case)
    if not isinstance(case, Case):
        raise InputError(f"case = {case!r}: give a Case, or the path of a case file.")
    return case


def given_folder(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise InputError(f"{name} = {value!r}: give the path of a folder.")
    return Path(value)


def check_solver(solver: Any) -> None:
    if solver not in SOLVERS:
        raise InputError(f'solver = {solver!r}: use "dedalus" or "reference".')
