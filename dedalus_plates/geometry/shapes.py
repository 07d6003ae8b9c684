"""The nominal shapes of the plates on a plane: discs, convex polygons or strips.

Positions are [..., plate, (x, z)] and place the centroids. Angles are [..., plate], from x towards
z. The leading axes may be any, such as time.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from . import outlines as polygon
from .plane import Plane
from .wall import Pairs

_IMAGES = np.array(list(itertools.product((0, 1, -1), repeat=2)))  # the nearest comes first
_ROWS_AT_ONCE = 2048  # of a long series, which bounds the memory that its gaps take


class Shapes(Protocol):
    """All the plates of one wall. Each array has one number a plate."""

    plane: Plane
    turns: bool  # whether the plates can spin
    widths: np.ndarray  # the least widths, which set ε
    diameters: np.ndarray  # the greatest extents
    areas: np.ndarray
    inertias: np.ndarray  # about the centroids, at unit density

    def neighbours(self, positions: np.ndarray) -> Pairs:
        """The pairs that can come into contact, of plates that are now at these places."""

    def gaps(
        self, positions: np.ndarray, angles: np.ndarray, pairs: Pairs, within: float = math.inf
    ) -> np.ndarray:
        """Each pair's signed distance [..., pair], between the images that are closest.

        A gap above `within` may come out too small, but still above it. That saves time.
        """

    def meets_own_image(self, angles: np.ndarray | None = None) -> np.ndarray:
        """Whether each plate touches its own image at its angle, or without `angles` at any."""

    def outlines(self, positions: np.ndarray, angles: np.ndarray) -> list[np.ndarray]:
        """A closed curve [point, (x, z)] round each plate at one time, not wrapped."""


def shapes_on(
    plane: Plane, shape: str, widths: ArrayLike, outlines: Iterable[ArrayLike] = ()
) -> Shapes:
    """The plates of a `shape`: "polygon" takes `outlines`, and "disc" and "strip" take `widths`."""
    if shape == "polygon":
        return Polygons(plane, outlines)
    return Strips(plane, widths) if shape == "strip" else Discs(plane, widths)


class Discs:
    turns = True

    def __init__(self, plane: Plane, diameters: ArrayLike) -> None:
        self.plane = plane
        self.widths = self.diameters = np.array(diameters, float)
        self.areas = np.pi * self.widths**2 / 4
        self.inertias = self.areas * self.widths**2 / 8

    def neighbours(self, positions: np.ndarray) -> Pairs:
        return self.plane.neighbours(positions)

    def gaps(
        self, positions: np.ndarray, angles: np.ndarray, pairs: Pairs, within: float = math.inf
    ) -> np.ndarray:
        return self.plane.gaps(positions, self.widths, pairs)

    def meets_own_image(self, angles: np.ndarray | None = None) -> np.ndarray:
        return self.diameters >= min(self.plane.periods)

    def outlines(self, positions: np.ndarray, angles: np.ndarray) -> list[np.ndarray]:
        """Each circle starts and ends at the point that has turned with the plate from +x."""
        circle = polygon.turned(np.array([[0.5, 0]]), np.linspace(0, 2 * np.pi, 97))[:, 0]
        circles = self.widths[:, None, None] * polygon.turned(circle, angles)
        return list(positions[:, None] + circles)


class Polygons:
    """`outlines` must be free of any `outline_fault`."""

    turns = True

    def __init__(self, plane: Plane, outlines: Iterable[ArrayLike]) -> None:
        self.plane = plane
        self.corners = [polygon.centred(outline) for outline in outlines]
        self.widths = np.array([polygon.least_width(each) for each in self.corners])
        self.diameters = np.array([polygon.diameter(each) for each in self.corners])
        self.areas = np.array([polygon.area(each) for each in self.corners])
        self.inertias = np.array([polygon.inertia(each) for each in self.corners])
        self.radii = np.array([np.linalg.norm(each, axis=1).max() for each in self.corners])

    def neighbours(self, positions: np.ndarray) -> Pairs:
        return self.plane.neighbours(positions)

    def gaps(
        self, positions: np.ndarray, angles: np.ndarray, pairs: Pairs, within: float = math.inf
    ) -> np.ndarray:
        count = len(self.corners)
        places, turns = positions.reshape(-1, count, 2), np.reshape(angles, (-1, count))
        gaps = np.empty((len(places), len(pairs[0])))
        for first in range(0, len(places), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            for pair, (i, j) in enumerate(zip(*pairs, strict=True)):
                gaps[rows, pair] = self._gap(i, j, places[rows], turns[rows], within)
        return gaps.reshape(*positions.shape[:-2], len(pairs[0]))

    def _gap(
        self, i: int, j: int, positions: np.ndarray, angles: np.ndarray, within: float
    ) -> np.ndarray:
        nearest = self.plane.displacement(positions[:, i], positions[:, j])
        least = np.full(len(positions), np.inf)
        for apart in nearest + (_IMAGES * self.plane.periods)[:, None]:
            # The circles round the two plates are no further apart than the plates are.
            gap = np.linalg.norm(apart, axis=1) - self.radii[i] - self.radii[j]
            near = (gap <= within) & (gap < least)
            if near.any():
                one = polygon.turned(self.corners[i], angles[near, i])
                other = polygon.turned(self.corners[j], angles[near, j]) + apart[near, None]
                gap[near] = polygon.signed_distance(one, other)
            least = np.minimum(least, gap)
        return least

    def meets_own_image(self, angles: np.ndarray | None = None) -> np.ndarray:
        if angles is None:
            return self.diameters >= min(self.plane.periods)
        meets = []
        for corners, angle, size in zip(self.corners, angles, self.diameters, strict=True):
            # A long, slanting plate can miss its next images and meet a later one.
            reach = [min(int(size / period), 50) + 1 for period in self.plane.periods]
            images = [(m, n) for m in range(reach[0] + 1) for n in range(-reach[1], reach[1] + 1)]
            shifts = np.array([image for image in images if any(image)]) * self.plane.periods
            plate = polygon.turned(corners, angle)
            meets.append(polygon.signed_distance(plate, plate + shifts[:, None]).min() <= 0)
        return np.array(meets)

    def outlines(self, positions: np.ndarray, angles: np.ndarray) -> list[np.ndarray]:
        closed = (np.vstack([corners, corners[:1]]) for corners in self.corners)
        return [
            position + polygon.turned(corners, angle)
            for corners, position, angle in zip(closed, positions, angles, strict=True)
        ]


class Strips:
    """The plates of a line, drawn out over the whole breadth. Only their x matters here."""

    turns = False

    def __init__(self, plane: Plane, widths: ArrayLike) -> None:
        self.plane = plane
        self.widths = self.diameters = np.array(widths, float)
        self.areas = self.widths * plane.periods[1]
        self.inertias = np.full(len(self.widths), np.inf)

    def neighbours(self, positions: np.ndarray) -> Pairs:
        return self.plane.lines[0].neighbours(positions[:, 0])

    def gaps(
        self, positions: np.ndarray, angles: np.ndarray, pairs: Pairs, within: float = math.inf
    ) -> np.ndarray:
        return self.plane.lines[0].gaps(positions[..., 0], self.widths, pairs)

    def meets_own_image(self, angles: np.ndarray | None = None) -> np.ndarray:
        """A strip of the full width is a lid, which is allowed."""
        return self.widths > self.plane.periods[0] * (1 + 1e-9)

    def outlines(self, positions: np.ndarray, angles: np.ndarray) -> list[np.ndarray]:
        z = self.plane.starts[1] + self.plane.periods[1] * np.array([0, 0, 1, 1, 0])
        across = np.array([-0.5, 0.5, 0.5, -0.5, -0.5])
        return [
            np.stack([x + width * across, z], axis=1)
            for x, width in zip(positions[:, 0], self.widths, strict=True)
        ]
