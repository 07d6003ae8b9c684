"""How the shell's errors fall with the step and the grid, against itself and the other solver."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from ..case import Case
from ..geometry.sphere import local_axes, points_of, unit_vectors
from ..models.protocol import Model
from . import shell_cases
from .checks import Check
from .driving import build
from .series import Series, largest_gap, orders_in_time, series

_VECTORS = ("centre", "velocity", "core_spin")


def cartesian_series(case: Case, solver: str) -> Series:
    """The `series`, with the caps' places and velocities in axes that single out no pole."""
    found = series(case, solver)
    del found["reynolds"]  # the greatest speed at the points, which depends on where they lie
    if case.plates:
        axes = local_axes(found.pop("travel") + case.plates.positions)
        found["centre"] = axes[..., 2, :]
        found["velocity"] = np.einsum("...i,...ic", found["velocity"], axes[..., :2, :])
    return found


def order_in_time(solver: str, flow: str) -> Iterator[Check]:
    """Under a cap that drifts and turns, halving the step should quarter the change."""
    case = shell_cases.SMOOTH.replace({"grid.ny": 16, **shell_cases.FLOWS[flow]})
    with closing(build(case, solver)) as model:
        orders = orders_in_time(model, 0.004, 1e-4, _state)
    for name, order in orders.items():
        title = f"shell, {flow}, order in time: {name}"
        yield Check(title, 2, order, 0.2, "theory", absolute=True)


def _state(model: Model) -> Series:
    assert model.plates is not None
    fields, measures = model.spectra(), model.measure()
    return {
        "θ": fields["temperature"],
        "flow": fields["velocity"],
        "position": model.plates.positions,
        "spin": model.plates.spins,
    } | ({"core": measures["core_spin"]} if "core_spin" in measures else {})


def over_the_pole(solver: str, flow: str) -> Iterator[Check]:
    """Turned so that its cap crosses the pole, a run repeats, but for the wall's quadrature."""
    coarse, fine = (turned_gap(solver, flow, nz) for nz in (12, 24))
    yield Check(f"shell, {flow}, over the pole: gap", 0, fine, 1e-4, "symmetry", absolute=True)
    yield Check("  share left per refinement", 0, fine / coarse, 0.1, "refinement", absolute=True)


def turned_gap(solver: str, flow: str, nz: int) -> float:
    grid = {"grid.nx": 2 * nz, "grid.nz": nz, "grid.ny": 16}
    case = shell_cases.SMOOTH.replace({**grid, **shell_cases.FLOWS[flow]})
    assert case.plates is not None
    expected = cartesian_series(case, solver)
    turn = local_axes(points_of(expected["centre"][6, 0]))  # which takes that place to the pole
    turned = {
        "plates.positions": points_of(unit_vectors(case.plates.positions) @ turn.T).tolist(),
        "initial.temperature": shell_cases.leaning_start(turn),
    }
    found = cartesian_series(case.replace(turned), solver)
    found |= {name: found[name] @ turn for name in _VECTORS if name in found}
    return largest_gap(expected, found)


def option(name: str) -> Iterator[Check]:
    """The solvers' gap with one of `shell_cases.OPTIONS`."""
    base, changes = shell_cases.OPTIONS[name]
    case = base.replace(changes)
    worst = largest_gap(cartesian_series(case, "dedalus"), cartesian_series(case, "reference"))
    yield Check(f"solvers' gap, shell, {name}", 0, worst, 1e-5, "reference solver", absolute=True)
