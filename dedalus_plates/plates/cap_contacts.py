"""Which caps on a sphere are near each other, and the rows of their gaps."""

import math

import numpy as np

from ..geometry.sphere import Caps
from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from .cap_coordinates import CapCoordinates, dot
from .contacts import ADHESION_RANGE
from .crowd import Crowd
from .records import rate

_IN_LINE = 1e-9  # centres whose cross product is smaller lie on no one great circle


class CapCrowd(Crowd):
    """Two caps make one pair, whose gap is along the great circle through their centres."""

    def __init__(self, caps: Caps, edges: np.ndarray, coordinates: CapCoordinates) -> None:
        super().__init__(caps.widths, edges, farthest=caps.sphere.circumference)
        self._radius, self._coordinates = float(caps.sphere.radius), coordinates
        first, second = self._all = caps.sphere.neighbours(edges)
        self._keys = np.column_stack([first, second, np.zeros((len(first), 2), np.int64)])
        reaches = (caps.widths + ADHESION_RANGE * edges) / 2
        self._reaches = reaches[first] + reaches[second]

    def near(self, positions: np.ndarray, margin: float) -> np.ndarray:
        centres = self._coordinates.frames_at(positions)[:, 2]
        angles = np.arccos((centres @ centres.T)[self._all].clip(-1, 1))
        return self._keys[self._radius * angles <= self._reaches + margin]

    def follow(self, pairs: np.ndarray, positions: np.ndarray, actions: bool = True) -> None:
        if len(pairs):
            x = np.array(positions)
            _follow(pairs, self._coordinates.frames_at(x), self._widths, x, self._radius, actions)


@fixed_types
@kernel
def _follow(
    pairs: np.ndarray,
    frames: np.ndarray,
    widths: np.ndarray,
    x: np.ndarray,
    radius: float,
    actions: bool,
) -> None:
    """Set each pair's row to the gradient of its gap at x [motion], where the caps have `frames`.

    Two caps part by turning about n₁ × n₂, so their repulsion is two opposite torques about it.
    """
    axis = np.empty(3)
    for pair in pairs:
        one, other = frames[pair.first], frames[pair.second]
        for c in range(3):
            axis[c] = one[2, c - 2] * other[2, c - 1] - one[2, c - 1] * other[2, c - 2]
        sine = math.sqrt(dot(axis, axis))
        for c in range(3):
            axis[c] = one[1, c] if sine < _IN_LINE else axis[c] / sine
        pair.row[0], pair.row[1] = -dot(axis, one[1]), dot(axis, one[0])
        pair.row[3], pair.row[4] = dot(axis, other[1]), -dot(axis, other[0])
        if actions:
            for k in range(pair.count):
                pair.action[k] = pair.row[k]
        apart = radius * math.atan2(sine, dot(one[2], other[2]))
        pair.offset = apart - (widths[pair.first] + widths[pair.second]) / 2 - rate(pair, x)
