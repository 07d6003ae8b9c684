"""The plates as a solver sees them."""

import math
from functools import cached_property

import numpy as np

from . import contacts, hooks, limits, records
from .balance import Balance, invert, move_freely, move_in_contact
from .covers import Footprints
from .motion import accept_trial, complete_positions, extrapolate, set_up_implicit_step
from .plate_set import PlateSet

EXPLICIT_DRAG = 0.05  # the largest drag number that is stepped explicitly
_HELD = contacts.ContactStep(0.0, True, 0.0)  # an explicit step solves only for holding forces


class PlateSystem(PlateSet):
    """Rigid plates on a wall, moved by its shear and by each other.

    A solver calls `set_nodes` once. Each step it calls `predict`, then `shapes` and `balance`
    if `implicit`, then `accept`. The same calls with a step of 0 start the plates off; a
    fluid with inertia leaves `balance` out there, and the plates keep their given speeds.
    An iterative solver takes `footprints` instead, and the three parts of `balance` one by one.
    These deal in *motions*: each plate's U on a line, its (U, W, Ω) on a plane, and on a sphere
    the same along axes that it carries with it.
    """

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
            if not ratio:
                self._coordinates.begin(motions)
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
        self._coordinates.add_inertial_forces(motions, ratio, force)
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
        self._coordinates.advance(motions)
        self._pairs, self._deepest = pairs, max(self._deepest, overlap)
        if self._force:
            motions["force"] += extra
        if dt > 0:
            if self.density == 0 and not self._last_dt:
                motions["u_old"] = motions["u"]  # the speed at the start may have been a jolt
            self.time += dt
            self._last_dt = dt
        self._complete = False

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
