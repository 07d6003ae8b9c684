"""Single panels of the paper's figures, each drawn on axes that the caller lays out."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from .reduction import Result, Summary

_THICKNESS = 0.07  # of a plate, as drawn


def field(ax: Axes, result: Result) -> None:
    """The last temperature, with streamlines and the plates, to scale."""
    arrays, fluid = result.arrays, result.case.fluid
    x, y = np.append(arrays["x"], fluid.aspect), arrays["y"]
    temperature, stream = (
        np.vstack([arrays[name], arrays[name][:1]]).T for name in ("temperature", "stream_function")
    )
    image = ax.pcolormesh(x, y, temperature, shading="gouraud", cmap="inferno", vmin=0, vmax=1)
    levels = abs(stream).max() * np.linspace(-1, 1, 12)[1:-1]
    ax.contour(x, y, stream, levels, colors="white", linewidths=0.5, alpha=0.7)
    plates(ax, result, arrays["snapshot_plates"])
    top = 1 + 1.2 * _THICKNESS
    ax.set(ylim=(0, top), yticks=[0, 1], ylabel="$y$", aspect="equal")
    ax.spines[["top", "right"]].set_visible(False)
    bar = ax.inset_axes((1.015, 0, 0.015, 1 / top))
    ax.figure.colorbar(image, cax=bar, label=r"$\theta$", ticks=[0, 0.5, 1])
    ax.set_title(
        rf"$Ra = 10^{{{np.log10(fluid.rayleigh):g}}}$,  $\Gamma = {fluid.aspect:g}$,  "
        f"$Cr = {result.covering:.3g}$,  $t = {arrays['snapshot_time']:.3g}$",
        fontsize="medium",
    )


def plates(ax: Axes, result: Result, positions: np.ndarray) -> None:
    for plate, left, width in _spans(result, positions):
        ax.add_patch(Rectangle((left, 1), width, _THICKNESS, fc=f"C{plate}", ec="black", lw=0.5))
    ax.set(xlim=(0, result.case.fluid.aspect), xlabel="$x$")


def vertical_means(ax: Axes, result: Result) -> None:
    """θ and v averaged over the depth, with the plates shaded."""
    for _, left, width in _spans(result, result.arrays["snapshot_plates"]):
        ax.axvspan(left, left + width, color="0.88", lw=0)
    for axes, name, label, colour in (
        (ax, "mean_temperature", r"$\bar\theta$", "tab:red"),
        (ax.twinx(), "mean_vertical_velocity", r"$\bar v$", "tab:blue"),
    ):
        axes.plot(result.arrays["x"], result.arrays[name], color=colour, lw=1)
        axes.set_ylabel(label, color=colour)
    ax.set(xlim=(0, result.case.fluid.aspect), xlabel="$x$")


def history(ax: Axes, result: Result, name: str, label: str, last: float = np.inf) -> None:
    """A track against time, or its `last` stretch."""
    time = result.arrays["time"]
    rows, whole = time >= time[-1] - last, name == "formation_number"
    style: dict[str, Any] = {"drawstyle": "steps-mid", "lw": 0.5} if whole else {"lw": 0.8}
    ax.plot(time[rows], result.arrays[name][rows], **style)
    ax.set(xlabel="$t$", ylabel=label, xmargin=0)
    ax.locator_params("x", nbins=5 if np.isinf(last) else 3)
    if whole:
        ax.set_ylim(0.5, len(result.widths) + 0.5)
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))


def pair_distance(ax: Axes, result: Result, time: np.ndarray, distance: np.ndarray) -> None:
    """The distance of two plates, with the range in which they would overlap in grey."""
    ax.axhspan(0, result.covering / 2, color="0.85", lw=0)
    ax.axhspan(1 - result.covering / 2, 1, color="0.85", lw=0)
    ax.plot(time, distance, lw=0.7)
    ax.set(xlabel="$t$", ylabel="$d_{12}$", xmargin=0, ylim=(0, 1))


def averages(ax: Axes, x: Sequence[float], found: Sequence[Summary], **style: Any) -> None:
    """Means with their error bars."""
    means, errors = np.array([(a["mean"], a["error"]) for a in found], float).T
    ax.errorbar(x, means, errors, **{"marker": "o", "ms": 3.5, "lw": 1, "capsize": 2, **style})


def gap_styles(by_contact_gap: Sequence[Summary]) -> list[dict[str, Any]]:
    """A colour and a label for each threshold of contact."""
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(by_contact_gap)))
    return [
        {"color": colour, "label": rf"gap < {row['contact_gap']:g}$\delta$"}
        for row, colour in zip(by_contact_gap, colours, strict=True)
    ]


def _spans(result: Result, positions: np.ndarray) -> Iterator[tuple[int, float, float]]:
    """Each plate's number, left end and width; twice, to cross the seam."""
    period = result.case.fluid.aspect
    for plate, (position, width) in enumerate(zip(positions, result.widths, strict=True)):
        for shift in (0, period):
            yield plate, (position - width / 2) % period - shift, width
