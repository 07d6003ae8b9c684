"""The panels of a shell: a map of the whole sphere, and the cut through its equator.

The map's axes are Matplotlib's Mollweide projection, which keeps areas. They take (lon, lat) in
radians, with lon from -π to π.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patheffects import withStroke

from ..geometry import harmonics
from ..geometry.sphere import Caps, local_axes, points_of, unit_vectors
from . import panels
from .fields import Snapshot

_ARROW_SPACING = np.radians(15)
_LONGEST_PIECE = np.radians(2)  # of a curve, in longitude and in latitude


def draw_map(ax: Axes, level: Snapshot, colours: Normalize) -> ScalarMappable:
    """Temperature and horizontal velocity, from their values [lon, lat] at one height."""
    columns = 2 * max(len(level["temperature"]) // 2, 96)
    lon, lat = np.linspace(-np.pi, np.pi, columns + 1), np.linspace(-1, 1, columns // 2 + 1)
    lat *= np.pi / 2
    modes = harmonics.from_spheres(level["temperature"][..., None])
    values = np.roll(harmonics.to_spheres(modes, columns, lat)[..., 0], columns // 2, axis=0)
    style: dict[str, Any] = {"cmap": panels.TEMPERATURE_COLOURS, "shading": "gouraud"}
    ax.grid(False)
    image = ax.pcolormesh(lon, lat, np.vstack([values, values[:1]]).T, norm=colours, **style)
    image.set_rasterized(True)
    _draw_arrows(ax, level["u"], level["w"])
    ax.set(longitude_grid=90, latitude_grid=30, longitude_grid_ends=90)
    ax.grid(True, color="white", lw=0.3, alpha=0.4)
    ax.tick_params(labelsize="x-small")
    ax.tick_params("x", labelcolor="white")
    return image


def draw_caps(ax: Axes, caps: Caps, tracks: np.ndarray, headings: np.ndarray) -> None:
    """Each cap's rim, its track [row, plate, 2] so far, and a spoke that turns with it."""
    centres, rim = tracks[-1], [withStroke(linewidth=2.6, foreground="white")]
    outlines, colours = caps.outlines(centres), panels.plate_colours(len(centres))
    for plate, colour in enumerate(colours):
        east, north, up = local_axes(centres[plate])
        heading, reach = headings[plate], np.linspace(0, caps.half_angles[plate], 30)[:, None]
        outwards = np.cos(heading) * east + np.sin(heading) * north
        spoke = points_of(np.cos(reach) * up + np.sin(reach) * outwards)
        ax.plot(*on_the_map(spoke).T, color="white", lw=0.8, ls=":")
        if not caps.is_lid:
            ax.plot(
                *on_the_map(outlines[plate]).T, color=colour, lw=1.5, path_effects=rim, zorder=3
            )
        ax.plot(*on_the_map(tracks[:, plate]).T, color=0.5 + colour / 2, lw=0.7)
        ax.plot(
            *points_of(up), "o", ms=4, color=colour, mec="white", mew=0.6, clip_on=False, zorder=4
        )


def on_the_map(curve: np.ndarray) -> np.ndarray:
    """A curve of great-circle arcs, in pieces so short that they may be drawn straight.

    At the date line it runs out, has a gap of NaN, and runs in opposite.
    """
    vectors = unit_vectors(curve)
    # Near a pole a short arc spans many longitudes, and each pass halves the pieces that do.
    for _ in range(16):
        steps = (np.diff(points_of(vectors), axis=0) + np.pi) % (2 * np.pi) - np.pi
        if not len(long := np.flatnonzero(abs(steps).max(axis=1) > _LONGEST_PIECE)):
            break
        middles = unit_vectors(points_of(vectors[long] + vectors[long + 1]))
        vectors = np.insert(vectors, long + 1, middles, axis=0)
    points = points_of(vectors)
    crossings = np.flatnonzero(abs(np.diff(points[:, 0])) > np.pi)
    edge, lat = np.pi * np.sign(points[crossings, 0]), points[[crossings, crossings + 1], 1].mean(0)
    gaps = np.stack([edge, lat, lat * np.nan, lat * np.nan, -edge, lat], axis=1).reshape(-1, 2)
    return np.insert(points, np.repeat(crossings + 1, 3), gaps, axis=0)


def equator_of(values: np.ndarray) -> np.ndarray:
    """A scalar [lon, y] on the equator, where a snapshot [lon, lat, y] need have no points."""
    return harmonics.to_spheres(harmonics.from_spheres(values), len(values), np.zeros(1))[:, 0]


def widths_on_the_equator(caps: Caps, centres: np.ndarray) -> np.ndarray:
    """The length of the outer equator under each cap."""
    cosines = np.cos(caps.half_angles) / np.maximum(np.cos(centres[:, 1]), 1e-12)
    return 2 * caps.sphere.radius * np.arccos(np.clip(cosines, -1, 1))


def _draw_arrows(ax: Axes, east: np.ndarray, north: np.ndarray) -> None:
    """About evenly spaced. The map distorts each as it does the ground under it."""
    modes = harmonics.vector_from_spheres(np.stack([east, 0 * east, north], axis=-1)[:, :, None])
    places, flows = [], []
    for lat in np.arange(_ARROW_SPACING / 2 - np.pi / 2, np.pi / 2, _ARROW_SPACING):
        count = (
            round(2 * np.pi * np.cos(lat) / _ARROW_SPACING) // 2 * 2 + 1
        )  # none on the date line
        flows.append(harmonics.vector_to_spheres(modes, count, np.array([lat]))[:, 0, 0, ::2])
        lon = (harmonics.longitudes(count) + np.pi) % (2 * np.pi) - np.pi
        places.append(np.column_stack([lon, np.full(count, lat)]))
    points, flow = np.vstack(places), np.vstack(flows)
    if (fastest := np.hypot(*flow.T).max()) < 1e-9:
        return
    flow[:, 0] /= np.cos(points[:, 1])
    to_axes, nudge = (ax.transData - ax.transAxes).transform, 0.05
    ahead, behind = (to_axes(points + sign * nudge * flow / fastest) for sign in (1, -1))
    arrows = (ahead - behind) * [1, 0.5] * _ARROW_SPACING / (2 * nudge)  # in widths of the map
    size: dict[str, Any] = {
        "scale": 1,
        "scale_units": "width",
        "width": 0.002,
        "transform": ax.transAxes,
    }
    ax.quiver(*to_axes(points).T, *arrows.T, color="white", alpha=0.55, pivot="middle", **size)
