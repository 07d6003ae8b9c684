"""The panels of a box: the view from above, and a vertical cut."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patheffects import withStroke

from ..geometry.line import Line
from ..geometry.plane import Plane
from ..geometry.shapes import Shapes
from . import panels
from .fields import Snapshot, map_on_pixels, on_pixels

Pair = tuple[float, float]

_ARROWS = 22  # along the longer side


def draw_map(ax: Axes, snapshot: Snapshot, lengths: Pair, limits: Pair) -> ScalarMappable:
    """Temperature and horizontal velocity at one height, with a dashed line at the cut."""
    fields, (length, breadth) = snapshot["map"], lengths
    image = panels.draw_temperature(ax, map_on_pixels(fields["temperature"]), lengths, limits)
    spacing = max(lengths) / _ARROWS
    x, z = (np.arange(spacing / 2, side, spacing) for side in lengths)
    if len(x) and len(z):
        u, w = (_sampled(map_on_pixels(fields[name]), x / length, z / breadth) for name in "uw")
        if (fastest := np.hypot(u, w).max()) > 1e-9:
            size = {"scale": fastest / spacing, "scale_units": "xy", "width": 0.003}
            ax.quiver(x, z, u, w, color="white", alpha=0.55, pivot="middle", **size)
    ax.axhline(snapshot["cut_z"], color="white", lw=0.6, ls=(0, (6, 6)))
    ax.set(xlim=(0, length), ylim=(0, breadth), ylabel="$z$")
    ax.locator_params(nbins=5, steps=[1, 2, 5, 10])
    ax.tick_params(labelbottom=False)
    ax.set_title(f"from above, at $y$ = {snapshot['map_y']:.2f}", fontsize="small", pad=3)
    return image


def draw_plates(
    ax: Axes, shapes: Shapes, outlines: Sequence[np.ndarray], tracks: np.ndarray
) -> None:
    """Each plate's outline, its track [row, plate, 2] so far, and a spoke that turns with it."""
    plane, rim = shapes.plane, [withStroke(linewidth=2.6, foreground="white")]
    for plate, colour in enumerate(panels.plate_colours(len(outlines))):
        outline, track = outlines[plate], tracks[:, plate]
        sides = [outline] if shapes.turns else [outline[1:3], outline[3:]]  # a strip has no ends
        images = [image for side in sides for image in _images(side, plane)]
        ax.add_collection(LineCollection(images, colors=colour, lw=1.5, path_effects=rim))
        if shapes.turns:
            spokes = _images(np.array([track[-1], outline[0]]), plane)
            ax.add_collection(LineCollection(spokes, colors="white", lw=0.8, linestyles=":"))
        else:  # its two sides do not tell where it lies
            ax.add_collection(PolyCollection(_images(outline, plane), fc=colour, alpha=0.25))
        ax.plot(*_cut_at_seams(track, plane).T, color=0.5 + colour / 2, lw=1)
        ax.plot(*plane.wrap(track[-1]), "o", ms=4, color=colour, mec="white", mew=0.6)


def draw_cut(
    ax: Axes, snapshot: Snapshot, lengths: Pair, outlines: Sequence[np.ndarray], limits: Pair
) -> None:
    """Temperature over x and y, under the plates that the cut passes through."""
    length, breadth = lengths
    panels.draw_temperature(ax, on_pixels(snapshot["temperature"]), (length, 1), limits)
    ends = np.reshape([_chord(each, snapshot["cut_z"], breadth) for each in outlines], (-1, 2))
    panels.draw_plates(ax, ends.mean(axis=1), np.ptp(ends, axis=1), Line(length))
    panels.frame_section(ax, length, 1.1)
    ax.locator_params("x", nbins=5, steps=[1, 2, 5, 10])


def _sampled(pixels: np.ndarray, across: np.ndarray, up: np.ndarray) -> np.ndarray:
    rows, columns = (
        np.round(at * (n - 1)) for at, n in zip((up, across), pixels.shape, strict=True)
    )
    return pixels[np.ix_(rows.astype(int), columns.astype(int))]


def _images(curve: np.ndarray, plane: Plane) -> list[np.ndarray]:
    """The copies of a curve that reach into the box."""
    first = np.floor(curve.min(axis=0) / plane.periods).astype(int)
    last = np.floor(curve.max(axis=0) / plane.periods).astype(int)
    shifts = itertools.product(*map(range, first, last + 1))
    return [curve - np.multiply(shift, plane.periods) for shift in shifts]


def _cut_at_seams(track: np.ndarray, plane: Plane) -> np.ndarray:
    """A track in the box. At a seam it runs out, has a gap of NaN, and runs in opposite."""
    shifts = np.floor(track / plane.periods) * plane.periods
    starts = [0, *(np.flatnonzero(np.diff(shifts, axis=0).any(axis=1)) + 1), len(track)]
    pieces = [
        np.vstack([track[max(start - 1, 0) : end + 1] - shifts[start], [np.nan, np.nan]])
        for start, end in itertools.pairwise(starts)
    ]
    return np.vstack(pieces)


def _chord(outline: np.ndarray, z: float, breadth: float) -> Pair:
    """The x at which the line z enters and leaves a closed, convex outline. Equal if it misses."""
    x, height = outline.T
    z += breadth * np.round(((height.min() + height.max()) / 2 - z) / breadth)
    side = np.flatnonzero(((height[:-1] - z) * (height[1:] - z) <= 0) & (np.diff(height) != 0))
    crossings = x[side] + (z - height[side]) / np.diff(height)[side] * np.diff(x)[side]
    return (crossings.min(), crossings.max()) if len(side) else (0.0, 0.0)
