"""Smoothed caps on a sphere's nodes. A cap's cover is kept only on its own patch of nodes.

`frames` are [plate, (e₁, e₂, n), 3]. At a unit speed, a cap's three motions have the rotation
vectors A / R, with A = e₂, -e₁ and R n.
"""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.sphere import SphereNodes, local_axes
from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from .cap_coordinates import dot
from .covers import add_up, smooth_step


class Grid(NamedTuple):
    """The nodes, numbered ring by ring."""

    radius: float
    rings: np.ndarray  # [ring, (cos lat, sin lat)]
    meridians: np.ndarray  # [meridian, (cos lon, sin lon)]
    areas: np.ndarray  # [node]
    levers: np.ndarray  # [node, (east, north), 3]: A · lever is that component of the velocity


class Patches(NamedTuple):
    """Plate i covers the entries from starts[i] to starts[i + 1]."""

    starts: np.ndarray
    nodes: np.ndarray
    covers: np.ndarray  # c_i
    axes: np.ndarray  # [plate, motion, 3]: A, where the covers were laid


def make_grid(nodes: SphereNodes) -> Grid:
    rings, meridians = (
        np.stack([np.cos(angles), np.sin(angles)], axis=1)
        for angles in (nodes.latitudes, nodes.longitudes)
    )
    compass = local_axes(nodes.x)
    levers = np.stack([compass[:, 1], -compass[:, 0]], axis=1)
    return Grid(float(nodes.wall.radius), rings, meridians, nodes.weights, levers)


