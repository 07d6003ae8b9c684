"""Smoothed plates on a plane's nodes. A plate's cover is kept only on its own patch of nodes.

A plate has the motions (x, z, angle), or (x, z) if it is a strip.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from .covers import add_up, smooth_step
from .plane_shapes import DISC, LID, POLYGON, STRIP, cross, dot


class Grid(NamedTuple):
    """The nodes origin + (j_x cell.real, j_z cell.imag), numbered j_x count_z + j_z."""

    origin: complex
    cell: complex
    count_x: int
    count_z: int


class Patches(NamedTuple):
    """Plate i covers the entries from starts[i] to starts[i + 1].

    A patch that is longer than the wall wraps onto itself, which sums the periodic images.
    """

    starts: np.ndarray
    nodes: np.ndarray
    covers: np.ndarray  # c_i
    levers: np.ndarray  # complex: from the plate's centroid to the node


def allocate_patches(shapes: np.ndarray, grid: Grid) -> Patches:
    """Room for the plates at any place and angle: each lies within a box, whatever its turn."""
    radii = np.maximum(shapes["radius"] + shapes["edge"], np.abs(shapes["tips"]).max(axis=1))
    columns, rows = 2 * radii / grid.cell.real + 2, 2 * radii / grid.cell.imag + 2
    room = int(columns @ np.where(shapes["kind"] < STRIP, rows, grid.count_z))
    starts = np.zeros(len(shapes) + 1, np.int64)
    return Patches(starts, np.zeros(room, np.int64), np.zeros(room), np.zeros(room, complex))


@kernel(inline=True)
def _span(shape: np.record, turn: complex) -> tuple[float, float]:
    """The range of x, from the centroid, in which the cover is not zero."""
    if shape.kind != POLYGON:
        return -shape.radius - shape.edge, shape.radius + shape.edge
    low = high = 0.0
    for k in range(shape.sides):
        x = (turn * shape.tips[k]).real
        low, high = min(low, x), max(high, x)
    return low, high


@kernel(inline=True)
def _chord(shape: np.record, turn: complex, x: float) -> tuple[float, float]:
    """The same for z at this x, for a disc or a polygon."""
    if shape.kind == DISC:
        half = math.sqrt(max((shape.radius + shape.edge) ** 2 - x * x, 0.0))
        return -half, half
    low, high = _span(shape, -1j * turn)
    for k in range(shape.sides):
        normal = turn * shape.normals[k]
        room = shape.distances[k] + shape.edge - normal.real * x
        if normal.imag > 1e-9:
            high = min(high, room / normal.imag)
        elif normal.imag < -1e-9:
            low = max(low, room / normal.imag)
    return low, high


@kernel(inline=True)
def _cover(shape: np.record, point: complex) -> float:
    """W((d/2 - r) / ε) for a disc, and otherwise Π W(s / ε), at a point in the plate's frame."""
    sharpness = 1 / shape.edge
    if shape.kind == DISC:
        return smooth_step((shape.radius - math.sqrt(dot(point, point))) * sharpness)
    cover = 1.0
    for k in range(shape.sides):
        inside = (shape.distances[k] - dot(point, shape.normals[k])) * sharpness
        if inside < 1:
            cover *= smooth_step(inside)
    return cover


@kernel(inline=True)
def _lay_patch(
    shape: np.record, centre: complex, turn: complex, grid: Grid, patches: Patches, entry: int
) -> int:
    """List one plate's nodes from `entry` on, and give the entry after the last."""
    _, nodes, covers, levers = patches
    dx, dz = grid.cell.real, grid.cell.imag
    x_0, z_0 = centre.real % (dx * grid.count_x), centre.imag % (dz * grid.count_z)
    columns = range(grid.count_x)
    if shape.kind != LID:
        low, high = _span(shape, turn)
        columns = range(math.ceil((x_0 + low) / dx), math.floor((x_0 + high) / dx) + 1)
    for column in columns:
        x, first, last = column * dx - x_0, 0, grid.count_z - 1
        if shape.kind < STRIP:
            low, high = _chord(shape, turn, x)
            first, last = math.ceil((z_0 + low) / dz), math.floor((z_0 + high) / dz)
        start, j = column % grid.count_x * grid.count_z, first % grid.count_z
        for row in range(first, last + 1):
            lever = complex(x, row * dz - z_0)
            nodes[entry], levers[entry] = start + j, lever
            covers[entry] = _cover(shape, lever * turn.conjugate())
            entry, j = entry + 1, j + 1 if j + 1 < grid.count_z else 0
    return entry


