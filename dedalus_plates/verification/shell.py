"""The shell's checks, and those among them whose values come from other codes."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial

from ..models.protocol import Start
from . import shell_balances, shell_cases, shell_convergence, shell_exact
from .checks import Check
from .driving import advance, build, settle

_SOURCE = "separate collocation code"


def studies(solver: str, full: bool) -> dict[str, Callable[[], Iterable[Check]]]:
    """The shell's part of `verify`, by name."""
    chosen: dict[str, Callable[[], Iterable[Check]]] = {}

    def add(name: str, study: Callable[..., Iterable[Check]], kinds: Iterable[str]) -> None:
        """All the `kinds` of a study if `full`, and otherwise the first."""
        for kind in list(kinds)[: None if full else 1]:
            chosen[f"shell: {name}, {kind}"] = partial(study, solver, kind)

    chosen["shell: onset"] = partial(shell_exact.onsets, solver)
    chosen["shell: conduction"] = partial(shell_exact.heated_conduction, solver)
    add("Stokes flow", shell_exact.stokes_flow, shell_exact.STOKES_WALLS)
    add("wall", shell_balances.wall_conditions, shell_cases.FLOWS)
    if full:
        add("order", shell_convergence.order_in_time, shell_cases.FLOWS)
        add("pole", shell_convergence.over_the_pole, shell_cases.FLOWS)
        add("momentum", shell_balances.angular_momentum, shell_balances.TOPS)
        chosen["shell_cap"] = partial(end_state, solver)
        chosen["zhong_a1"] = partial(tetrahedral_cells, solver)
        for name in shell_cases.OPTIONS:
            chosen[f"shell: gap, {name}"] = partial(shell_convergence.option, name)
    return chosen


def end_state(solver: str) -> Iterator[Check]:
    case = shell_cases.CAP
    with closing(build(case, solver)) as model:
        measures = advance(model, case.time.stop, float(case.time.step)).measure()
        assert model.plates is not None
        (lon, lat), (east, north) = model.plates.positions[0], model.plates.velocities[0]
    yield Check("shell_cap: Nu", 2.63916, measures["nusselt"], 1e-3, _SOURCE)
    yield Check("shell_cap: rms speed", 33.115, measures["rms_speed"], 1e-3, _SOURCE)
    for title, expected, measured, tolerance in (
        ("lon", 1.03886, lon, 1e-3),
        ("lat", 0.32248, lat, 1e-3),
        ("velocity east", 23.959, east, 5e-3 * 23.959),
        ("velocity north", 4.613, north, 5e-3 * 23.959),
    ):
        yield Check(f"shell_cap: {title}", expected, measured, tolerance, _SOURCE, absolute=True)


def tetrahedral_cells(solver: str) -> Iterator[Check]:
    """Steady Stokes convection with four plumes: case A1 of Zhong et al. 2008."""
    coarse = shell_cases.ZHONG.replace({"grid.nx": 40, "grid.nz": 20, "grid.ny": 16})
    start = None
    for case in (coarse, shell_cases.ZHONG):  # the slow approach is made on the coarse grid
        with closing(build(case, solver, start)) as model:
            found = settle(model, 5e-4, change=2e-4)
            start = Start(model.spectra()["temperature"])
    yield Check("zhong_a1: Nu", 3.4962, found["nusselt"], 2e-3, _SOURCE)
    yield Check("zhong_a1: rms speed", 32.643, found["rms_speed"], 2e-3, _SOURCE)
