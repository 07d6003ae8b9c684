"""One convex polygon, as its corners [corner, (x, z)]: its faults, its measures and its gaps."""

import numpy as np
from numpy.typing import ArrayLike

MAX_CORNERS = 12
_ROUND_OFF = 1e-9  # as a share of an outline's size, or in radians


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _sides(corners: np.ndarray) -> np.ndarray:
    return np.roll(corners, -1, axis=-2) - corners


def _turns(corners: np.ndarray) -> np.ndarray:
    """The angle by which the outline turns at each corner, from x towards z."""
    after = _sides(corners)
    before = np.roll(after, 1, axis=0)
    return np.arctan2(_cross(before, after), (before * after).sum(axis=1))


def _crosses_itself(corners: np.ndarray) -> bool:
    # straddled[i, j]: the ends of side j lie on either hand of the line through side i.
    heights = _cross(_sides(corners)[:, None], corners - corners[:, None])
    straddled = heights * np.roll(heights, -1, axis=1) < -_ROUND_OFF * diameter(corners) ** 4
    return bool((straddled & straddled.T).any())


def outline_fault(outline: ArrayLike) -> str | None:
    """Why these corners make no plate, and what to do about it. None if they do make one."""
    try:
        corners = np.array(outline, float)
    except (TypeError, ValueError):
        corners = np.empty(0)
    if corners.ndim != 2 or corners.shape[1] != 2 or not np.isfinite(corners).all():
        return "it is not a list of corners. Give each corner as two finite numbers, [x, z]"
    if not 3 <= len(corners) <= MAX_CORNERS:
        return f"it has {len(corners)} corners. Give from 3 to {MAX_CORNERS}"
    size = diameter(corners)
    repeated = np.linalg.norm(_sides(corners), axis=1) <= _ROUND_OFF * size
    if repeated.any():
        corner = corners[repeated.argmax()].tolist()
        return f"it repeats the corner {corner}. Give each corner once: the outline closes itself"
    if np.linalg.svd(corners - corners[0], compute_uv=False)[1] <= _ROUND_OFF * size:
        return "it is flat: its corners lie on one line. Move a corner off that line"
    turns = _turns(corners)
    once_round = abs(abs(turns.sum()) - 2 * np.pi) < 1
    if not once_round or _crosses_itself(corners) or np.abs(turns).max() > np.pi - _ROUND_OFF:
        return "it crosses itself. List the corners in their order round the plate"
    inward = turns * np.sign(turns.sum()) < -_ROUND_OFF
    if inward.any():
        corner = corners[inward.argmax()].tolist()
        return f"it is concave at {corner}, and a plate must be convex. Move that corner outwards"
    return None


def centred(outline: ArrayLike) -> np.ndarray:
    """A sound outline about its centroid, running from x towards z.

    A corner in the middle of a straight side is dropped: that side would count twice in the cover.
    """
    corners = np.array(outline, float)
    corners -= corners.mean(axis=0)
    corners = corners[np.abs(_turns(corners)) > _ROUND_OFF]
    if area(corners) < 0:
        corners = corners[::-1]
    following = np.roll(corners, -1, axis=0)
    return corners - _cross(corners, following) @ (corners + following) / (6 * area(corners))


def area(corners: np.ndarray) -> float:
    """Positive if the outline runs from x towards z."""
    return float(_cross(corners, np.roll(corners, -1, axis=0)).sum() / 2)


def inertia(corners: np.ndarray) -> float:
    """∫ (x² + z²) dA over a `centred` outline."""
    following = np.roll(corners, -1, axis=0)
    squares = (corners**2 + corners * following + following**2).sum(axis=1)
    return float(_cross(corners, following) @ squares / 12)


def diameter(corners: np.ndarray) -> float:
    """The greatest distance between two corners."""
    return float(np.linalg.norm(corners - corners[:, None], axis=-1).max())


def normals(corners: np.ndarray) -> np.ndarray:
    """The outward unit normal of the side that leaves each corner, as `centred` orders them."""
    sides = _sides(corners)
    return sides[..., ::-1] * [1, -1] / np.linalg.norm(sides, axis=-1, keepdims=True)


def least_width(corners: np.ndarray) -> float:
    """The width of the narrowest slot that a `centred` outline can slide along."""
    return float(np.ptp(normals(corners) @ corners.T, axis=1).min())


def turned(corners: np.ndarray, angles: ArrayLike) -> np.ndarray:
    """The corners [..., corner, 2] after a turn about the origin by each of `angles` [...]."""
    points = np.exp(1j * np.asarray(angles))[..., None] * (corners @ [1, 1j])
    return np.stack([points.real, points.imag], axis=-1)


def signed_distance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The distance between two outlines [..., corner, 2], or minus the shift that parts them."""
    clearances, distances = [], []
    for own, facing in ((one, other), (other, one)):
        offsets = facing[..., None, :, :] - own[..., :, None, :]  # [..., side, corner, 2]
        heights = (offsets * normals(own)[..., None, :]).sum(axis=-1)
        clearances.append(heights.min(axis=-1).max(axis=-1))
        sides = _sides(own)[..., None, :]
        along = np.clip((offsets * sides).sum(axis=-1) / (sides**2).sum(axis=-1), 0, 1)
        misses = np.linalg.norm(offsets - along[..., None] * sides, axis=-1)
        distances.append(misses.min(axis=(-2, -1)))
    clearance = np.maximum(*clearances)
    return np.where(clearance > 0, np.minimum(*distances), clearance)