@fixed_types
@kernel
def compute_covers(
    motions: np.ndarray, shapes: np.ndarray, grid: Grid, patches: Patches, wall: np.ndarray
) -> None:
    """Fill `patches`, and â and s in `wall`, for the trial positions.

    `wall` is [(â, ĝ_x, ĝ_z, s), node], with s = 1 / max(Σ c_i, 1) and â = s Σ c_i.
    """
    starts, nodes, covers, _ = patches
    x, each = motions["x_new"], len(motions) // len(shapes)
    for i in range(len(shapes)):
        centre = complex(x[each * i], x[each * i + 1]) - grid.origin
        angle = x[3 * i + 2] if each == 3 else 0.0
        if math.isfinite(centre.real + centre.imag + angle):
            turn = cmath.rect(1.0, angle)
            starts[i + 1] = _lay_patch(shapes[i], centre, turn, grid, patches, starts[i])
        else:  # pass a blow-up on, but stay inside the arrays
            nodes[starts[i]], covers[starts[i]], starts[i + 1] = 0, math.nan, starts[i] + 1
    add_up(nodes[: starts[-1]], covers, wall[0], wall[3])


@fixed_types
@kernel
def update_drive(motions: np.ndarray, patches: Patches, wall: np.ndarray) -> None:
    """Set ĝ = s Σ c_i (U_i + i W_i + i Ω_i lever) in `wall`, for the trial velocities."""
    starts, nodes, covers, levers = patches
    u, each = motions["u_new"], len(motions) // (len(starts) - 1)
    along_x, along_z, scaling = wall[1], wall[2], wall[3]
    for j in range(len(scaling)):
        along_x[j] = along_z[j] = 0.0
    for i in range(len(starts) - 1):
        u_x, u_z, spin = u[each * i], u[each * i + 1], u[3 * i + 2] if each == 3 else 0.0
        for entry in range(starts[i], starts[i + 1]):
            j, lever = nodes[entry], levers[entry]
            along_x[j] += covers[entry] * scaling[j] * (u_x - spin * lever.imag)
            along_z[j] += covers[entry] * scaling[j] * (u_z + spin * lever.real)


@fixed_types
@kernel
def sum_forces(motions: np.ndarray, patches: Patches, shear: np.ndarray, weight: float) -> None:
    """Set the fluid's forces, weight Σ c_i shear, and their torques. `shear` is [(x, z), node]."""
    starts, nodes, covers, levers = patches
    forces, each = motions["fluid_force"], len(motions) // (len(starts) - 1)
    for i in range(len(starts) - 1):
        force, torque = 0j, 0.0
        for entry in range(starts[i], starts[i + 1]):
            j, cover = nodes[entry], covers[entry]
            stress = complex(cover * shear[0, j], cover * shear[1, j])
            force, torque = force + stress, torque + cross(levers[entry], stress)
        forces[each * i], forces[each * i + 1] = weight * force.real, weight * force.imag
        if each == 3:
            forces[3 * i + 2] = weight * torque


@fixed_types
@kernel
def list_footprints(
    patches: Patches, scaling: np.ndarray, area: float, turns: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The fields of `Footprints`: shape = c_i s m and weight = c_i area m, for a rigid motion m.

    A plate's entries are four runs over its patch: U along x, W along z, and Ω along both.
    """
    plates, each, runs = len(patches.starts) - 1, 3 if turns else 2, 4 if turns else 2
    starts = np.empty(each * plates + 1, np.int64)
    starts[-1] = runs * patches.starts[-1]
    nodes = np.empty(starts[-1], np.int64)
    shapes, weights = np.empty(len(nodes)), np.empty(len(nodes))
    entry = 0
    for i in range(plates):
        for run in range(runs):
            if run < each:
                starts[each * i + run] = entry
            for k in range(patches.starts[i], patches.starts[i + 1]):
                j, lever = patches.nodes[k], patches.levers[k]
                speed = 1.0 if run < 2 else -lever.imag if run == 2 else lever.real
                nodes[entry] = j + run % 2 * len(scaling)
                shapes[entry] = patches.covers[k] * speed * scaling[j]
                weights[entry] = patches.covers[k] * speed * area
                entry += 1
    return starts, nodes, shapes, weights