def allocate_patches(rims: np.ndarray, nodes: SphereNodes) -> Patches:
    """Room for the caps at any place: for all of each ring that one can reach at once."""
    count_lon, count_lat = nodes.counts
    closest = np.abs(np.diff(nodes.latitudes)).min(initial=math.pi)
    room = count_lon * int(np.minimum(2 * rims.sum(axis=1) // closest + 2, count_lat).sum())
    starts, axes = np.zeros(len(rims) + 1, np.int64), np.zeros((len(rims), 3, 3))
    return Patches(starts, np.zeros(room, np.int64), np.zeros(room), axes)


@kernel(inline=True)
def _lay_patch(
    rim: np.ndarray, centre: np.ndarray, grid: Grid, patches: Patches, entry: int
) -> int:
    """List one cap's nodes and W((d/2 - s) / ε) from `entry` on. Gives the entry after the last."""
    rings, meridians, nodes, covers = grid.rings, grid.meridians, patches.nodes, patches.covers
    half_angle, edge, x, y, z = rim[0], rim[1], centre[0], centre[1], centre[2]
    # The cosines of the angles from the centre at which the edge begins and ends.
    inner = math.cos(min(half_angle - edge, math.pi)) if half_angle > edge else 2.0
    outer = math.cos(half_angle + edge) if half_angle + edge < math.pi else -2.0
    off_axis = math.hypot(x, y)
    for ring in range(len(rings)):
        size, height = rings[ring, 0], z * rings[ring, 1]
        if height + size * off_axis <= outer:
            continue
        for meridian in range(len(meridians)):
            cosine = height + size * (x * meridians[meridian, 0] + y * meridians[meridian, 1])
            if cosine > outer:
                nodes[entry], covers[entry] = ring * len(meridians) + meridian, 1.0
                if cosine < inner:
                    angle = math.acos(min(max(cosine, -1.0), 1.0))
                    covers[entry] = smooth_step((half_angle - angle) / edge)
                entry += 1
    return entry


@fixed_types
@kernel
def compute_covers(
    frames: np.ndarray, rims: np.ndarray, grid: Grid, patches: Patches, wall: np.ndarray
) -> None:
    """Fill `patches`, and â and s in `wall`, for caps with `rims` [plate, (d/2, ε)] / R.

    `wall` is [(â, ĝ east, ĝ north, s), node], with s = 1 / max(Σ c_i, 1) and â = s Σ c_i.
    """
    starts, nodes, covers, axes = patches
    for i in range(len(frames)):
        for c in range(3):
            axes[i, 0, c], axes[i, 1, c] = frames[i, 1, c], -frames[i, 0, c]
            axes[i, 2, c] = grid.radius * frames[i, 2, c]
        if math.isfinite(dot(frames[i, 2], frames[i, 2])):
            starts[i + 1] = _lay_patch(rims[i], frames[i, 2], grid, patches, starts[i])
        else:  # pass a blow-up on
            nodes[starts[i]], covers[starts[i]], starts[i + 1] = 0, math.nan, starts[i] + 1
    add_up(nodes[: starts[-1]], covers, wall[0], wall[3])


@kernel(inline=True)
def _speed(axis: tuple[float, float, float], levers: np.ndarray, node: int, along: int) -> float:
    """One component of the velocity at a node, for the rotation vector `axis` / R."""
    x, y, z = axis
    return x * levers[node, along, 0] + y * levers[node, along, 1] + z * levers[node, along, 2]


@fixed_types
@kernel
def update_drive(motions: np.ndarray, grid: Grid, patches: Patches, wall: np.ndarray) -> None:
    """Set ĝ = s Σ c_i ω_i × r in `wall`, for the trial velocities."""
    starts, nodes, covers, axes = patches
    east, north, scaling, levers = wall[1], wall[2], wall[3], grid.levers
    for j in range(len(scaling)):
        east[j] = north[j] = 0.0
    for i in range(len(axes)):
        u = motions["u_new"][3 * i :]
        axis = dot(u, axes[i, :, 0]), dot(u, axes[i, :, 1]), dot(u, axes[i, :, 2])
        for entry in range(starts[i], starts[i + 1]):
            j = nodes[entry]
            share = covers[entry] * scaling[j]
            east[j] += share * _speed(axis, levers, j, 0)
            north[j] += share * _speed(axis, levers, j, 1)


@fixed_types
@kernel
def sum_forces(
    motions: np.ndarray, grid: Grid, patches: Patches, shear: np.ndarray, weight: float
) -> None:
    """Set the fluid's forces, weight A · ∫ c_i r̂ × shear dA. `shear` is [(east, north), node]."""
    starts, nodes, covers, axes = patches
    areas, levers = grid.areas, grid.levers
    for i in range(len(axes)):
        x = y = z = 0.0
        for entry in range(starts[i], starts[i + 1]):
            j = nodes[entry]
            share = covers[entry] * areas[j]
            east, north = share * shear[0, j], share * shear[1, j]
            x += east * levers[j, 0, 0] + north * levers[j, 1, 0]
            y += east * levers[j, 0, 1] + north * levers[j, 1, 1]
            z += east * levers[j, 0, 2] + north * levers[j, 1, 2]
        for k in range(3):
            load = x * axes[i, k, 0] + y * axes[i, k, 1] + z * axes[i, k, 2]
            motions[3 * i + k].fluid_force = weight * load


@fixed_types
@kernel
def list_footprints(
    grid: Grid, patches: Patches, scaling: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The fields of `Footprints`: shape = c_i s m and weight = c_i area m, for a rigid motion m.

    A motion's entries are two runs over its cap's patch: east, and then north.
    """
    ends, covered, covers, axes = patches
    areas, levers = grid.areas, grid.levers
    starts, nodes = np.zeros(3 * len(axes) + 1, np.int64), np.empty(6 * ends[-1], np.int64)
    shapes, weights = np.empty(len(nodes)), np.empty(len(nodes))
    entry = 0
    for motion in range(3 * len(axes)):
        i, k = divmod(motion, 3)
        axis = axes[i, k, 0], axes[i, k, 1], axes[i, k, 2]
        for along in range(2):
            for item in range(ends[i], ends[i + 1]):
                j = covered[item]
                speed = covers[item] * _speed(axis, levers, j, along)
                nodes[entry] = j + along * len(scaling)
                shapes[entry], weights[entry] = speed * scaling[j], speed * areas[j]
                entry += 1
        starts[motion + 1] = entry
    return starts, nodes, shapes, weights
