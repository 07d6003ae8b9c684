"""The runs behind the paper's figures, most important first."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dedalus_plates import Case

PROBLEMS = Path(__file__).parents[1] / "problems"


@dataclass(frozen=True)
class Experiment:
    """A case file with changes, run to `stop` and averaged from `start`."""

    name: str
    problem: str
    start: float
    stop: float
    changes: dict[str, Any] = field(default_factory=dict)
    parent: str = ""  # the experiment whose last state this one begins with
    solver: str = "dedalus"
    pictured: bool = False  # its last snapshot is drawn, so the reduced results keep it

    def case(self, runs: Path) -> Case:
        """The case, when the run folders are in `runs`."""
        changes = {"time.stop": self.stop, "output.snapshot_interval": 0.1, **self.changes}
        if self.parent:
            changes["initial.run"] = str(runs / self.parent)
        return Case.load(PROBLEMS / f"{self.problem}.toml", changes)


def _grid(nx: int, ny: int, dealias: str = "filter") -> dict[str, Any]:
    return {"grid.nx": nx, "grid.ny": ny, "grid.dealias": dealias}


def _covers(
    family: str,
    problem: str,
    covers: list[float],
    window: tuple[float, float],
    grid: dict[str, Any],
    pictured: tuple[float, ...] = (),
) -> list[Experiment]:
    return [
        Experiment(
            f"{family}-{cover:g}",
            problem,
            *window,
            grid | {"plates.covering": cover},
            pictured=cover in pictured,
        )
        for cover in covers
    ]


def _table_row(nx: int, ny: int, dealias: str, start: float, stop: float) -> Experiment:
    name = f"table-{nx}x{ny}-{dealias}"
    return Experiment(name, "table_1", start, stop, _grid(nx, ny, dealias), "spin-up")


NARROW, WIDE, FINE = _grid(256, 48), _grid(256, 40), _grid(512, 64)
ONE_PLATE = [0.0625, 0.1, 0.2, 0.25, 0.3125, 0.375, 0.4375, 0.5, 0.5625, 0.6, 0.7, 0.875]
IMMOBILE = [0.1, 0.2, 0.3125, 0.4375, 0.6, 0.875]
TWO_PLATES = [0.1, 0.2, 0.3, 0.35, 0.4, 0.5, 0.6]
WIDE_BOX = [0.05, 0.125, 0.16, 0.2, 0.25, 0.3, 0.417]

EXPERIMENTS = [
    Experiment("spin-up", "table_1", 0.2, 0.3, WIDE),
    _table_row(256, 40, "filter", 0.03, 0.15),
    _table_row(256, 40, "filter-state", 0.03, 0.15),
    _table_row(256, 40, "pad", 0.03, 0.15),
    _table_row(512, 64, "filter", 0.03, 0.1),
    _table_row(512, 64, "filter-state", 0.03, 0.1),
    *_covers("one", "small_plate", ONE_PLATE, (0.2, 0.6), NARROW, pictured=(0.1, 0.6)),
    Experiment("eight", "eight_plates", 0.1, 0.6, NARROW, pictured=True),
    Experiment("eight-fine", "eight_plates", 0.02, 0.2, FINE, "eight"),
    *_covers("two", "two_small_plates", TWO_PLATES, (0.2, 0.6), NARROW, pictured=(0.2, 0.6)),
    Experiment("control", "no_blanket", 0.2, 0.6, NARROW, pictured=True),
    *_covers("immobile", "immobile_plate", IMMOBILE, (0.2, 0.35), NARROW),
    *_covers("wide", "wide_box_plate", WIDE_BOX, (0.25, 0.4), WIDE, pictured=(0.2,)),
    Experiment("sixteen", "sixteen_plates", 0.05, 0.15, FINE, pictured=True),
]

# Just enough runs for every figure to have something to draw.
_QUICK = (
    "spin-up table-256x40-filter one-0.1 one-0.375 one-0.6 eight two-0.2 two-0.6 control "
    "immobile-0.6 wide-0.2 sixteen"
)


def quick() -> list[Experiment]:
    """A few experiments, shrunk until they take moments. They try the scripts, not the physics."""
    small = {"grid.nx": 48, "grid.ny": 12, "fluid.rayleigh": 2e4, "contact.max_force": 2e4}
    small |= {"plates.edge": 0.25, "time.step": 5e-5, "output.series_steps": 5}
    return [
        replace(experiment, start=0.002, stop=0.01, changes=experiment.changes | small)
        for experiment in EXPERIMENTS
        if experiment.name in _QUICK.split()
    ]
