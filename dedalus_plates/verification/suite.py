"""`verify`: every check, in one table."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..case.paths import PathArgument, absolute_path
from ..errors import RunError
from ..messages import say
from ..runs.arguments import SOLVERS, check_solver
from . import box, cases, conduction, convergence, moving, onset, shell, steady
from .checks import HEADER, Check, Curve, Finding
from .driving import refuse_ranks

Study = Callable[[], Iterable[Finding]]


@dataclass(frozen=True)
class Verification:
    """What `verify` measured. `str()` gives the table.

    Attributes:
        checks: The table's rows. Each has a `name`, an `expected` and a `measured` value, and
            whether it has `passed`.
    """

    checks: tuple[Check, ...]
    _curves: tuple[Curve, ...]

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    def plot(self, path: PathArgument) -> Path:
        """Draw the convergence studies.

        Args:
            path: A new file, whose ending names the format, such as .png or .pdf.

        Returns:
            Its absolute path.

        Raises:
            InputError: If the file exists, or its ending names no format.
            RunError: If it cannot be written.
        """
        from . import figures

        return figures.save(figures.convergence(self._curves), absolute_path("path", path))

    def _tally(self) -> str:
        return f"{sum(check.passed for check in self.checks)} of {len(self.checks)} checks pass."

    def __str__(self) -> str:
        return "\n".join([HEADER, *map(str, self.checks), self._tally()])

    def __repr__(self) -> str:
        return f"<Verification: {self._tally()}>"


def verify(full: bool = False, *, solver: str = "dedalus") -> Verification:
    """Run simulations with known results, and print a row for each as it ends.

    Args:
        full: Whether to add the slow checks and the convergence studies.
        solver: "dedalus" or "reference".

    Returns:
        The `checks`, and whether all have `passed`. A failed check raises nothing.

    Raises:
        InputError: If the solver is unknown, or this is one of several MPI ranks.
    """
    check_solver(solver)
    refuse_ranks("verify")
    checks, curves = [], []
    say(HEADER)
    for name, study in _studies(solver, full).items():
        for finding in _findings(name, study):
            if isinstance(finding, Check):
                checks.append(finding)
                say(str(finding))
            else:
                curves.append(finding)
    result = Verification(tuple(checks), tuple(curves))
    say(result._tally())
    return result


def _studies(solver: str, full: bool) -> dict[str, Study]:
    studies: dict[str, Study] = {
        "onset": partial(onset.onsets, solver),
        "growth rate": partial(onset.growth, solver),
        "mantle": partial(steady.mantle, solver, full),
        "rolls under a lid": partial(steady.rolls, solver),
        "conduction": partial(conduction.conduction, solver, full),
        "heat budget": partial(moving.heat_budget, solver),
        "moving wall condition": partial(moving.wall_conditions, solver),
        "order in time": partial(convergence.order_in_time, solver, 4 if full else 2),
    }
    studies |= {name: partial(moving.end_state, solver, name) for name in moving.END_STATES}
    for name in moving.FURTHER_END_STATES:
        studies[name] = partial(moving.further_end_state, solver, name)
    if full:
        studies["onset in the annulus"] = partial(onset.annulus_onsets, solver)
        studies["onset with layered viscosity"] = partial(onset.layered_onsets, solver)
        studies["steady annulus"] = partial(steady.ring, solver)
        studies["limits"] = partial(convergence.limits, solver)
        for each in SOLVERS:
            studies[f"manufactured, {each}"] = partial(convergence.spectral, each)
        for name, case, grids in (
            ("one plate", cases.SMOOTH, ((32, 24), (64, 32), (128, 40), (256, 48))),
            ("eight plates", cases.CROWD, ((64, 24), (128, 32), (256, 40), (512, 48))),
        ):
            studies[name] = partial(convergence.agreement, name, case, grids)
        for name in cases.OPTIONS | cases.FURTHER_OPTIONS:
            studies[f"gap, {name}"] = partial(convergence.option, name)
    return studies | box.studies(solver, full) | shell.studies(solver, full)


def _findings(name: str, study: Study) -> list[Finding]:
    """A study that breaks down is a failed row, and the others still run."""
    try:
        with np.errstate(all="ignore"):
            return list(study())
    except (RunError, ArithmeticError, ValueError) as error:
        return [Check(name, math.nan, math.nan, 0, f"broke down: {error}")]
