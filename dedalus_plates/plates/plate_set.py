"""The plates of one wall: their set-up, where they are, and their saved state."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.wall import Wall
from . import arguments, hooks, limits, placing, records
from .balance import Balance
from .case_plates import plate_arguments
from .coordinates import Kinematics
from .protocols import MovingNeighbours

if TYPE_CHECKING:
    from ..case import Case


class PlateSet:
    """All of a `PlateSystem` but its steps.

    `contact` replaces the repulsion of each neighbouring pair, `force` adds a force to each
    plate, and `motion` prescribes their paths: see `hooks.py`. `viscosity` is that at the wall,
    and `deep_viscosity` the greatest anywhere.
    """

    def __init__(
        self,
        wall: Wall,
        widths: ArrayLike | None,
        positions: ArrayLike | None,
        *,
        viscosity: float,
        deep_viscosity: float = 0,
        shape: str | None = None,
        outlines: placing.Outlines | None = None,
        angles: ArrayLike | None = None,
        density: float = 4,
        edge: float = 0.05,
        mobile: bool = True,
        max_force: float = 1e6,
        restitution: float = 1,
        adhesion: float = 0,
        velocities: ArrayLike | None = None,
        spins: ArrayLike | None = None,
        time: float = 0,
        contact: hooks.ContactLaw | None = None,
        force: hooks.Force | None = None,
        motion: hooks.Motion | None = None,
    ) -> None:
        self.wall = wall
        self.time = arguments.number("time", time)
        self.viscosity = arguments.number("viscosity", viscosity, 0)
        self._deep_viscosity = max(self.viscosity, deep_viscosity)
        self.density = arguments.number("density", density, 0)
        edge = arguments.number("edge", edge, 0, 1, strict=True)
        mobile = arguments.flag("mobile", mobile)
        bodies = placing.make_bodies(wall, shape, widths, outlines, edge, angles, mobile)
        self._bodies, self._motions, self.is_lid = bodies, bodies.motions, bodies.is_lid
        self._coordinates = coordinates = bodies.coordinates
        angles = placing.checked_turns(coordinates, "angles", angles)
        laws = hooks.checked_laws(bodies, mobile, angles, contact, force, motion)
        self._contact, self._force, self._motion = laws
        self.free = mobile and motion is None
        if self.free and self.density == 0 and self.viscosity == 0:
            raise InputError("density = 0 and viscosity = 0 leave no law of motion. Raise one.")
        # Light plates are implicit at any step, so that their contacts need not be resolved.
        self._light = self.free and self.density < max(1, self.viscosity / 10)
        self._narrowest = float(bodies.widths.min())

        motions = self._motions
        motions["mass"] = self.density * motions["bulk"]
        if self._motion:
            self._start, motions["u"] = self._motion(self.time)
        else:
            velocities, spins = (velocities, spins) if self.free else (None, None)
            start = placing.checked_start(coordinates, positions, velocities, angles, spins)
            self._start, motions["u"] = coordinates.resolve(start)
        motions["x"], motions["x_new"], motions["u_new"] = self._start, self._start, motions["u"]

        self._law = np.zeros(1, records.PAIR)
        self._law["max_force"] = arguments.number("max_force", max_force, 0)
        self._law["rebound"] = arguments.number("restitution", restitution, 0, 1) ** 2
        self._law["adhesion"] = arguments.number("adhesion", adhesion, 0)
        neighbours = bodies.neighbours
        moving = neighbours.moving and neighbours.possible
        self._moving = cast(MovingNeighbours, neighbours) if moving else None
        self._pairs = neighbours.link(self._law, self._start)
        self._pairs = pairs = self._trial_pairs()
        placing.refuse_overlaps(bodies, pairs, self._start)
        overlaps = -records.gaps(pairs, self._start) / pairs["contact_range"]
        self._deepest = float(overlaps.max(initial=0.0))

        self.implicit = False
        self._last_dt = 0.0
        self._dt = self._ratio = 0.0  # of the trial
        self._complete = False  # whether there is a trial to accept
        self._balance: Balance | None = None
        self._parting_speeds: np.ndarray | None = None  # under a user's contact law

    @classmethod
    def from_case(
        cls, case: Case, velocities: ArrayLike | None = None, spins: ArrayLike | None = None
    ) -> Self:
        return cls(**plate_arguments(case), velocities=velocities, spins=spins)

    def _kinematics(self) -> Kinematics:
        return self._coordinates.describe(self._motions["x"], self._motions["u"])

    @property
    def positions(self) -> np.ndarray:
        """The centres, unwrapped, in the order given."""
        return self._kinematics().positions

    @property
    def velocities(self) -> np.ndarray:
        return self._kinematics().velocities

    @property
    def angles(self) -> np.ndarray:
        return self._kinematics().angles

    @property
    def spins(self) -> np.ndarray:
        return self._kinematics().spins

    @property
    def widths(self) -> np.ndarray:
        return self._bodies.widths.copy()

    def set_nodes(self, count: Any, origin: Any = 0.0) -> None:
        """Put the wall's nodes at origin + j period / count, along each of its axes.

        A sphere's are a Gauss-Legendre grid, which takes no notice of the origin.
        """
        self._bodies.set_nodes(count, origin, self.free and self.density == 0)
        self.cover, self.drive = self._bodies.cover, self._bodies.drive  # rewritten in place
        self._show_accepted()

    def _trial_pairs(self) -> np.ndarray:
        """The pairs that the steps after the trial must watch. A user's law may reach any."""
        if not self._moving:
            return self._pairs
        margin = limits.watched_gap(self._bodies.edges, self._bodies.spacing)
        return self._moving.relink(self._pairs, self._motions, margin, self._contact is not None)

    def deepest_overlap(self) -> float:
        """The deepest overlap of any pair so far, in units of δ; 0 if there has been none."""
        return self._deepest

    def state(self) -> dict[str, np.ndarray]:
        """Copies of all that the next step needs."""
        return {
            "clock": np.array([self.time, self._last_dt]),
            "start": self._start.copy(),
            "deepest": np.array([self._deepest]),
            **{name: self._motions[name].copy() for name in records.MOTION_HISTORY},
            **{name: self._pairs[name].copy() for name in records.PAIR_HISTORY},
            **({"pairs": records.keys(self._pairs)} if self._moving else {}),
            **self._coordinates.state(),
        }

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """Take up a `state()`, so that the steps to come repeat bit for bit."""
        count, saved = len(self._bodies.widths), len(state["start"])
        own = self.state()
        is_alike = all((name in state) == (name in own) for name in ("pairs", "frames"))
        if saved != len(self._motions) or not is_alike:
            plates, rest = divmod(saved * count, len(self._motions))
            others = "other" if rest or plates == count else plates
            raise InputError(
                f"The saved state has {others} plates and this problem has {count}. "
                "Give the plates that it was saved with."
            )
        self._start = np.array(state["start"], float)
        self._coordinates.restore(state)
        self._pairs = self._bodies.neighbours.link(self._law, self._start, state.get("pairs"))
        self.time, self._last_dt = map(float, state["clock"])
        self._deepest = float(np.max(state["deepest"], initial=0.0))
        for name in records.MOTION_HISTORY:
            self._motions[name] = state[name]
        for name in records.PAIR_HISTORY:
            self._pairs[name] = state[name]
        if not self.free and not self._motion:
            self._motions["u"] = 0
        self._complete = False
        if self._bodies.spacing:
            self._show_accepted()

    def _show_accepted(self) -> None:
        self._motions["x_new"], self._motions["u_new"] = self._motions["x"], self._motions["u"]
        self._bodies.compute_covers()
