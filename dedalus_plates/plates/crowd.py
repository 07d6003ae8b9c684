"""The list of pairs among plates that can pass each other, on a plane or on a sphere."""

from abc import ABC, abstractmethod

import numpy as np

from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types


class Crowd(ABC):
    """The `MovingNeighbours` of plates that each have two slides and a turn.

    No two of them can be further apart than `farthest`.
    """

    moving = True

    def __init__(self, widths: np.ndarray, edges: np.ndarray, farthest: float) -> None:
        self._widths, self._edges, self._farthest = widths, edges, farthest
        self.possible = len(widths) > 1

    @abstractmethod
    def near(self, positions: np.ndarray, margin: float) -> np.ndarray:
        """The `records.keys` of the pairs within `margin` of any force, in rising order."""

    @abstractmethod
    def follow(self, pairs: np.ndarray, positions: np.ndarray, actions: bool = True) -> None: ...

    def link(
        self, law: np.ndarray, positions: np.ndarray, saved: np.ndarray | None = None
    ) -> np.ndarray:
        self._law, x = law, np.array(positions)
        keys = self.near(x, 0.0) if saved is None else saved
        return self._listed(np.array(keys, np.int64).reshape(-1, 4), law[:0], x)

    def relink(
        self, pairs: np.ndarray, motions: np.ndarray, margin: float, every: bool
    ) -> np.ndarray:
        x = motions["x_new"].copy()
        return self._listed(self.near(x, max(margin, self._farthest * every)), pairs, x)

    def _listed(self, keys: np.ndarray, earlier: np.ndarray, x: np.ndarray) -> np.ndarray:
        pairs = _make_pairs(keys, earlier, self._law, self._widths, self._edges)
        self.follow(pairs, x)
        return pairs


@kernel(inline=True)
def _key(pair: np.record) -> tuple[int, int, int, int]:
    return pair.first, pair.second, pair.image[0], pair.image[1]


@fixed_types
@kernel
def _make_pairs(
    keys: np.ndarray, earlier: np.ndarray, law: np.ndarray, widths: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """A `PAIR` for each key: the one among `earlier`, which are in the same order, or a new one."""
    pairs, old = np.empty(len(keys), law.dtype), 0
    for p in range(len(keys)):
        key = (keys[p, 0], keys[p, 1], keys[p, 2], keys[p, 3])
        while old < len(earlier) and _key(earlier[old]) < key:
            old += 1
        if old < len(earlier) and _key(earlier[old]) == key:
            pairs[p] = earlier[old]
            continue
        pairs[p] = law[0]
        pair, one, other = pairs[p], key[0], key[1]
        pair.first, pair.second, pair.image[0], pair.image[1] = key
        pair.count, pair.tilt[2], pair.tilt[5] = 6, -1.0, 1.0
        for k in range(3):
            pair.motions[k], pair.motions[3 + k] = 3 * pair.first + k, 3 * pair.second + k
        pair.width = max(widths[one], widths[other])
        pair.contact_range = (edges[one] + edges[other]) / 2
        pair.stop_gap = -min(widths[one], widths[other]) / 2
    return pairs
