"""The plates as a solver sees them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.line import Line
from . import arguments, contacts, covers, hooks, limits, records
from .balance import Balance, invert, move_freely, move_in_contact
from .motion import accept_trial, complete_positions, extrapolate, set_up_implicit_step

if TYPE_CHECKING:
    from ..case import Case

EXPLICIT_DRAG = 0.05  # the largest drag number that is stepped explicitly
_HELD = contacts.ContactStep(0.0, True, 0.0)  # an explicit step solves only for holding forces


class PlateSystem:
    """Rigid plates on a periodic wall, moved by its shear and by each other.

    A solver calls `set_nodes` once. Each step it calls `predict`, then `shapes` and `balance`
    if `implicit`, then `accept`. The same calls with a step of 0 start the plates off; a
    fluid with inertia leaves `balance` out there, and the plates keep their given speeds.
    An iterative solver takes `footprints` instead, and the three parts of `balance` one by one.

    `contact(gap, closing_speed)` replaces the repulsion of each neighbouring pair,
    `force(t, positions, velocities)` adds a force to each plate, and `motion(t)` prescribes
    (positions, velocities). Each takes and returns arrays.
    """

    def __init__(
        self,
        wall: Line,
        widths: ArrayLike,
        positions: ArrayLike | None,
        *,
        viscosity: float,
        density: float = 4,
        edge: float = 0.05,
        mobile: bool = True,
        max_force: float = 1e6,
        restitution: float = 1,
        adhesion: float = 0,
        velocities: ArrayLike | None = None,
        time: float = 0,
        contact: hooks.ContactLaw | None = None,
        force: hooks.Force | None = None,
        motion: hooks.Motion | None = None,
    ) -> None:
        self.wall = wall
        self.time = arguments.number("time", time)
        self.viscosity = arguments.number("viscosity", viscosity, 0)
        self.density = arguments.number("density", density, 0)
        edge = arguments.number("edge", edge, 0, 1, strict=True)
        widths = arguments.plate_widths(widths, wall.area)
        count = len(widths)
        self._mobile = arguments.flag("mobile", mobile)
        laws = hooks.checked_laws(count, self._mobile, contact, force, motion)
        self._contact, self._force, self._motion = laws
        self.free = self._mobile and motion is None
        if self.free and self.density == 0 and self.viscosity == 0:
            raise InputError("density = 0 and viscosity = 0 leave no law of motion. Raise one.")
        # Light plates are implicit at any step, so that their contacts need not be resolved.
        self._light = self.free and self.density < max(1, self.viscosity / 10)
        self._narrowest = float(widths.min())

        if self._motion:
            positions, velocities = self._motion(self.time)
        self._start = arguments.per_plate("positions", positions, count)
        self._plates = records.make_plates(widths, edge, self.density)
        self._plates["x"] = self._start
        if velocities is not None and self._mobile:
            self._plates["u"] = arguments.per_plate("velocities", velocities, count)
        self._inverse_mass = np.diag(1 / self._plates["mass"]) if self.density else np.empty((0, 0))

        # A lone plate meets only itself, with no net force.
        self._pairs = np.zeros(count if count > 1 else 0, records.PAIR)
        self._pairs["max_force"] = arguments.number("max_force", max_force, 0)
        self._pairs["rebound"] = arguments.number("restitution", restitution, 0, 1) ** 2
        self._pairs["adhesion"] = arguments.number("adhesion", adhesion, 0)
        records.link(self._pairs, self._plates, self._start, self.wall)
        self._pairs["deepest"] = (
            -records.gaps(self._pairs, self._start) / self._pairs["contact_range"]
        )

        self.implicit = False
        self._last_dt = 0.0
        self._dt = self._ratio = 0.0  # of the trial
        self._complete = False  # whether there is a trial to accept
        self._spacing = 0.0
        self._balance: Balance | None = None
        self._parting_speeds: np.ndarray | None = None  # under a user's contact law

    @classmethod
    def from_case(cls, case: Case, velocities: ArrayLike | None = None) -> PlateSystem:
        """The plates of a case. In Stokes flow they are massless, with forces per unit Pr."""
        assert case.plates is not None
        stokes = math.isinf(case.fluid.prandtl)
        return cls(
            Line(case.fluid.aspect),
            case.plates.widths,
            case.plates.positions,
            viscosity=1 if stokes else case.fluid.prandtl,
            density=0 if stokes else case.plates.density,
            edge=case.plates.edge,
            mobile=case.plates.mobile,
            max_force=case.contact.max_force,
            restitution=case.contact.restitution,
            adhesion=case.contact.adhesion,
            velocities=velocities,
        )

    @property
    def positions(self) -> np.ndarray:
        """The centres, unwrapped, in the order given."""
        return self._plates["x"].copy()

    @property
    def velocities(self) -> np.ndarray:
        return self._plates["u"].copy()

    @property
    def widths(self) -> np.ndarray:
        return self._plates["width"].copy()

    def set_nodes(self, count: int, origin: float = 0.0) -> None:
        """Put the wall's nodes at origin + j period / count."""
        self._nodes = self.wall.nodes(count, origin)
        self._spacing = self._nodes.spacing
        if self.free and self.density == 0 and self._narrowest < self._spacing:
            raise InputError(
                f"A massless plate of width {self._narrowest:g} can fall between {count} nodes "
                f"and meet no drag. Use nx = {math.ceil(self.wall.area / self._narrowest)} or more."
            )
        longest = (self._plates["width"] + 2 * self._plates["edge"]).max()
        self._patches = np.zeros((len(self._plates), max(int(longest / self._spacing) + 3, count)))
        # On a line, a plate's rigid motion is the same wherever its centre is.
        (motion,) = self.wall.rigid_motions(self._nodes.x, self._start[:1])
        self._sliding = np.array([motion, motion * self._nodes.weights])
        self._wall_values = np.zeros((3, count))
        self.cover, self.drive, self._scaling = self._wall_values  # rewritten in place
        self._show_accepted()

    def predict(self, dt: float) -> None:
        """Set `cover`, `drive` and `implicit` for time + dt, from the accepted history only."""
        if (dt := float(dt)) != self._dt or dt == 0:
            self._dt, self.implicit = dt, self.free and self._is_implicit(dt)
        self._ratio = dt / self._last_dt if self._last_dt else 0.0
        plates, pairs = self._plates, self._pairs
        self._complete = not self.implicit or dt == 0
        if self._motion:
            plates["x_new"], plates["u_new"] = self._motion(self.time + dt)
        elif self.free:
            explicit = dt > 0 and not self.implicit
            if extrapolate(plates, pairs, dt, self._ratio, explicit):
                contacts.solve_contacts(plates, pairs, dt * self._inverse_mass, _HELD)
        self._compute_covers()

    def _is_implicit(self, dt: float) -> bool:
        if self.density == 0:
            return True
        drag = limits.drag_number(dt, self.viscosity, self.density, self._narrowest)
        return dt > 0 and (self._light or drag > EXPLICIT_DRAG)

    def footprints(self) -> covers.Footprints:
        """How the trial's plates drive the wall, and how its shear loads them."""
        listed = covers.list_footprints(self._plates, self._patches, self._scaling, self._sliding)
        return covers.Footprints(*listed)

    def shapes(self) -> np.ndarray:
        """Plates by nodes, with drive = velocities @ shapes."""
        return self.footprints().dense(self._nodes.count)[0]

    def balance(self, shear: np.ndarray, shear_per_velocity: np.ndarray) -> np.ndarray:
        """The trial velocities U, if the wall's shear is shear + U @ shear_per_velocity."""
        weights = self.footprints().dense(self._nodes.count)[1]
        self.set_resistance(weights @ shear_per_velocity.T)
        velocities = self.velocities_under(weights @ shear)
        self.end_balance()
        return velocities

    def set_resistance(self, resistance: np.ndarray) -> None:
        """Begin a `balance` in parts, given the change in plate i's load for a unit U_j."""
        plates, ratio = self._plates, self._ratio
        matrix, force = self.viscosity * resistance, np.zeros(len(plates))
        step = self._dt * (1 + ratio) / (1 + 2 * ratio)
        set_up_implicit_step(plates, self._pairs, matrix, force, step, ratio**2 / (1 + 2 * ratio))
        if self._force:
            extra, drag = hooks.linearised_force(self._force, self.time + self._dt, plates, step)
            matrix, force = matrix + drag, force + extra
        self._balance = self._parting_speeds = None
        # A fluid with inertia may give no response in no time: the plates then keep their speed.
        if self._dt > 0 or matrix.any():
            self._balance = Balance(invert(matrix), force, self.viscosity, step)

    def velocities_under(self, loads: np.ndarray, slack: float = 0.0) -> np.ndarray:
        """The trial velocities, if these are the loads at rest. Each call starts from the last.

        Contacts may be left unsettled by the share `slack`.
        """
        plates, pairs, balance = self._plates, self._pairs, self._balance
        if balance and not self._contact:
            return move_in_contact(plates, pairs, balance, loads, float(slack))
        if balance and self._contact:
            move_freely(plates, balance, loads)
            self._parting_speeds = hooks.solve_user_contacts(
                plates, pairs, balance, self._contact, self._parting_speeds, slack
            )
        return plates["u_new"].copy()

    def end_balance(self) -> None:
        """Complete the trial with the last velocities."""
        if self._balance:
            complete_positions(self._plates, self._pairs, self._balance.implicit_step)
        covers.update_drive(self._plates, self._patches, self._wall_values)
        self._complete = True

    def accept(self, shear: np.ndarray) -> None:
        """Commit the trial, given the final u_y on the nodes."""
        if not self._complete:
            raise RuntimeError("accept() must follow predict(), and balance() if implicit.")
        shear = np.ascontiguousarray(shear, float)
        if shear.shape != self.cover.shape:
            raise ValueError(f"The shear has shape {shear.shape}, not {self.cover.shape}.")
        plates, pairs, dt = self._plates, self._pairs, self._dt
        # The user's functions run first, so that one that fails leaves the state as it was.
        if self._contact:
            closing = -records.differences(pairs, plates["u_new"])
            pairs["push"] = self._contact(records.gaps(pairs, plates["x_new"]), closing)
        if self._force:
            extra = self._force(self.time + dt, plates["x_new"], plates["u_new"])
        weight = -self.viscosity * self._spacing
        accept_trial(plates, pairs, self._patches, shear, weight, dt > 0, self._contact is not None)
        if self._force:
            plates["force"] += extra
        if dt > 0:
            if self.density == 0 and not self._last_dt:
                plates["u_old"] = plates["u"]  # the speed at the start may have been a jolt
            self.time += dt
            self._last_dt = dt
        self._complete = False

    def step_limit(self) -> float:
        """The longest step that resolves the travel and the contacts of the next ten."""
        plates, pairs = self._plates, self._pairs
        acceleration = self._acceleration()
        limit = limits.travel_limit(plates, acceleration, self._spacing)
        if not self.free or self.density == 0 or not len(pairs):
            return limit
        if not self._contact:
            viscosity, light = self.viscosity, self._light
            return min(limit, limits.contact_limit(plates, pairs, acceleration, viscosity, light))
        resolved = limits.user_law_limit(plates, pairs, acceleration, self._contact, limit)
        return max(resolved, limit / 10) if self._light and limit < math.inf else resolved

    def _acceleration(self) -> np.ndarray:
        plates = self._plates
        if self._motion:
            moment = 1e-7 * max(1.0, abs(self.time))
            return (self._motion(self.time + moment)[1] - plates["u"]) / moment
        if not self.free or self.density == 0:
            return np.zeros(len(plates))
        if self._last_dt:
            # Not force over mass: a holding force or an implicit drag may cancel the force.
            return (plates["u"] - plates["u_old"]) / self._last_dt
        return np.zeros(len(plates)) if self._light else plates["force"] / plates["mass"]

    def deepest_overlap(self) -> float:
        """The deepest overlap of any pair so far, in units of δ; 0 if there has been none."""
        return float(self._pairs["deepest"].max(initial=0.0))

    def state(self) -> dict[str, np.ndarray]:
        """Copies of all that the next step needs."""
        return {
            "clock": np.array([self.time, self._last_dt]),
            "start": self._start.copy(),
            **{name: self._plates[name].copy() for name in records.PLATE_HISTORY},
            **{name: self._pairs[name].copy() for name in records.PAIR_HISTORY},
        }

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """Take up a `state()`, so that the steps to come repeat bit for bit."""
        if len(state["start"]) != len(self._plates):
            raise InputError(
                f"The saved state has {len(state['start'])} plates and this problem has "
                f"{len(self._plates)}. Give the plates that it was saved with."
            )
        self._start = np.array(state["start"], float)
        records.link(self._pairs, self._plates, self._start, self.wall)
        self.time, self._last_dt = map(float, state["clock"])
        for name in records.PLATE_HISTORY:
            self._plates[name] = state[name]
        for name in records.PAIR_HISTORY:
            self._pairs[name] = state[name]
        if not self.free and not self._motion:
            self._plates["u"] = 0
        self._complete = False
        if self._spacing:
            self._show_accepted()

    def _show_accepted(self) -> None:
        self._plates["x_new"], self._plates["u_new"] = self._plates["x"], self._plates["u"]
        self._compute_covers()

    def _compute_covers(self) -> None:
        period, origin = self.wall.period, self._nodes.origin
        covers.compute_covers(self._plates, self._patches, self._wall_values, period, origin)
