"""How the box's errors fall with the step, and the gap between the solvers with the grid."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from ..case import Case
from ..models.protocol import Model
from . import box_cases
from .checks import Check
from .driving import build
from .series import largest_gap, orders_in_time, series


def order_in_time(solver: str, flow: str) -> Iterator[Check]:
    """Under a plate that drifts and turns, halving the step should quarter the change."""
    case = box_cases.SMOOTH.replace({"grid.ny": 16, **box_cases.FLOWS[flow]})
    with closing(build(case, solver)) as model:
        orders = orders_in_time(model, 0.004, 1e-4, _state)
    for name, order in orders.items():
        yield Check(f"box, {flow}, order in time: {name}", 2, order, 0.2, "theory", absolute=True)


def _state(model: Model) -> dict[str, np.ndarray]:
    assert model.plates is not None
    fields = model.spectra()
    return {
        "θ": np.asarray(fields["temperature"]),
        "flow": np.asarray(fields["stream_function"]),
        "position": model.plates.positions,
        "angle": model.plates.angles,
    }


def _solvers_gap(case: Case) -> float:
    ours, reference = series(case, "dedalus"), series(case, "reference")
    del ours["reynolds"]  # the greatest speed at the points, of which each solver has its own
    return largest_gap(ours, reference)


def refinement() -> Iterator[Check]:
    """The solvers differ only by the errors of their grids."""
    grids = [{"grid.nx": 8 * n, "grid.nz": 7 * n, "grid.ny": 4 * n + 16} for n in (2, 4, 8)]
    gaps = np.array([_solvers_gap(box_cases.SMOOTH.replace(grid)) for grid in grids])
    yield Check("solvers' gap, box, finest grid", 0, gaps[-1], 1e-5, "reference solver", True)
    worst = np.max(gaps[1:] / gaps[:-1])
    yield Check("  share left per refinement", 0, worst, 0.3, "refinement", absolute=True)


def option(name: str) -> Iterator[Check]:
    """The solvers' gap with one of `box_cases.OPTIONS`."""
    base, changes = box_cases.OPTIONS[name]
    case = base.replace({"grid.dealias": "pad", **changes})
    # Dedalus rounds an odd count up, so its filter sets in at slightly higher modes.
    worst, allowed = _solvers_gap(case), 1e-5 if case.grid.dealias == "pad" else 1e-4
    yield Check(f"solvers' gap, box, {name}", 0, worst, allowed, "reference solver", absolute=True)
