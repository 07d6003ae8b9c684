"""The gap between two convex polygons, and how it changes as the second one moves.

Their signed distance has a kink where two faces are parallel: the closest point jumps from one
end of their common length L to the other, so that a force there would make them chatter. We round
the kink off, by adding (L / 2) (|θ| - h(|θ|)) for a small angle θ between the faces. The gap stays
exact at θ = 0 and outside a narrow band. Forces follow from the gradient of that one function, so
they keep energy, momentum and angular momentum.
"""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel
from .plane_shapes import cross, dot

BAND = 2.0  # in δ: the band ends where one end of the shorter face has lifted by this much,
WIDEST_BAND = 0.25  # or at this angle
RISE = 0.1  # the share of the band within which the force crosses from the middle to an end
FACING = 0.3  # faces within this angle of each other may soon rock
_PARALLEL = 1e-7  # at a smaller angle, round-off would choose the closest corner


class Outline(NamedTuple):
    """A polygon in the frame of the pair's first centroid. Its first corner is repeated last."""

    corners: np.ndarray
    normals: np.ndarray
    centre: complex


class Gap(NamedTuple):
    size: float
    direction: complex  # its gradient in the second plate's position,
    lever: float  # and in that plate's angle
    rocking: float  # as in `PAIR`
    flush_rocking: float


@kernel
def _clearance(own: Outline, other: Outline) -> tuple[float, complex, complex]:
    """The most by which `other` clears a side of `own`, its normal, and the lowest corner."""
    best, best_normal, best_corner = -math.inf, 1 + 0j, 0j
    for side, normal in enumerate(own.normals):
        least, lowest = math.inf, 0j
        for corner in other.corners[1:]:
            height = dot(corner - own.corners[side], normal)
            if height < least:
                least, lowest = height, corner
        if least > best:
            best, best_normal, best_corner = least, normal, lowest
    return best, best_normal, best_corner


@kernel
def _closest(own: Outline, other: Outline) -> tuple[float, complex, complex]:
    """The least distance from `own` to a corner of `other`, its direction, and that corner."""
    best, best_way, best_corner = math.inf, 1 + 0j, 0j
    for side, normal in enumerate(own.normals):
        start, tangent = own.corners[side], 1j * normal
        length = dot(own.corners[side + 1] - start, tangent)
        for corner in other.corners[1:]:
            way = corner - start
            way -= min(max(dot(way, tangent), 0.0), length) * tangent
            if dot(way, way) < best:
                best, best_way, best_corner = dot(way, way), way, corner
    return math.sqrt(best), best_way * (1 / math.sqrt(best)), best_corner


@kernel(inline=True)
def _signed_distance(
    first: Outline, second: Outline, tiny: float
) -> tuple[float, complex, complex]:
    """The distance, the normal from the first to the second, and a point on its line."""
    forward, backward = _clearance(first, second), _clearance(second, first)
    reverse = backward[0] > forward[0]
    if max(forward[0], backward[0]) > tiny:
        forward, backward = _closest(first, second), _closest(second, first)
        reverse = backward[0] < forward[0]
    return (backward[0], -backward[1], backward[2]) if reverse else forward


@kernel(inline=True)
def _rounding(share: float) -> tuple[float, float]:
    """(|θ| - h) / band and h', at |θ| = share × band.

    h' rises from 0 to 1 + RISE and falls back to 1. Without that excess, h could not rejoin |θ|.
    """
    if share < RISE:
        slope = (1 + RISE) * share / RISE
        return share * (1 - slope / 2), slope
    rest = max(1 - share, 0.0)
    excess = RISE * rest / (1 - RISE)
    return excess * rest / 2, 1 + excess


@kernel(inline=True)
def _soft_least(a: float, b: float, blur: float) -> tuple[float, float, float]:
    """min(a, b), rounded over the distance `blur`, and its derivatives in b and in `blur`."""
    root = math.sqrt((a - b) ** 2 + blur**2) + 1e-300
    return (a + b - root) / 2, (1 + (a - b) / root) / 2, -blur / (2 * root)


@kernel
def _round_faces(
    gap: Gap, first: Outline, second: Outline, sides: tuple[int, int], contact_range: float
) -> Gap:
    """`gap`, with the kink of these two sides rounded off if they have a length in common."""
    own, facing = first.normals[sides[0]], -second.normals[sides[1]]
    tilt = math.atan2(cross(own, facing), dot(own, facing))
    if abs(tilt) > FACING:
        return gap
    tangent = 1j * (own + facing) * (1 / abs(own + facing))
    low_1, high_1 = first.corners[sides[0]], first.corners[sides[0] + 1]
    high_2, low_2 = second.corners[sides[1]], second.corners[sides[1] + 1]
    # Where two corners pass each other, the distance itself is rounded over about this length.
    blur = contact_range * tilt
    high, high_share, high_blur = _soft_least(dot(high_1, tangent), dot(high_2, tangent), blur)
    low, low_share, low_blur = _soft_least(-dot(low_1, tangent), -dot(low_2, tangent), blur)
    common = high + low
    if not common > 0:
        return gap

    shorter = min(abs(high_1 - low_1), abs(high_2 - low_2))
    band = min(BAND * contact_range / shorter, WIDEST_BAND)
    lift, slope = _rounding(abs(tilt) / band)
    lift *= band / 2
    flush = (1 + RISE) / (RISE * band)
    if abs(tilt) < _PARALLEL:
        middle = (high - low) / 2 * tangent - second.centre
        lever, rocking = cross(middle, -1j * tangent) - common / 2 * flush * tilt, flush
    else:
        lever = gap.lever + math.copysign(common / 2, tilt) * (1 - slope)
        rocking = slope / abs(tilt)

    # The common length changes as the second plate's corners move, and as the tangent turns.
    moved = high_share * (high_2 - second.centre) - low_share * (low_2 - second.centre)
    chord = high_1 + high_share * (high_2 - high_1) - low_1 - low_share * (low_2 - low_1)
    by_turn = cross(moved, tangent) + dot(chord, 1j * tangent) / 2
    return Gap(
        gap.size + common * lift,
        gap.direction + lift * (high_share - low_share) * tangent,
        lever + lift * (by_turn + contact_range * (high_blur + low_blur)),
        gap.rocking + common / 2 * rocking,
        gap.flush_rocking + common / 2 * flush,
    )


@kernel
def polygon_gap(first: Outline, second: Outline, contact_range: float) -> Gap:
    size, normal, point = _signed_distance(first, second, 1e-7 * contact_range)
    gap = Gap(size, normal, cross(point - second.centre, normal), 0.0, 0.0)
    aligned = math.cos(FACING)
    for own in range(len(first.normals)):
        if dot(first.normals[own], normal) > aligned:
            for facing in range(len(second.normals)):
                if dot(second.normals[facing], normal) < -aligned:
                    gap = _round_faces(gap, first, second, (own, facing), contact_range)
    return gap
