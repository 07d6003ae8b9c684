"""The plates as a solver sees them."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.wall import Wall
from . import arguments, contacts, hooks, limits, placing, records
from .balance import Balance, invert, move_freely, move_in_contact
from .case_plates import plate_arguments
from .covers import Footprints
from .motion import accept_trial, complete_positions, extrapolate, set_up_implicit_step
from .protocols import MovingNeighbours

if TYPE_CHECKING:
    from ..case import Case

EXPLICIT_DRAG = 0.05  # the largest drag number that is stepped explicitly
_HELD = contacts.ContactStep(0.0, True, 0.0)  # an explicit step solves only for holding forces


class PlateSystem:
    """Rigid plates on a wall, moved by its shear and by each other.

    A solver calls `set_nodes` once. Each step it calls `predict`, then `shapes` and `balance`
    if `implicit`, then `accept`. The same calls with a step of 0 start the plates off; a
    fluid with inertia leaves `balance` out there, and the plates keep their given speeds.
    An iterative solver takes `footprints` instead, and the three parts of `balance` one by one.
    These deal in *motions*: each plate's U on a line, and its (U, W, Ω) on a plane.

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
        start = placing.motion_values(bodies, ("positions", "angles"), None, angles)
        laws = hooks.checked_laws(bodies, mobile, bodies.split(start)[1], contact, force, motion)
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
            self._start = placing.start_positions(bodies, positions, angles)
        if self.free:
            motions["u"] = placing.motion_values(bodies, ("velocities", "spins"), velocities, spins)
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
    ) -> PlateSystem:
        return cls(**plate_arguments(case), velocities=velocities, spins=spins)

    @property
    def positions(self) -> np.ndarray:
        """The centres, unwrapped, in the order given."""
        return self._bodies.split(self._motions["x"])[0]

    @property
    def velocities(self) -> np.ndarray:
        return self._bodies.split(self._motions["u"])[0]

    @property
    def angles(self) -> np.ndarray:
        return self._bodies.split(self._motions["x"])[1]

    @property
    def spins(self) -> np.ndarray:
        return self._bodies.split(self._motions["u"])[1]

    @property
    def widths(self) -> np.ndarray:
        return self._bodies.widths.copy()

    def set_nodes(self, count: Any, origin: Any = 0.0) -> None:
        """Put the wall's nodes at origin + j period / count, along each of its axes."""
        self._bodies.set_nodes(count, origin, self.free and self.density == 0)
        self.cover, self.drive = self._bodies.cover, self._bodies.drive  # rewritten in place
        self._show_accepted()

    def predict(self, dt: float) -> None:
        """Set `cover`, `drive` and `implicit` for time + dt, from the accepted history only."""
        if (dt := float(dt)) != self._dt or dt == 0:
            self._dt, self.implicit = dt, self.free and self._is_implicit(dt)
        self._ratio = ratio = dt / self._last_dt if self._last_dt else 0.0
        motions, pairs = self._motions, self._pairs
        self._complete = not self.implicit or dt == 0
        if self._motion:
            motions["x_new"], motions["u_new"] = self._motion(self.time + dt)
        elif self.free:
            explicit = dt > 0 and not self.implicit
            if self._moving:
                # A holding force acts in the middle of the step, on the gap's rate at its end.
                travel = self._travel(dt * (1 + ratio / 2), -dt * ratio / 2)
                if explicit:
                    self._moving.follow(pairs, motions["x"] + travel / 2)
                self._moving.follow(pairs, motions["x"] + travel, not explicit)
            if extrapolate(motions, pairs, dt, ratio, explicit):
                contacts.solve_contacts(motions, pairs, dt * self._inverse_mass, _HELD)
        self._bodies.compute_covers()

    def _travel(self, new: float, old: float) -> np.ndarray:
        """new u + old u_old, but nothing on the first step, before which u may be a jolt."""
        motions = self._motions
        return (new * motions["u"] + old * motions["u_old"]) * (self._ratio > 0)

    @cached_property
    def _inverse_mass(self) -> np.ndarray:
        return np.diag(1 / self._motions["mass"])

    def _is_implicit(self, dt: float) -> bool:
        if self.density == 0:
            return True
        drag = limits.drag_number(dt, self._deep_viscosity, self.density, self._narrowest)
        return dt > 0 and (self._light or drag > EXPLICIT_DRAG)

    def footprints(self) -> Footprints:
        """How the trial's plates drive the wall, and how its shear loads them."""
        return self._bodies.footprints()

    def shapes(self) -> np.ndarray:
        """Motions by nodes, with the flattened drive = velocities @ shapes."""
        return self.footprints().dense(self.drive.size)[0]

    def balance(self, shear: np.ndarray, shear_per_velocity: np.ndarray) -> np.ndarray:
        """The trial velocities U, if the wall's shear is shear + U @ shear_per_velocity."""
        weights = self.footprints().dense(self.drive.size)[1]
        self.set_resistance(weights @ shear_per_velocity.reshape(weights.shape).T)
        velocities = self.velocities_under(weights @ shear.reshape(-1))
        self.end_balance()
        return velocities

    def set_resistance(self, resistance: np.ndarray) -> None:
        """Begin a `balance` in parts, given the change in motion i's load for a unit U_j."""
        motions, ratio = self._motions, self._ratio
        matrix = np.multiply(self.viscosity, resistance, dtype=float, order="C")
        force = np.zeros(len(motions))
        step, memory = self._dt * (1 + ratio) / (1 + 2 * ratio), ratio**2 / (1 + 2 * ratio)
        if self._moving:
            base = motions["x"] + memory * (motions["x"] - motions["x_old"])
            self._moving.follow(self._pairs, base + self._travel(step, 0.0))
        set_up_implicit_step(motions, self._pairs, matrix, force, step, memory, bool(self._contact))
        if self._force:
            extra, drag = hooks.linearised_force(self._force, self.time + self._dt, motions, step)
            matrix, force = matrix + drag, force + extra
        self._balance = self._parting_speeds = None
        # A fluid with inertia may give no response in no time: the plates then keep their speed.
        if self._dt > 0 or matrix.any():
            self._balance = Balance(invert(matrix), force, self.viscosity, step)

    def velocities_under(self, loads: np.ndarray, slack: float = 0.0) -> np.ndarray:
        """The trial velocities, if these are the loads at rest. Each call starts from the last.

        Contacts may be left unsettled by the share `slack`.
        """
        motions, pairs, balance = self._motions, self._pairs, self._balance
        loads = np.ascontiguousarray(loads, float)
        if balance and self._contact and len(pairs):
            move_freely(motions, balance, loads)
            self._parting_speeds = hooks.solve_user_contacts(
                motions, pairs, balance, self._contact, self._parting_speeds, slack
            )
        elif balance:
            return move_in_contact(motions, pairs, balance, loads, float(slack))
        return motions["u_new"].copy()

    def end_balance(self) -> None:
        """Complete the trial with the last velocities."""
        if self._balance:
            complete_positions(self._motions, self._pairs, self._balance.implicit_step)
        self._bodies.update_drive()
        self._complete = True

    def accept(self, shear: np.ndarray) -> None:
        """Commit the trial, given the final shear on the nodes."""
        if not self._complete:
            raise RuntimeError("accept() must follow predict(), and balance() if implicit.")
        shear = np.ascontiguousarray(shear, float)
        if shear.shape != self.drive.shape:
            raise ValueError(f"The shear has shape {shear.shape}, not {self.drive.shape}.")
        motions, pairs, dt = self._motions, self._trial_pairs(), self._dt
        # The user's functions run first, so that one that fails leaves the state as it was.
        if self._contact:
            closing = -records.rates(pairs, motions["u_new"])
            pairs["push"] = self._contact(records.gaps(pairs, motions["x_new"]), closing)
        if self._force:
            extra = self._force(self.time + dt, motions["x_new"], motions["u_new"])
        self._bodies.sum_forces(shear, self.viscosity)
        overlap = accept_trial(motions, pairs, dt > 0, self._contact is not None)
        self._pairs, self._deepest = pairs, max(self._deepest, overlap)
        if self._force:
            motions["force"] += extra
        if dt > 0:
            if self.density == 0 and not self._last_dt:
                motions["u_old"] = motions["u"]  # the speed at the start may have been a jolt
            self.time += dt
            self._last_dt = dt
        self._complete = False

    def _trial_pairs(self) -> np.ndarray:
        """The pairs that the steps after the trial must watch. A user's law may reach any."""
        if not self._moving:
            return self._pairs
        margin = limits.watched_gap(self._bodies.edges, self._bodies.spacing)
        return self._moving.relink(self._pairs, self._motions, margin, self._contact is not None)

    def step_limit(self) -> float:
        """The longest step that resolves the travel and the contacts of the next ten."""
        bodies, motions, pairs = self._bodies, self._motions, self._pairs
        acceleration = self._acceleration()
        speeds, gains = bodies.rim_speeds(motions["u"]), bodies.rim_speeds(acceleration)
        limit = limits.travel_limit(bodies.edges, speeds, gains, bodies.spacing)
        if not self.free or self.density == 0 or not len(pairs):
            return limit
        if self._moving:
            self._moving.follow(pairs, motions["x"])
        if not self._contact:
            viscosity, light = self.viscosity, self._light
            return min(limit, limits.contact_limit(motions, pairs, acceleration, viscosity, light))
        resolved = limits.user_law_limit(motions, pairs, acceleration, self._contact, limit)
        return max(resolved, limit / 10) if self._light and limit < math.inf else resolved

    def _acceleration(self) -> np.ndarray:
        motions = self._motions
        if self._motion:
            moment = 1e-7 * max(1.0, abs(self.time))
            return (self._motion(self.time + moment)[1] - motions["u"]) / moment
        if not self.free or self.density == 0:
            return np.zeros(len(motions))
        if self._last_dt:
            # Not force over mass: a holding force or an implicit drag may cancel the force.
            return (motions["u"] - motions["u_old"]) / self._last_dt
        return np.zeros(len(motions)) if self._light else motions["force"] / motions["mass"]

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
        }

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """Take up a `state()`, so that the steps to come repeat bit for bit."""
        count, saved = len(self._bodies.widths), len(state["start"])
        if saved != len(self._motions) or ("pairs" in state) != bool(self._moving):
            plates, rest = divmod(saved * count, len(self._motions))
            others = "other" if rest or plates == count else plates
            raise InputError(
                f"The saved state has {others} plates and this problem has {count}. "
                "Give the plates that it was saved with."
            )
        self._start = np.array(state["start"], float)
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
