"""Smoothed plates on the wall's nodes. A plate's cover is kept only on its own patch of nodes."""

import math

import numpy as np

from ..kernels.cache import kernel

PEAK_SLOPE = 1.25  # of smooth_step, at 0


@kernel
def smooth_step(s: float) -> float:
    """The integrated Wendland function, from 0 at s = -1 to 1 at s = 1."""
    # Factored about the nearer end, so that round-off cannot leave [0, 1].
    z = max(1.0 - abs(s), 0.0)
    tail = z * z * z * z * (1.25 - 0.75 * z)
    return tail if s < 0 else 1.0 - tail


@kernel
def smooth_step_slope(s: float) -> float:
    z = max(1.0 - abs(s), 0.0)
    return z * z * z * (5.0 - 3.75 * z)


@kernel
def paint(
    plates: np.ndarray, patches: np.ndarray, wall: np.ndarray, period: float, origin: float
) -> None:
    """Fill the patches, and `wall` with â, ĝ and the overlap's scaling, for the trial state."""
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
def spread(plates: np.ndarray, patches: np.ndarray, covers: np.ndarray) -> None:
    """Add each plate's own cover to its row of `covers`, plates by nodes."""
    nodes = covers.shape[1]
    for i in range(len(plates)):
        j = plates[i].first_node
        for k in range(plates[i].node_count):
            covers[i, j] += patches[i, k]
            j = j + 1 if j + 1 < nodes else 0
