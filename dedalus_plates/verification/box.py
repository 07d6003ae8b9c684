"""The box's checks, and those among them whose values come from other codes."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from ..case import Case
from ..models.protocol import Start
from . import box_cases, box_convergence, box_symmetry, box_wall
from .checks import Check
from .driving import advance, build, settle


class EndState(NamedTuple):
    case: Case
    nusselt: float
    rms_speed: float
    positions: list[tuple[float, float]]
    velocities: list[tuple[float, float]]
    angles: list[float]
    spins: list[float]


END_STATES = {
    "box_triangle": EndState(
        box_cases.TRIANGLE,
        nusselt=3.55307,
        rms_speed=32.905,
        positions=[(1.31382, 1.03565)],
        velocities=[(10.395, 6.426)],
        angles=[0.19881],
        spins=[-5.4045],
    ),
    "box_discs": EndState(
        box_cases.DISCS,
        nusselt=2.6784,
        rms_speed=24.6146,
        positions=[(0.44842, 0.72033), (2.3509, 1.7242)],
        velocities=[(2.154, -10.653), (-4.309, 9.322)],
        angles=[-0.04791, 0.0419],
        spins=[-1.063, 1.133],
    ),
    "box_stokes": EndState(
        box_cases.STOKES,
        nusselt=6.52132,
        rms_speed=44.664,
        positions=[(1.40935, 1.69625)],
        velocities=[(9.345, 18.943)],
        angles=[0.88257],
        spins=[1.182],
    ),
}


def studies(solver: str, full: bool) -> dict[str, Callable[[], Iterable[Check]]]:
    """The box's part of `verify`, by name."""
    flows = box_cases.FLOWS if full else list(box_cases.FLOWS)[:1]
    chosen: dict[str, Callable[[], Iterable[Check]]] = {}
    for flow in flows:
        chosen[f"box: wall, {flow}"] = partial(box_wall.wall_conditions, solver, flow)
        chosen[f"box: symmetry, {flow}"] = partial(box_symmetry.same_run, solver, flow)
        chosen[f"box: order, {flow}"] = partial(box_convergence.order_in_time, solver, flow)
    for name in box_symmetry.STRIPS if full else list(box_symmetry.STRIPS)[:1]:
        chosen[f"box: strips, {name}"] = partial(box_symmetry.strips, solver, name)
    if full:
        chosen |= {name: partial(end_state, solver, name) for name in END_STATES}
        chosen["busse_1a"] = partial(bimodal_cells, solver)
        chosen["box: refinement"] = box_convergence.refinement
        for name in box_cases.OPTIONS:
            chosen[f"box: gap, {name}"] = partial(box_convergence.option, name)
    return chosen


def end_state(solver: str, name: str) -> Iterator[Check]:
    known, source = END_STATES[name], "separate collocation code"
    with closing(build(known.case, solver)) as model:
        measures = advance(model, known.case.time.stop, float(known.case.time.step)).measure()
        plates = model.plates
    assert plates is not None
    yield Check(f"{name}: Nu", known.nusselt, measures["nusselt"], 1e-3, source)
    yield Check(f"{name}: rms speed", known.rms_speed, measures["rms_speed"], 1e-3, source)
    for labels, expected, measured, tolerance in (
        (["x", "z"], known.positions, plates.positions, 1e-3),
        (["U", "W"], known.velocities, plates.velocities, 5e-3 * np.abs(known.velocities).max()),
        (["angle"], known.angles, plates.angles, 1e-3),
        (["spin"], known.spins, plates.spins, 5e-3 * np.abs(known.spins).max()),
    ):
        rows = np.reshape([expected, measured], (2, -1, len(labels)))
        for plate, column in np.ndindex(rows.shape[1:]):
            title = f"{name}: {labels[column]} of plate {plate + 1}"
            wanted, found = rows[:, plate, column]
            yield Check(title, wanted, found, tolerance, source, absolute=True)


def bimodal_cells(solver: str) -> Iterator[Check]:
    """Steady Stokes convection in crossed rolls. The rigid top is imposed as a plate."""
    coarse = box_cases.BUSSE.replace({"grid.nx": 24, "grid.nz": 16, "grid.ny": 20})
    start = None
    for case in (coarse, box_cases.BUSSE):  # the slow approach is made on the coarse grid
        with closing(build(case, solver, start)) as model:
            found = settle(model, 2e-4, change=1e-4)
            start = Start(model.spectra()["temperature"])
    source = "Busse et al. 1994"
    yield Check("busse_1a: Nu", 3.5374, found["nusselt"], 1e-3, source)
    yield Check("busse_1a: rms speed", 40.999, found["rms_speed"], 1e-3, source)
