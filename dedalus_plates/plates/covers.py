"""What covers share on every wall: the smooth step of their edges, and their footprints."""

from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel

PEAK_SLOPE = 1.25  # of smooth_step, at 0


class Footprints(NamedTuple):
    """How the plates' motions meet the wall, as the compressed rows of two sparse matrices.

    Motion i has the entries from starts[i] to starts[i + 1]. At a unit speed it adds `shapes` to
    the drive ĝ at those `nodes`, and its load is the sum of `weights` times the shear there.
    On a plane or a sphere, `nodes` index the flattened [component, node]. A node may occur twice
    in a row.
    """

    starts: np.ndarray
    nodes: np.ndarray
    shapes: np.ndarray
    weights: np.ndarray

    def loads(self, shear: np.ndarray) -> np.ndarray:
        terms = self.weights * shear.reshape(-1)[self.nodes]
        return np.bincount(self._motions(), terms, len(self.starts) - 1)

    def dense(self, count: int) -> np.ndarray:
        """The shapes and the weights, each as motions by `count` nodes."""
        matrices = np.zeros((2, len(self.starts) - 1, count))
        for matrix, entries in zip(matrices, (self.shapes, self.weights), strict=True):
            np.add.at(matrix, (self._motions(), self.nodes), entries)
        return matrices

    def _motions(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


@kernel
def smooth_step(s: float) -> float:
    """The integrated Wendland function, from 0 at s = -1 to 1 at s = 1."""
    # Factored about the nearer end, so that round-off cannot leave [0, 1].
    z = max(1.0 - abs(s), 0.0)
    tail = z * z * z * z * (1.25 - 0.75 * z)
    return tail if s < 0 else 1.0 - tail


@kernel
def smooth_step_slope(s: float) -> float:
    """dW/ds = 5 z³ (1 - 3z / 4), with z = max(1 - |s|, 0)."""
    z = max(1.0 - abs(s), 0.0)
    return z * z * z * (5.0 - 3.75 * z)


@kernel(inline=True)
def add_up(nodes: np.ndarray, covers: np.ndarray, cover: np.ndarray, scaling: np.ndarray) -> None:
    """Set s = 1 / max(Σ c_i, 1) and â = s Σ c_i, [node], from the plates' `covers` at `nodes`."""
    for j in range(len(cover)):
        cover[j] = 0.0
    for entry in range(len(nodes)):
        cover[nodes[entry]] += covers[entry]
    for j in range(len(cover)):
        scaling[j] = 1 / max(cover[j], 1.0)
        cover[j] = min(cover[j], 1.0)
