"""Which discs or polygons on a plane are near each other, and the rows of their gaps.

A pair is a plate and one periodic image of a later plate, so two plates may make several pairs.
Positions are never wrapped, so a pair keeps its image for as long as it is listed.
"""

import cmath
import math

import numpy as np

from ..geometry.outlines import MAX_CORNERS
from ..geometry.plane import Plane
from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from .contacts import ADHESION_RANGE
from .crowd import Crowd
from .plane_shapes import DISC, cross
from .polygon_gaps import Gap, Outline, polygon_gap
from .records import rate


class PlaneCrowd(Crowd):
    """Of plates that have the motions (x, z, angle)."""

    def __init__(self, plane: Plane, shapes: np.ndarray) -> None:
        self._shapes, self._periods = shapes, complex(*plane.periods)
        super().__init__(shapes["width"].copy(), shapes["edge"].copy(), abs(self._periods) / 2)

    def near(self, positions: np.ndarray, margin: float) -> np.ndarray:
        return _near(self._shapes, positions, self._periods, margin)

    def follow(self, pairs: np.ndarray, positions: np.ndarray, actions: bool = True) -> None:
        _follow(pairs, self._shapes, np.array(positions), self._periods, actions)

    def relink(
        self, pairs: np.ndarray, motions: np.ndarray, margin: float, every: bool
    ) -> np.ndarray:
        pairs = super().relink(pairs, motions, margin, every)
        _allow_for_spins(pairs, self._shapes, motions)
        return pairs


@fixed_types
@kernel
def _near(shapes: np.ndarray, x: np.ndarray, periods: complex, margin: float) -> np.ndarray:
    """The keys [pair, (first, second, image)] whose circles are within `margin` of touching.

    They come in rising order. After a blow-up there are none.
    """
    found = []
    for i in range(len(shapes)):
        for j in range(i + 1, len(shapes)):
            one, other = shapes[i], shapes[j]
            reach = (
                one.radius + other.radius + ADHESION_RANGE * (one.edge + other.edge) / 2 + margin
            )
            dx, dz = x[3 * j] - x[3 * i], x[3 * j + 1] - x[3 * i + 1]
            if not abs(dx) + abs(dz) < 1e12 * reach:
                continue
            for m in _images(dx, reach, periods.real):
                chord = math.sqrt(max(reach**2 - (dx + m * periods.real) ** 2, 0.0))
                for n in _images(dz, chord, periods.imag):
                    found.append((i, j, m, n))
    keys = np.empty((len(found), 4), np.int64)
    for p, key in enumerate(found):
        for k in range(4):
            keys[p, k] = key[k]
    return keys


@kernel(inline=True)
def _images(apart: float, reach: float, period: float) -> range:
    """The m for which |apart + m period| ≤ reach."""
    return range(math.ceil((-reach - apart) / period), math.floor((reach - apart) / period) + 1)


@kernel(inline=True)
def _placed(shape: np.record, centre: complex, turn: complex, room: np.ndarray) -> Outline:
    """The polygon at this place, written into `room` [(corners, normals), MAX_CORNERS + 1]."""
    corners, normals = room[0, : shape.sides + 1], room[1, : shape.sides]
    for k in range(shape.sides):
        corners[k], normals[k] = centre + turn * shape.corners[k], turn * shape.normals[k]
    corners[-1] = corners[0]
    return Outline(corners, normals, centre)


@fixed_types
@kernel
def _follow(
    pairs: np.ndarray, shapes: np.ndarray, x: np.ndarray, periods: complex, actions: bool
) -> None:
    """Set each pair's row to the gradient of its gap at the positions x [motion]."""
    room = np.empty((2, 2, MAX_CORNERS + 1), np.complex128)
    for pair in pairs:
        one, other, i, j = shapes[pair.first], shapes[pair.second], 3 * pair.first, 3 * pair.second
        shift = complex(pair.image[0] * periods.real, pair.image[1] * periods.imag)
        apart = complex(x[j] - x[i], x[j + 1] - x[i + 1]) + shift
        if one.kind == DISC:
            distance = abs(apart)
            normal = apart * (1 / distance) if distance > 0 else 1 + 0j
            gap, own_lever = Gap(distance - one.radius - other.radius, normal, 0.0, 0.0, 0.0), 0.0
        else:
            first = _placed(one, 0j, cmath.rect(1.0, x[i + 2]), room[0])
            second = _placed(other, apart, cmath.rect(1.0, x[j + 2]), room[1])
            gap = polygon_gap(first, second, pair.contact_range)
            # To turn both plates about one point leaves their gap as it is.
            own_lever = -gap.lever - cross(apart, gap.direction)
        along_x, along_z = gap.direction.real, gap.direction.imag
        for k, value in enumerate((-along_x, -along_z, own_lever, along_x, along_z, gap.lever)):
            pair.row[k] = value
            if actions:
                pair.action[k] = value
        pair.offset = gap.size - rate(pair, x)
        pair.rocking, pair.flush_rocking = gap.rocking, gap.flush_rocking


@fixed_types
@kernel
def _allow_for_spins(pairs: np.ndarray, shapes: np.ndarray, motions: np.ndarray) -> None:
    """Raise `impact` to the speed at which a corner other than the closest may swing in."""
    u = motions["u_new"]
    for pair in pairs:
        one, other = shapes[pair.first], shapes[pair.second]
        if one.kind != DISC:
            spins = u[pair.motions[2]], u[pair.motions[5]]
            slide = rate(pair, u) - pair.row[2] * spins[0] - pair.row[5] * spins[1]
            swing = abs(spins[0]) * one.radius + abs(spins[1]) * other.radius
            pair.impact = max(pair.impact, abs(slide) + swing)
