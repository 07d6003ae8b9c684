"""Between the plates' motions, one number each, and their places as a user states them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class Kinematics(NamedTuple):
    """Positions and velocities are [plate, *point]. Angles and spins are [plate]."""

    positions: np.ndarray
    velocities: np.ndarray
    angles: np.ndarray
    spins: np.ndarray


class Coordinates:
    """On a flat wall, where a plate's motions are its coordinates and, if it `turns`, its angle.

    `point` is the shape of one position. The methods that do nothing here serve a curved wall.
    """

    position_names = velocity_names = "x, z"

    def __init__(self, count: int, point: tuple[int, ...] = (), turns: bool = False) -> None:
        self.count, self.point, self.turns = count, point, turns

    def join(self, slides: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """One value a motion, from those of the plates' slides and turns."""
        return (np.column_stack([slides, turns]) if self.turns else slides).ravel()

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reverse, as new arrays. Plates that cannot turn get zeros."""
        if self.turns:
            each = values.reshape(self.count, -1)
            return each[:, :-1].copy(), each[:, -1].copy()
        return values.reshape(self.count, *self.point).copy(), np.zeros(self.count)

    def resolve(self, plates: Kinematics) -> tuple[np.ndarray, np.ndarray]:
        """The motions' x and u. Forces and torques resolve as velocities and spins do."""
        positions, velocities, angles, spins = plates
        return self.join(positions, angles), self.join(velocities, spins)

    def describe(self, x: np.ndarray, u: np.ndarray) -> Kinematics:
        """The reverse, as new arrays."""
        (positions, angles), (velocities, spins) = self.split(x), self.split(u)
        return Kinematics(positions, velocities, angles, spins)

    def position_fault(self, positions: np.ndarray) -> str | None:
        """Why a user cannot have meant these finite positions."""
        return None

    def begin(self, motions: np.ndarray) -> None:
        """Prepare the first step."""

    def advance(self, motions: np.ndarray) -> None:
        """Follow the plates to their newly accepted state, and add its inertial forces."""

    def add_inertial_forces(self, motions: np.ndarray, ratio: float, force: np.ndarray) -> None:
        """Add to `force` [motion] those at the end of a step that is `ratio` times the last."""

    def state(self) -> dict[str, np.ndarray]:
        """Copies of what the motions alone do not say."""
        return {}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Take up a plate system's state."""
