"""The figure of one disc in the box, beside one that does not insulate and a plate on the line."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from . import panels
from .reduction import Result, Results, family
from .tables import straightness

_COLUMNS = 4
_KINDS = {
    "disc": {"label": "disc", "color": "C0"},
    "disc-conducting": {"label": "disc, biot = inf", "color": "C1", "marker": "s"},
    "disc-line": {"label": "plate on a line", "color": "0.5", "marker": "^", "ls": "--"},
}


def figure(results: Results, width: float) -> Figure:
    """Every member's track, over the speed, the straightness and the squared displacement."""
    tracked = [*family(results, "disc"), *family(results, "disc-conducting")]
    rows = -(-len(tracked) // _COLUMNS)
    page = Figure((width, 2.8 + 1.9 * rows), layout="constrained")
    upper, lower = page.subfigures(2, height_ratios=[1.9 * rows, 2.8])
    for number, result in enumerate(tracked, 1):
        _tracks(upper.add_subplot(rows, _COLUMNS, number), result)
    speed, straight, squared = lower.subplots(1, 3)
    for name, style in _KINDS.items():
        if found := family(results, name):
            covers = [result.covering for result in found]
            panels.averages(speed, covers, [r.summary["plate_speed"] for r in found], **style)
            panels.averages(straight, covers, list(map(straightness, found)), **style)
    speed.set(xlabel="$Cr$", ylabel="$v_p$", ylim=(0, None))
    straight.set(xlabel="$Cr$", ylabel="straightness", ylim=(0, 1.05))
    lower.legend(
        *speed.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=len(_KINDS),
        fontsize="small",
        frameon=False,
    )
    _squared_displacements(squared, family(results, "disc"))
    return page


def _tracks(ax: Axes, result: Result) -> None:
    """From a common start, where the box and the disc are drawn for scale."""
    assert result.case.plates is not None
    side, tracks = result.case.fluid.aspect, result.arrays["member_track"]
    ax.add_patch(Rectangle((-side / 2, -side / 2), side, side, fc="0.93", lw=0))
    ax.add_patch(Circle((0, 0), result.widths[0] / 2, fc="0.78", lw=0))
    for number, track in enumerate(tracks):
        ax.plot(
            *(track - track[0]).T, color=f"C{2 + number}", lw=1, marker="o", markevery=[-1], ms=3
        )
    control = ", biot = inf" * bool(np.isinf(result.case.plates.biot))
    ax.set_title(f"$Cr$ = {result.covering:g}{control}", fontsize="medium")
    ax.set_aspect("equal", "datalim")
    ax.tick_params(labelsize="small")


def _squared_displacements(ax: Axes, discs: Sequence[Result]) -> None:
    colours = colormaps["viridis"](np.linspace(0, 0.95, len(discs)))
    for result, colour in zip(discs, colours, strict=True):
        curve = result.summary["mean_squared_displacement"]
        lag, mean, error = (np.array(curve[key], float) for key in ("lag", "mean", "error"))
        ax.loglog(lag, mean, color=colour, lw=1, label=f"{result.covering:g}")
        ax.fill_between(lag, mean - error, mean + error, color=colour, alpha=0.25, lw=0)
    ax.set(xlabel="lag", ylabel=r"$\langle \Delta r^2 \rangle$", xmargin=0)
    ax.legend(title="$Cr$", fontsize="x-small", frameon=False, labelspacing=0.2)
