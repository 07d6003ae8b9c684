"""Smoothed plates on a line's nodes. A plate's cover is kept only on its own patch of nodes.

In a tank the line is `mirrored` about its first node, and each plate has an image that moves the
other way.
"""

import math

import numpy as np

from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from .covers import smooth_step

SPAN = np.dtype(
    [("width", float), ("edge", float), ("first_node", np.int64), ("node_count", np.int64)],
    align=True,
)


@kernel(inline=True)
def _add_image(values: np.ndarray, sign: float) -> None:
    """f(x) += sign f(-x), which leaves f exactly even or odd."""
    for j in range(len(values) // 2 + 1):
        own, mirror = values[j], values[-j]
        values[j], values[-j] = own + sign * mirror, mirror + sign * own


@fixed_types
@kernel
def compute_covers(
    motions: np.ndarray,
    spans: np.ndarray,
    patches: np.ndarray,
    wall: np.ndarray,
    line: tuple[float, float],
    mirrored: bool,
) -> None:
    """Fill patches[plate, k] with each plate's own cover c_i, and `wall`, for the trial state.

    `wall` is [(â, ĝ, s), node], with s = 1 / max(Σ c_i, 1), â = s Σ c_i and ĝ = s Σ c_i U_i.
    `line` is the period and the first node.
    """
    nodes, (period, origin) = wall.shape[1], line
    spacing = period / nodes
    cover, drive, scaling = wall[0], wall[1], wall[2]
    for j in range(nodes):
        cover[j] = drive[j] = 0.0
    for i in range(len(spans)):
        span = spans[i]
        half = span.width / 2
        centre = (motions[i].x_new - origin) % period
        lid = span.width >= period * (1 - 1e-12)
        if lid or not math.isfinite(centre):  # after a blow-up, still stay inside the arrays
            first, count = 0, nodes
        else:
            first = math.ceil((centre - half - span.edge) / spacing)
            count = math.floor((centre + half + span.edge) / spacing) - first + 1
        span.first_node = j = first % nodes
        span.node_count = count
        sharpness, speed = 1 / span.edge, motions[i].u_new
        # A patch longer than the wall wraps onto itself, which sums the periodic images.
        for k in range(count):
            x = (first + k) * spacing - centre
            value = 1.0
            if not lid and abs(x) > half - span.edge:
                value = smooth_step((half + x) * sharpness) * smooth_step((half - x) * sharpness)
            patches[i, k] = value
            cover[j] += value
            drive[j] += value * speed
            j = j + 1 if j + 1 < nodes else 0
    if mirrored:
        _add_image(cover, 1.0)
        _add_image(drive, -1.0)
    for j in range(nodes):
        scaling[j] = 1 / max(cover[j], 1.0)
        drive[j] *= scaling[j]
        cover[j] = min(cover[j], 1.0)


@fixed_types
@kernel
def update_drive(
    motions: np.ndarray, spans: np.ndarray, patches: np.ndarray, wall: np.ndarray, mirrored: bool
) -> None:
    """Renew ĝ in `wall`, as `compute_covers` left it, for new trial velocities."""
    drive, scaling = wall[1], wall[2]
    for j in range(len(drive)):
        drive[j] = 0.0
    for i in range(len(spans)):
        j = spans[i].first_node
        for k in range(spans[i].node_count):
            drive[j] += patches[i, k] * motions[i].u_new * scaling[j]
            j = j + 1 if j + 1 < len(drive) else 0
    if mirrored:
        _add_image(drive, -1.0)


@fixed_types
@kernel
def sum_forces(
    motions: np.ndarray, spans: np.ndarray, patches: np.ndarray, shear: np.ndarray, weight: float
) -> None:
    """fluid_force_i = weight Σ c_i u_y, with c_i in `patches` and u_y in `shear` [node]."""
    for i in range(len(spans)):
        total, j = 0.0, spans[i].first_node
        for k in range(spans[i].node_count):
            total += patches[i, k] * shear[j]
            j = j + 1 if j + 1 < len(shear) else 0
        motions[i].fluid_force = weight * total


@fixed_types
@kernel
def list_footprints(
    spans: np.ndarray, patches: np.ndarray, scaling: np.ndarray, spacing: float, mirrored: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The fields of `Footprints`: shape = c_i s and weight = c_i spacing on each plate's patch.

    `scaling` is s. An image follows its plate with the other sign, and the two share the weight.
    """
    copies = 2 if mirrored else 1
    starts = np.zeros(len(spans) + 1, np.int64)
    for i in range(len(spans)):
        starts[i + 1] = starts[i] + copies * spans[i].node_count
    nodes = np.empty(starts[-1], np.int64)
    shapes, weights = np.empty(len(nodes)), np.empty(len(nodes))
    weight = spacing / copies
    for i in range(len(spans)):
        j, count = spans[i].first_node, spans[i].node_count
        for k in range(count):
            entry, cover = starts[i] + k, patches[i, k]
            nodes[entry], shapes[entry], weights[entry] = j, cover * scaling[j], cover * weight
            if mirrored:
                nodes[entry + count] = len(scaling) - j if j else 0
                shapes[entry + count], weights[entry + count] = -shapes[entry], -weights[entry]
            j = j + 1 if j + 1 < len(scaling) else 0
    return starts, nodes, shapes, weights
