"""The periodic line: the wall of a two-dimensional layer. It needs only NumPy."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .wall import Pairs

_BALANCED = 1e-3  # points whose mean phase is smaller than this have no clear centre


@dataclass(frozen=True)
class Line:
    """A `Wall` from `start` to `start + period`, with its two ends joined."""

    period: float
    start: float = 0.0

    @property
    def area(self) -> float:
        return self.period

    def wrap(self, points: ArrayLike) -> np.ndarray:
        return self.start + (np.asarray(points) - self.start) % self.period

    def displacement(self, origin: ArrayLike, target: ArrayLike) -> np.ndarray:
        direct = np.subtract(target, origin)
        return direct - self.period * np.round(direct / self.period)

    def distance(self, origin: ArrayLike, target: ArrayLike) -> np.ndarray:
        return np.abs(self.displacement(origin, target))

    def centre(self, points: np.ndarray) -> float:
        phase = np.exp(2j * np.pi * points / self.period).mean()
        if abs(phase) < _BALANCED:
            return float(points[0])
        return float(np.angle(phase) * self.period / (2 * np.pi))

    def neighbours(self, positions: np.ndarray, seam: float = 0.0) -> Pairs:
        """Each plate and the next to its right, once round the line from `seam`.

        Plates cannot pass each other, so the pairs hold for all time. A lone plate is its own
        neighbour.
        """
        left = np.argsort((positions - seam) % self.period, kind="stable")
        return left, np.roll(left, -1)

    def separations(self, positions: np.ndarray, pairs: Pairs) -> np.ndarray:
        """The distance from each pair's left centre, rightwards, to its right one."""
        left, right = pairs
        ahead = (positions[..., right] - positions[..., left]) % self.period
        return np.where(left == right, self.period, ahead)

    def gaps(self, positions: np.ndarray, widths: np.ndarray, pairs: Pairs) -> np.ndarray:
        left, right = pairs
        return self.separations(positions, pairs) - (widths[left] + widths[right]) / 2

    def nodes(self, count: int, origin: float | None = None) -> LineNodes:
        return LineNodes(self, count, self.start if origin is None else float(origin))


@dataclass(frozen=True)
class LineNodes:
    """Evenly spaced `Nodes`, at origin + j period / count."""

    wall: Line
    count: int
    origin: float

    @cached_property
    def x(self) -> np.ndarray:
        start, period = self.wall.start, self.wall.period
        x = start + (self.origin - start + period * np.arange(self.count) / self.count) % period
        x.flags.writeable = False
        return x

    @cached_property
    def weights(self) -> np.ndarray:
        return np.full(self.count, self.spacing)

    @property
    def spacing(self) -> float:
        return self.wall.period / self.count
