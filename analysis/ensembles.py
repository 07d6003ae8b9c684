"""The ensembles behind the claims that one run cannot decide, and those of a disc in the box.

Their seeds, lengths and windows were fixed before any of them was run.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from dedalus_plates import Case

from .experiments import PROBLEMS, SMALL, Changes, grid


@dataclass(frozen=True)
class Study:
    """A case file with changes, run to `stop` from each seed and averaged from `start`."""

    name: str
    problem: str
    changes: Changes
    start: float
    stop: float
    seeds: int = 4
    solver: str = "dedalus"
    pictured: bool = False  # the first member's tracks and last snapshot are drawn

    def case(self) -> Case:
        changes = {"time.stop": self.stop, "output.snapshot_interval": 0.25, **self.changes}
        return Case.load(PROBLEMS / f"{self.problem}.toml", changes)

    def varied(self, suffix: str, changes: Changes, stop: float = 1.0) -> Study:
        """The same with one thing changed, to see whether the result depends on it."""
        name, changes = f"{self.name}-{suffix}", self.changes | changes
        return replace(self, name=name, changes=changes, stop=stop, seeds=4, pictured=False)


def _from_noise(power: int) -> Changes:
    """Boundary layers and noise alone, so that the seed decides the rolls and where they lie.

    The case files impose one pair of rolls, which every member would then share.
    """
    return {"initial.temperature": f"0.5 - 0.5*(2*y - 1)**{power}", "initial.noise": 0.01}


def _two(cover: float, stop: float = 1.0, seeds: int = 4) -> Study:
    changes = grid(256, 48) | _from_noise(9) | {"plates.covering": cover}
    pictured = cover in (0.2, 0.6)
    return Study(
        f"two-{cover:g}", "two_small_plates", changes, 0.25, stop, seeds, pictured=pictured
    )


_SMALL_PAIR, _LARGE_PAIR = _two(0.2, 1.5, seeds=6), _two(0.6)
_EIGHT = Study("eight", "eight_plates", grid(256, 48) | _from_noise(9), 0.25, 1.0, pictured=True)
_SIXTEEN = Study(
    "sixteen", "sixteen_plates", grid(512, 64) | _from_noise(15), 0.1, 0.3, pictured=True
)

_ROLLS: Changes = {"initial.temperature": "0.5 - 0.5*(2*y - 1)**9 + 0.05*sin(pi*y)*sin(pi*x/2)"}
_CONTACTS: dict[str, Changes] = {
    "soft": {"contact.max_force": 2.5e5},
    "hard": {"contact.max_force": 4e6},
    "long-range": {"plates.edge": 0.1},
    "inelastic": {"contact.restitution": 0.5},
}


def _disc(kind: str, cover: float, changes: Changes) -> Study:
    changes = {"plates.covering": cover, **changes}
    return Study(f"{kind}-{cover:g}", "drifting_disc", changes, 0.2, 0.7, seeds=3)


_DISC_COVERS = (0.03, 0.08, 0.15, 0.25, 0.4, 0.55)
_DISCS = [
    *(_disc("disc", cover, {}) for cover in _DISC_COVERS),
    _disc("disc-conducting", 0.4, {"plates.biot": "inf"}),
    # The same fluid, grid and edges in two dimensions.
    *(_disc("disc-line", cover, {"fluid.geometry": "layer"}) for cover in _DISC_COVERS),
]

STUDIES = [
    _SMALL_PAIR,
    _LARGE_PAIR,
    _EIGHT,
    *map(_two, (0.3, 0.4, 0.1)),
    _SIXTEEN,
    # What a difference from the paper may depend on: the start, the contacts and the grid.
    _SMALL_PAIR.varied("rolls", _ROLLS, 1.5),
    _SMALL_PAIR.varied("touching", {"plates.positions": [1.78, 2.22]}, 1.5),
    *(_SMALL_PAIR.varied(name, _CONTACTS[name], 1.5) for name in ("soft", "long-range")),
    _LARGE_PAIR.varied("touching", {"plates.positions": [1.34, 2.66]}),
    _EIGHT.varied("rolls", _ROLLS),
    *(_EIGHT.varied(name, changes) for name, changes in _CONTACTS.items()),
    *(_LARGE_PAIR.varied(name, changes) for name, changes in _CONTACTS.items()),
    *map(_two, (0.35, 0.5)),
    _EIGHT.varied("fine", grid(512, 64), 0.6),
    _LARGE_PAIR.varied("fine", grid(512, 64), 0.6),
    *_DISCS,
]


def quick() -> list[Study]:
    """The studies that are pictured and one disc, shrunk until they take moments."""
    # Each sweep starts a process, in which the reference solver is the quicker to load.
    small = partial(replace, start=0.001, stop=0.005, seeds=2, solver="reference")
    flat = [small(study, changes=study.changes | SMALL) for study in STUDIES if study.pictured]
    disc = _DISCS[0]
    return [*flat, small(disc, changes=disc.changes | SMALL | grid(8, 8))]
