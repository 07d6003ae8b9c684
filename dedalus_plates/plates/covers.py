"""Smoothed plates on the wall's nodes. A plate's cover is kept only on its own patch of nodes."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel

PEAK_SLOPE = 1.25  # of smooth_step, at 0


class Footprints(NamedTuple):
    """How the plates' motions meet the wall, as the compressed rows of two sparse matrices.

    Motion i has the entries from starts[i] to starts[i + 1]. At a unit speed it adds `shapes` to
    the drive ĝ at those `nodes`, and its load is the sum of `weights` times the shear there.
    """

    starts: np.ndarray
    nodes: np.ndarray
    shapes: np.ndarray
    weights: np.ndarray

    def loads(self, shear: np.ndarray) -> np.ndarray:
        terms = self.weights * shear[self.nodes]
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


@kernel
def compute_covers(
    plates: np.ndarray, patches: np.ndarray, wall: np.ndarray, period: float, origin: float
) -> None:
    """Fill patches[plate, k] with each plate's own cover c_i, and `wall`, for the trial state.

    `wall` is [(â, ĝ, s), node], with s = 1 / max(Σ c_i, 1), â = s Σ c_i and ĝ = s Σ c_i U_i.
    """
    nodes = wall.shape[1]
    spacing = period / nodes
    cover, drive, scaling = wall[0], wall[1], wall[2]
    for j in range(nodes):
        cover[j] = drive[j] = 0.0
    for i in range(len(plates)):
        plate = plates[i]
        half = plate.width / 2
        centre = (plate.x_new - origin) % period
        lid = plate.width >= period * (1 - 1e-12)
        if lid or not math.isfinite(centre):  # after a blow-up, still stay inside the arrays
            first, count = 0, nodes
        else:
            first = math.ceil((centre - half - plate.edge) / spacing)
            count = math.floor((centre + half + plate.edge) / spacing) - first + 1
        plate.first_node = j = first % nodes
        plate.node_count = count
        sharpness, speed = 1 / plate.edge, plate.u_new
        # A patch longer than the wall wraps onto itself, which sums the periodic images.
        for k in range(count):
            x = (first + k) * spacing - centre
            value = 1.0
            if not lid and abs(x) > half - plate.edge:
                value = smooth_step((half + x) * sharpness) * smooth_step((half - x) * sharpness)
            patches[i, k] = value
            cover[j] += value
            drive[j] += value * speed
            j = j + 1 if j + 1 < nodes else 0
    for j in range(nodes):
        scaling[j] = 1 / max(cover[j], 1.0)
        drive[j] *= scaling[j]
        cover[j] = min(cover[j], 1.0)


@kernel
def patch_sum(plates: np.ndarray, patches: np.ndarray, i: int, values: np.ndarray) -> float:
    """The sum over the nodes of `values` times plate i's own cover."""
    total, j = 0.0, plates[i].first_node
    for k in range(plates[i].node_count):
        total += patches[i, k] * values[j]
        j = j + 1 if j + 1 < len(values) else 0
    return total


@kernel
def list_footprints(
    plates: np.ndarray, patches: np.ndarray, scaling: np.ndarray, sliding: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The fields of `Footprints`: shape = c_i s m and weight = c_i w m on each plate's patch.

    `scaling` is s, and `sliding` is [(m, w m), node], for a rigid motion m and nodal weights w.
    """
    starts = np.zeros(len(plates) + 1, np.int64)
    for i in range(len(plates)):
        starts[i + 1] = starts[i] + plates[i].node_count
    nodes = np.empty(starts[-1], np.int64)
    shapes, weights = np.empty(len(nodes)), np.empty(len(nodes))
    for i in range(len(plates)):
        j = plates[i].first_node
        for k in range(plates[i].node_count):
            entry, cover = starts[i] + k, patches[i, k]
            nodes[entry] = j
            shapes[entry] = cover * scaling[j] * sliding[0, j]
            weights[entry] = cover * sliding[1, j]
            j = j + 1 if j + 1 < len(scaling) else 0
    return starts, nodes, shapes, weights


@kernel
def update_drive(plates: np.ndarray, patches: np.ndarray, wall: np.ndarray) -> None:
    """Renew ĝ in `wall`, as `compute_covers` left it, for new trial velocities."""
    drive, scaling = wall[1], wall[2]
    for j in range(len(drive)):
        drive[j] = 0.0
    for i in range(len(plates)):
        j = plates[i].first_node
        for k in range(plates[i].node_count):
            drive[j] += patches[i, k] * plates[i].u_new * scaling[j]
            j = j + 1 if j + 1 < len(drive) else 0
