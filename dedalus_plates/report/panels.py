"""Single panels, each drawn on axes that the caller lays out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogLocator, MaxNLocator

from ..geometry.segment import Segment
from ..geometry.wall import Wall
from .averages import Average
from .fields import Snapshot, on_pixels, vertical_means
from .summaries import DegreeSpectrum, Formations, Histogram, SquaredDisplacement
from .tracks import Tracks

Values = Sequence[float] | np.ndarray

TEMPERATURE_COLOURS = "inferno"
_PLATE_THICKNESS = 0.07


def plate_colours(count: int) -> np.ndarray:
    """One colour a plate, the same in every panel."""
    return colormaps["tab10"](np.arange(count) % 10)


def draw_field(
    ax: Axes,
    snapshot: Snapshot,
    widths: Sequence[float],
    wall: Wall,
    limits: tuple[float, float] | None = None,
) -> None:
    """Temperature with streamlines and the plates, to scale. Dashed lines turn clockwise."""
    mirrored = isinstance(wall, Segment)
    temperature = on_pixels(snapshot["temperature"], mirrored=mirrored)
    stream = on_pixels(snapshot["stream_function"], mirrored=mirrored, odd=True)
    image = draw_temperature(
        ax, temperature, (wall.area, 1), limits or temperature_limits(snapshot)
    )
    rows, columns = stream.shape
    draw_streamlines(ax, np.linspace(0, wall.area, columns), np.linspace(0, 1, rows), stream)
    draw_plates(ax, snapshot.get("plate_position", ()), widths, wall)
    top = 1 + 1.2 * _PLATE_THICKNESS * bool(len(widths))
    frame_section(ax, wall.area, top)
    if mirrored:
        ax.vlines([0, wall.area], 0, top, color="black", lw=2.5, clip_on=False)
    draw_colour_bar(ax.inset_axes((1.015, 0, 0.015, 1 / top)), image)


def draw_temperature(
    ax: Axes, pixels: np.ndarray, size: tuple[float, float], limits: tuple[float, float]
) -> ScalarMappable:
    """An image that fills a rectangle of this size, from the origin."""
    box, (low, high) = (0, size[0], 0, size[1]), limits
    return ax.imshow(
        pixels, TEMPERATURE_COLOURS, vmin=low, vmax=high, origin="lower", extent=box, aspect="equal"
    )


def draw_streamlines(ax: Axes, x: np.ndarray, y: np.ndarray, stream: np.ndarray) -> None:
    if (strongest := abs(stream).max()) > 1e-9:
        levels = np.linspace(-strongest, strongest, 12)[1:-1]
        ax.contour(x, y, stream, levels, colors="white", linewidths=0.5, alpha=0.7)


def frame_section(ax: Axes, length: float, top: float) -> None:
    """The axes of a view from the side, with room for plates up to the height `top`."""
    ax.set(xlim=(0, length), ylim=(0, top), yticks=[0, 1], xlabel="$x$", ylabel="$y$")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines["left"].set_bounds(0, 1)


def draw_colour_bar(bar: Axes, image: ScalarMappable) -> None:
    bar.figure.colorbar(image, cax=bar, label=r"$\theta$", ticks=MaxNLocator(2))


def draw_plates(ax: Axes, positions: Values, widths: Values, wall: Wall) -> None:
    """The plates as slabs on y = 1."""
    colours = plate_colours(len(widths))
    for plate, left, width in _plate_spans(positions, widths, wall):
        ax.add_patch(
            Rectangle((left, 1), width, _PLATE_THICKNESS, fc=colours[plate], ec="black", lw=0.5)
        )


def temperature_limits(snapshot: Snapshot) -> tuple[float, float]:
    """0 and 1, widened where heating or the start takes the fluid well past them."""
    low, high = np.min(snapshot["temperature"]), np.max(snapshot["temperature"])
    return (float(low) if low < -0.15 else 0.0, float(high) if high > 1.15 else 1.0)


def draw_vertical_means(ax: Axes, snapshot: Snapshot, widths: Sequence[float], wall: Wall) -> None:
    """θ and v averaged over the depth, with the plates shaded."""
    means = vertical_means(snapshot, wall.area, isinstance(wall, Segment))
    for _, left, width in _plate_spans(snapshot.get("plate_position", ()), widths, wall):
        ax.axvspan(left, left + width, color="0.88", lw=0)
    for axes, name, label, colour in (
        (ax, "temperature", r"$\bar\theta$", "tab:red"),
        (ax.twinx(), "vertical_velocity", r"$\bar v$", "tab:blue"),
    ):
        axes.plot(means["x"], means[name], color=colour, lw=1)
        axes.set_ylabel(label, color=colour)
    ax.set(xlim=(0, wall.area), xlabel="$x$")


def draw_lines(ax: Axes, time: np.ndarray, values: np.ndarray, label: str) -> None:
    """One line a plate, against time."""
    ax.set_prop_cycle(color=plate_colours(values.shape[1]))
    ax.plot(time, values, lw=0.8, marker="." if len(time) == 1 else "")
    ax.set(xlabel="$t$", ylabel=label, xmargin=0)


def draw_velocities(ax: Axes, tracks: Tracks) -> None:
    """Each plate's velocity, with rest in view, so that a drift shows as one."""
    draw_lines(ax, tracks.time, tracks.velocity, "$u_p$")
    ax.axhline(0, color="0.6", lw=0.5, zorder=0)


