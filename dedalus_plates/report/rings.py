"""The panel of an annulus or of a shell's equator. x grows anticlockwise from the right."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Circle, Wedge

from . import panels
from .fields import Snapshot, on_pixels

_PLATE_THICKNESS = 0.04  # over the outer radius


def draw_ring(
    ax: Axes, snapshot: Snapshot, radii: tuple[float, float], colours: Normalize
) -> ScalarMappable:
    """Temperature with any streamlines, to scale. Dashed lines turn clockwise."""
    temperature = on_pixels(snapshot["temperature"], 64)
    rows, columns = temperature.shape
    points = np.outer(np.linspace(*radii, rows), np.exp(1j * np.linspace(0, 2 * np.pi, columns)))
    image = ax.pcolormesh(
        points.real,
        points.imag,
        temperature,
        cmap=panels.TEMPERATURE_COLOURS,
        norm=colours,
        shading="gouraud",
        rasterized=True,
    )
    if "stream_function" in snapshot:
        # Seen so, the ring is the mirror image of a layer, in which x points clockwise.
        stream = on_pixels(snapshot["stream_function"], 64)
        panels.draw_streamlines(ax, points.real, points.imag, -stream)
    reach = radii[1] * (1 + 1.5 * _PLATE_THICKNESS)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    return image


def draw_plates(ax: Axes, positions: panels.Values, widths: panels.Values, radius: float) -> None:
    """The plates as arcs on the outer wall."""
    colours, thickness = panels.plate_colours(len(widths)), _PLATE_THICKNESS * radius
    for centre, width, colour in zip(positions, widths, colours, strict=True):
        start, end = np.degrees(np.array([centre - width / 2, centre + width / 2]) / radius)
        style = {"fc": colour, "ec": "black", "lw": 0.5}
        if width:
            ax.add_patch(Wedge((0, 0), radius + thickness, start, end, width=thickness, **style))


def draw_core(ax: Axes, radius: float, angle: float | None) -> None:
    """The core. If it is free, a spoke shows the `angle` that it has turned by since t = 0."""
    ax.add_patch(Circle((0, 0), radius, fc="0.88", ec="black", lw=0.5))
    if angle is not None:
        ax.plot([0, radius], [0, 0], color="0.55", lw=0.6, ls=":")
        tip = 0.9 * radius * np.exp(1j * angle)
        ax.plot([0, tip.real], [0, tip.imag], color="black", lw=1.5, marker="o", ms=4)
