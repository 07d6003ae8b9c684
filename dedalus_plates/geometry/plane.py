"""The doubly periodic plane: the wall of a box. It needs only NumPy."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .line import Line, LineNodes
from .wall import Pairs


@dataclass(frozen=True)
class Plane:
    """A `Wall` that repeats along x and z. A point's last axis holds (x, z)."""

    periods: tuple[float, float]
    starts: tuple[float, float] = (0.0, 0.0)

    @property
    def lines(self) -> tuple[Line, Line]:
        """The two axes, each as a periodic line."""
        return Line(self.periods[0], self.starts[0]), Line(self.periods[1], self.starts[1])

    @property
    def area(self) -> float:
        return self.periods[0] * self.periods[1]

    def wrap(self, points: ArrayLike) -> np.ndarray:
        return np.subtract(points, self.starts) % self.periods + self.starts

    def displacement(self, origin: ArrayLike, target: ArrayLike) -> np.ndarray:
        direct = np.subtract(target, origin)
        return direct - np.round(direct / self.periods) * self.periods

    def distance(self, origin: ArrayLike, target: ArrayLike) -> np.ndarray:
        return np.linalg.norm(self.displacement(origin, target), axis=-1)

    def centre(self, points: np.ndarray) -> np.ndarray:
        return np.array([line.centre(points[:, axis]) for axis, line in enumerate(self.lines)])

    def neighbours(self, positions: np.ndarray) -> Pairs:
        """Every pair, since plates can pass each other."""
        first, second = np.triu_indices(len(positions), 1)
        return first, second

    def separations(self, positions: np.ndarray, pairs: Pairs) -> np.ndarray:
        first, second = pairs
        return self.distance(positions[..., first, :], positions[..., second, :])

    def gaps(self, positions: np.ndarray, widths: np.ndarray, pairs: Pairs) -> np.ndarray:
        """Between discs with these diameters. `shapes.py` has the other shapes."""
        first, second = pairs
        return self.separations(positions, pairs) - (widths[first] + widths[second]) / 2

    def nodes(self, count: ArrayLike, origin: ArrayLike | None = None) -> PlaneNodes:
        """`count` and `origin` each give a number for x and one for z."""
        count_x, count_z = np.asarray(count).tolist()
        x, z = self.starts if origin is None else np.broadcast_to(origin, 2).tolist()
        return PlaneNodes(self, (count_x, count_z), (float(x), float(z)))


@dataclass(frozen=True)
class PlaneNodes:
    """An even grid of `Nodes`, flattened with z fastest."""

    wall: Plane
    counts: tuple[int, int]
    origin: tuple[float, float]

    @cached_property
    def lines(self) -> tuple[LineNodes, LineNodes]:
        """The nodes along each axis."""
        x, z = map(LineNodes, self.wall.lines, self.counts, self.origin)
        return x, z

    @property
    def count(self) -> int:
        return self.counts[0] * self.counts[1]

    @cached_property
    def x(self) -> np.ndarray:
        grid = np.meshgrid(*(line.x for line in self.lines), indexing="ij")
        points = np.stack(grid, axis=-1).reshape(-1, 2)
        points.flags.writeable = False
        return points

    @cached_property
    def weights(self) -> np.ndarray:
        return np.full(self.count, self.wall.area / self.count)

    @property
    def spacing(self) -> float:
        return max(line.spacing for line in self.lines)
