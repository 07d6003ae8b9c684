"""A line between two side walls: the top of a tank. It needs only NumPy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .line import Line
from .wall import Pairs


@dataclass(frozen=True)
class Segment:
    """A `Wall` from 0 to `length`, on which nothing wraps. Its two ends are mirrors."""

    length: float

    @property
    def doubled(self) -> Line:
        """The periodic line that the segment makes with its mirror image."""
        return Line(2 * self.length)

    @property
    def area(self) -> float:
        return self.length

    def wrap(self, points: ArrayLike) -> np.ndarray:
        return np.asarray(points)

    def displacement(self, origin: ArrayLike, target: ArrayLike) -> np.ndarray:
        return np.subtract(target, origin)

    def distance(self, origin: ArrayLike, target: ArrayLike) -> np.ndarray:
        return np.abs(self.displacement(origin, target))

    def centre(self, points: np.ndarray) -> float:
        """The points and their images balance about the side wall."""
        return 0.0

    def neighbours(self, positions: np.ndarray) -> Pairs:
        """Each plate but the last, and the next to its right."""
        order = np.argsort(positions, kind="stable")
        return order[:-1], order[1:]

    def separations(self, positions: np.ndarray, pairs: Pairs) -> np.ndarray:
        left, right = pairs
        return positions[..., right] - positions[..., left]

    def gaps(self, positions: np.ndarray, widths: np.ndarray, pairs: Pairs) -> np.ndarray:
        left, right = pairs
        return self.separations(positions, pairs) - (widths[left] + widths[right]) / 2

    def wall_gaps(self, positions: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """The gaps [..., (left, right)] between the outer plates and their images in the walls."""
        left = (2 * positions - widths).min(axis=-1)
        right = (2 * (self.length - positions) - widths).min(axis=-1)
        return np.stack([left, right], axis=-1)
