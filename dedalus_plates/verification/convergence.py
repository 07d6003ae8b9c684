"""How the errors fall with the step and the grid, and the gap between the solvers with them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np

from ..case import Case
from ..models.protocol import Start
from . import cases, manufactured
from .checks import Check, Curve, Finding
from .driving import advance, build


def history(case: Case, solver: str, start: Start | None = None) -> np.ndarray:
    """Rows of Nu and then the places of plates, at each tenth of a case with a fixed step.

    A free core counts among them, with the angle that its present spin would give over the run.
    """
    step, rows = float(case.time.step), []
    with closing(build(case, solver, start)) as model:
        # The first step comes in growing pieces: at high Pr the flow starts in a small part of it.
        for piece in (8, 8, 7, 6, 5, 4, 3, 2, 1):
            model.step(step / 2**piece)
        for done in (step, *[0] * 9):
            advance(model, case.time.stop / 10 - done, step)
            measures, plates = model.measure(), model.plates
            places = [*plates.positions.ravel(), *plates.angles] if plates else []
            turn = measures.get("core_spin", 0) * case.time.stop
            rows.append([measures["nusselt"], *places, turn])
    return np.array(rows)


def gap(one: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """The largest gaps between two histories: relative in Nu, and absolute in position."""
    apart = np.abs(one - other)
    return float(np.max(apart[:, 0] / other[:, 0])), float(apart[:, 1:].max(initial=0))


def order_in_time(solver: str, halvings: int) -> Iterator[Finding]:
    """Under a moving plate, each halving of the step should quarter the change."""
    # From rest the shear grows as √t, which caps the order of any stepper at 3/2. So start later.
    with closing(build(cases.SMOOTH, solver)) as model:
        advance(model, 0.005, float(cases.SMOOTH.time.step))
        assert model.plates is not None
        start = Start(**model.spectra(), plate_velocity=model.plates.velocities)
        case = cases.SMOOTH.replace({"plates.positions": list(model.plates.positions)})
    steps = 1e-4 / 2.0 ** np.arange(halvings + 1)
    ends = [history(case.replace({"time.step": step}), solver, start) for step in steps]
    changes = np.array([gap(*pair) for pair in zip(ends, ends[1:], strict=False)])
    for name, change in zip(("Nu", "position"), changes.T, strict=True):
        order = math.log2(change[-2] / change[-1])
        yield Check(f"order in time: {name}", 2, order, 0.2, "theory", absolute=True)
        yield Curve("step", name, steps[:-1], change)


def spectral(solver: str) -> Iterator[Finding]:
    sizes = range(8, 57, 8)
    for problem in ("Helmholtz", "flow"):
        errors = np.array([manufactured.error(problem, solver, n, n // 2 + 4) for n in sizes])
        name = f"{problem} problem, {solver} solver"
        yield Check(f"{name}: error", 0, errors[-1], 1e-9, "manufactured", absolute=True)
        yield Curve("manufactured", f"{problem}, {solver}", np.array(sizes), errors)


def agreement(name: str, case: Case, grids: Sequence[tuple[int, int]]) -> Iterator[Finding]:
    """The gap between the two solvers, on ever finer `grids` of (nx, ny)."""
    refined = [case.replace({"grid.nx": nx, "grid.ny": ny}) for nx, ny in grids]
    gaps = np.array([gap(history(c, "dedalus"), history(c, "reference")) for c in refined])
    for quantity, values in zip(("Nu", "position"), gaps.T, strict=True):
        title = f"solvers' gap, {name}: {quantity}"
        yield Check(title, 0, values[-1], 1e-5, "reference solver", absolute=True)
        worst = np.max(values[1:] / values[:-1])
        yield Check("  share left per refinement", 0, worst, 0.3, "refinement", absolute=True)
        yield Curve("gap", f"{name}, {quantity}", np.array(grids)[:, 0], values)


def option(name: str) -> Iterator[Check]:
    """The larger of the solvers' gaps, in Nu and in position, with one of the `cases`' options."""
    base, changes = (cases.OPTIONS | cases.FURTHER_OPTIONS)[name]
    case = base.replace(changes)
    worst = float(np.max(gap(history(case, "dedalus"), history(case, "reference"))))
    yield Check(f"solvers' gap, {name}", 0, worst, 1e-5, "reference solver", absolute=True)


def limits(solver: str) -> Iterator[Finding]:
    """The gap to a run without inertia falls each time that the inertia is cut to a tenth."""
    small = cases.SMOOTH.replace({"grid.nx": 32, "grid.ny": 24})
    inertia = np.array([1e-2, 1e-3, 1e-4, 1e-5])
    for name, key, values, limit in (
        ("Pr → ∞", "fluid.prandtl", 1 / inertia, math.inf),
        ("density → 0", "plates.density", inertia, 0),
    ):
        *ends, last = (history(small.replace({key: v}), solver) for v in (*values, limit))
        gaps = np.array([gap(end, last) for end in ends])
        for quantity, errors in zip(("Nu", "position"), gaps.T, strict=True):
            worst = np.max(errors[1:] / errors[:-1])
            title = f"{name}: {quantity} gap left per decade"
            yield Check(title, 0, worst, 0.3, "limit run", absolute=True)
            yield Curve("limit", f"{name}, {quantity}", inertia, errors)