def draw_pair_distance(ax: Axes, tracks: Tracks) -> None:
    """The distance of two plates, with the range in which they would overlap in grey."""
    touching = tracks.widths.sum() / (2 * tracks.wall.area)
    ax.axhspan(0, touching, color="0.85", lw=0)
    ax.axhspan(1 - touching, 1, color="0.85", lw=0)
    draw_lines(ax, tracks.time, tracks.pair_distances()[:, :1], "$d_{12}$")
    ax.set_ylim(0, 1)


def draw_squared_displacement(ax: Axes, found: SquaredDisplacement) -> None:
    """On logarithmic axes, where a drift has the slope 2 and a random walk the slope 1."""
    lag, mean = np.array(found["lag"]), np.array(found["mean"])
    ax.plot(lag, mean, marker=".", lw=0.8)
    ax.set(xlabel="time lag", ylabel=r"$\langle |\Delta X_p|^2 \rangle$")
    if len(lag) > 1 and mean.min() > 0:
        ax.set(xscale="log", yscale="log")
        ax.set_ylim(ax.get_ylim())
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if lag[-1] < 100 * lag[0] else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
        ax.plot(lag, mean[0] * (lag / lag[0]) ** 2, "--", color="0.6", lw=0.6, label="drift")
        ax.legend(fontsize="small", frameon=False)


def draw_spectrum(ax: Axes, spectrum: DegreeSpectrum, dominant: int) -> None:
    """The power of θ from degree 1 on. The scale ends above round-off, which symmetry leaves."""
    degree, power = spectrum["degree"][1:], np.array(spectrum["power"][1:], float)
    ax.plot(degree, power, marker=".", lw=0.8)
    ax.set(xlabel=r"degree $\ell$", ylabel=r"power of $\theta$", xlim=(0, len(degree) + 1))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if dominant:
        ax.set_yscale("log")
        ax.set_ylim(max(power.min() / 3, 1e-10 * power.max()), 3 * power.max())
        ax.axvline(dominant, color="0.6", lw=0.6, ls="--", label=rf"$\ell$ = {dominant}")
        ax.legend(fontsize="small", frameon=False)


def draw_formation_number(ax: Axes, time: np.ndarray, number: np.ndarray, count: int) -> None:
    """I(t) for `count` plates."""
    ax.step(time, number, where="mid", lw=0.5)
    ax.set(xlabel="$t$", ylabel="$I$", ylim=(0.5, count + 0.5), xmargin=0)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))


def draw_velocity_histogram(ax: Axes, histogram: Histogram) -> None:
    """A summary's `velocity_histogram`, as a density."""
    edges = np.array(histogram["edges"])
    ax.stairs(histogram["share"] / np.diff(edges), edges, fill=True)
    ax.set(xlabel="$u_p / v_p$", ylabel="probability density", xmargin=0)


def draw_formation_histograms(ax: Axes, by_contact_gap: Sequence[Formations]) -> None:
    """The share of time at each formation number, one line a contact threshold."""
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(by_contact_gap)))
    for row, colour in zip(by_contact_gap, colours, strict=True):
        histogram = row["formation_histogram"]
        label = rf"gap < {row['contact_gap']:g}$\delta$"
        draw_averages(ax, [entry["size"] for entry in histogram], histogram, c=colour, label=label)
    ax.set(xlabel="formation number $I$", ylabel="share of time")
    ax.set_ylim(0, 1.45 * ax.get_ylim()[1])  # room for the legend
    ax.set_yticks([tick for tick in ax.get_yticks() if tick <= min(1, ax.get_ylim()[1])])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(fontsize="x-small", frameon=False, ncols=2, loc="upper center")


def draw_averages(
    ax: Axes, x: Sequence[float | str], averages: Sequence[Average], **style: Any
) -> None:
    """Means with their error bars."""
    means, errors = np.array([(a["mean"], a["error"]) for a in averages], float).reshape(-1, 2).T
    ax.errorbar(x, means, errors, **{"marker": "o", "ms": 3.5, "lw": 1, "capsize": 2, **style})


def mark_critical(ax: Axes, estimate: Average) -> None:
    """A band of one standard error about an estimate of Cr*."""
    mean, error = estimate["mean"], estimate["error"] or 0
    ax.axvspan(mean - error, mean + error, color="0.85", lw=0, label=f"$Cr^*$ = {mean:.2f}")


def _plate_spans(positions: Values, widths: Values, wall: Wall) -> list[tuple[int, float, float]]:
    """Each plate's number, left end and width; on a periodic wall twice, to cross the seam."""
    return [
        (plate, float(wall.wrap(positions[plate] - width / 2)) - shift, width)
        for plate, width in enumerate(widths)
        for shift in ((0,) if isinstance(wall, Segment) else (0, wall.area))
        if width
    ]
