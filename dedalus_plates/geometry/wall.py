"""What the plates, the wall solve and the reports ask of a wall, whatever its shape.

A wall comes in three parts, so that each user loads only what it needs. A `Wall` knows distances,
its `Nodes` add a quadrature, and a `Transform` links nodes to a solver's modes.
Only the last needs more than NumPy.

An array of points has any leading axes. A point of a line is one number, and on a wall of two
dimensions a last axis holds its coordinates.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

Pairs = tuple[np.ndarray, np.ndarray]  # the indices of each pair's first and second plate


class Wall(Protocol):
    """A surface on which plates float."""

    @property
    def area(self) -> float:
        """The measure of the whole wall, which for a line is its length."""

    def wrap(self, points: ArrayLike) -> np.ndarray:
        """The same places, in the wall's own range of coordinates."""

    def displacement(self, origin: ArrayLike, target: ArrayLike) -> np.ndarray:
        """The shortest way from `origin` to `target`, across a seam if need be."""

    def distance(self, origin: ArrayLike, target: ArrayLike) -> np.ndarray:
        """The length of that way."""

    def centre(self, points: np.ndarray) -> float | np.ndarray:
        """A mean of the points that follows them when they are shifted or mirrored."""

    def neighbours(self, positions: np.ndarray) -> Pairs:
        """The pairs that can come into contact, of plates that are now at these centres."""

    def separations(self, positions: np.ndarray, pairs: Pairs) -> np.ndarray:
        """The distance between each pair's centres, on the side where the two can touch.

        `positions` may have leading axes, such as time, before that of the plates.
        """

    def gaps(self, positions: np.ndarray, widths: np.ndarray, pairs: Pairs) -> np.ndarray:
        """The open distance between each pair's nominal edges. It is negative in an overlap."""


class Nodes(Protocol):
    """The points at which wall conditions hold and forces are summed."""

    @property
    def wall(self) -> Wall: ...

    @property
    def count(self) -> int: ...

    @property
    def origin(self) -> float | tuple[float, float]:
        """The first node, as it was given."""

    @property
    def x(self) -> np.ndarray:
        """The points, wrapped. They are read-only."""

    @property
    def weights(self) -> np.ndarray:
        """The area that each node stands for."""

    @property
    def spacing(self) -> float:
        """The largest distance from a node to the next."""


class Transform(Protocol):
    """Between the values at a wall's nodes and a solver's modes. A sphere has more nodes."""

    def values(self, modes: np.ndarray) -> np.ndarray:
        """Values [2, node] of two fields, from their packed modes [2, part, mode]."""

    def modes(self, values: np.ndarray) -> np.ndarray:
        """The complex amplitudes of one field, from its values."""
