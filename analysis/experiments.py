"""The single runs behind the paper's figures, most important first."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from dedalus_plates import Case

PROBLEMS = Path(__file__).parents[1] / "problems"

Changes = dict[str, object]


@dataclass(frozen=True)
class Experiment:
    """A case file with changes, run to `stop` and averaged from `start`."""

    name: str
    problem: str
    changes: Changes
    start: float
    stop: float
    parent: Experiment | None = None  # its last state is this one's first
    solver: str = "dedalus"
    # The reduced results keep only what is drawn: its tracks, and its last snapshot.
    tracked: bool = False
    pictured: bool = False

    def case(self, runs: Path | None = None) -> Case:
        """The case. Given the folder `runs`, it starts from its parent's run there."""
        changes = {"time.stop": self.stop, "output.snapshot_interval": 0.1, **self.changes}
        if self.parent and runs:
            changes["initial.run"] = str(runs / self.parent.name)
        return Case.load(PROBLEMS / f"{self.problem}.toml", changes)

    def lineage(self) -> list[Experiment]:
        """What must be run for this experiment, in order, ending with itself."""
        return [*(self.parent.lineage() if self.parent else ()), self]


def grid(nx: int, ny: int, dealias: str = "filter") -> Changes:
    return {"grid.nx": nx, "grid.ny": ny, "grid.dealias": dealias}


def _spin_up(name: str, problem: str, changes: Changes, stop: float) -> Experiment:
    return Experiment(f"spin-up-{name}", problem, changes, 0.75 * stop, stop)


def _narrow(name: str, problem: str, stop: float, cover: float | None = None) -> Experiment:
    """A run at Γ = 4, after the wait for its plates has been spent on a coarse grid."""
    name, changes = (f"{name}-{cover:g}", {"plates.covering": cover}) if cover else (name, {})
    parent = _spin_up(name, problem, changes | grid(128, 32), 0.3)
    tracked, pictured = (
        name.startswith(("one", "control")),
        name in ("one-0.1", "one-0.6", "control"),
    )
    changes |= grid(256, 48)
    return Experiment(
        name, problem, changes, 0.03, stop, parent, tracked=tracked, pictured=pictured
    )


def _wide(cover: float, stop: float) -> Experiment:
    # On this grid, this dealiasing comes nearest to Table 1's run on the fine one.
    changes = grid(256, 40, "filter-temperature") | {"plates.covering": cover}
    return Experiment(
        f"wide-{cover:g}",
        "wide_box_plate",
        changes,
        0.15,
        stop,
        tracked=True,
        pictured=cover == 0.2,
    )


def _table_row(nx: int, ny: int, dealias: str, stop: float) -> Experiment:
    parent = _spin_up("table", "table_1", grid(256, 40), 0.3)
    name = f"table-{nx}x{ny}-{dealias}"
    return Experiment(name, "table_1", grid(nx, ny, dealias), 0.03, stop, parent)


def _on_reference(experiment: Experiment, stop: float, spin_up: bool = True) -> Experiment:
    """The same experiment on the independent solver, which may do the spin-up too."""
    parent = experiment.parent
    if parent and spin_up:
        parent = _on_reference(parent, parent.stop)
    name = f"{experiment.name}-reference"
    return replace(experiment, name=name, stop=stop, parent=parent, solver="reference")


# Each cover, and how long it is run: longest where the plates switch between behaviours.
ONE_PLATE = {0.6: 0.3, 0.1: 0.8, 0.3125: 0.8} | dict.fromkeys(
    [0.0625, 0.2, 0.25, 0.375, 0.4375, 0.5, 0.5625, 0.7, 0.875], 0.25
)
IMMOBILE = dict.fromkeys([0.1, 0.2, 0.3125, 0.4375, 0.6, 0.875], 0.12)
WIDE_BOX = {0.05: 0.3, 0.125: 0.5, 0.16: 0.5, 0.2: 0.3, 0.25: 0.3, 0.3: 0.3, 0.417: 0.3}

_COARSE = _table_row(256, 40, "filter", 0.13)
_FINE = _table_row(512, 64, "filter", 0.13)
_EIGHT = _narrow("eight", "eight_plates", 0.3)

EXPERIMENTS = [
    _COARSE,
    _table_row(256, 40, "pad", 0.13),
    _table_row(256, 40, "filter-temperature", 0.13),
    _FINE,
    Experiment("table-1024x128-filter", "table_1", grid(1024, 128), 0.01, 0.05, _FINE),
    *(_narrow("one", "small_plate", stop, cover) for cover, stop in ONE_PLATE.items()),
    _narrow("control", "no_blanket", 1.0),
    *(_narrow("immobile", "immobile_plate", stop, cover) for cover, stop in IMMOBILE.items()),
    *(_wide(cover, stop) for cover, stop in WIDE_BOX.items()),
    # Second opinions, where we and the paper differ or a grid is at its limit.
    Experiment("disc-0.4-fine", "drifting_disc", grid(120, 32), 0.2, 0.6),
    _on_reference(_COARSE, 0.08, spin_up=False),
    _on_reference(_EIGHT, 0.3),
    _on_reference(_narrow("two", "two_small_plates", 0.5, 0.2), 0.5),
    _on_reference(_narrow("two", "two_small_plates", 0.3, 0.6), 0.3),
]

# Just enough runs for every figure to have something to draw.
_QUICK = "table-256x40-filter one-0.1 one-0.375 one-0.6 control immobile-0.6 wide-0.2"
SMALL: Changes = {
    **grid(32, 12),
    "fluid.rayleigh": 1e4,
    "contact.max_force": 2e4,
    "plates.edge": 0.25,
    "initial.temperature": "1 - y + 0.2*sin(pi*y)*sin(2*pi*x/aspect)",
    "time.step": 1e-4,
    "output.series_steps": 2,
}


def quick() -> list[Experiment]:
    """A few experiments, shrunk until they take moments. They try the scripts, not the physics."""
    return [_shrunk(experiment) for experiment in EXPERIMENTS if experiment.name in _QUICK.split()]


def _shrunk(experiment: Experiment) -> Experiment:
    # Setting a solver up is most of the cost at this size, so one spin-up stands for all.
    keeps = experiment.problem == "table_1" and experiment.parent
    parent = _shrunk(keeps) if keeps else None
    changes = experiment.changes | SMALL
    shrunk = replace(experiment, changes=changes, start=0.001, stop=0.005, parent=parent)
    return replace(shrunk, solver="reference")  # which is the quicker to set up
