"""The paper's Figures 3 to 15, and the control, drawn from reduced results."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dedalus_plates.case.arrangement import top_wall
from dedalus_plates.plates.covers import smooth_step
from dedalus_plates.report import panels
from dedalus_plates.report.figures import save, title, widths_of
from dedalus_plates.report.pictures import WIDTH, field_height

from .reduction import Result, Results, family
from .tables import critical

_ZOOM = 0.01  # the length of the paper's close-ups


class _Missing(Exception):
    """A figure's runs are not among the results."""


def draw_all(results: Results, out: Path) -> list[str]:
    """Draw every figure whose runs there are, and return the names of the others."""
    out.mkdir(parents=True, exist_ok=True)
    skipped = []
    for name, draw in FIGURES.items():
        try:
            figure = draw(results)
        except _Missing:
            skipped.append(name)
            continue
        save(figure, out / f"{name}.png", dpi=130)
    return skipped


def _run(results: Results, name: str) -> Result:
    if name not in results:
        raise _Missing
    return results[name]


def _family(results: Results, name: str, covers: Sequence[float] = ()) -> list[Result]:
    members = [r for r in family(results, name) if not covers or r.covering in covers]
    if not members:
        raise _Missing
    return members


def _page(layout: str, heights: Sequence[float]) -> tuple[Figure, dict[str, Axes]]:
    """Panels lettered as in the paper. A row is `heights` inches tall, besides its labels."""
    figure = Figure((WIDTH, sum(heights) + 0.7 * len(heights)), layout="constrained")
    axes = figure.subplot_mosaic(layout, height_ratios=heights)
    for letter, ax in axes.items():
        ax.set_title(f"({letter})", loc="left", fontsize="medium")
    return figure, axes


def _field(ax: Axes, result: Result) -> None:
    assert result.snapshot is not None
    case = result.case
    panels.draw_field(ax, result.snapshot, widths_of(case), top_wall(case.fluid))
    ax.set_title(title(case, result.snapshot["time"]), fontsize="medium")


def _against_cover(ax: Axes, members: Sequence[Result], name: str, y: str, **style: Any) -> None:
    averages = [member.average(name) for member in members]
    panels.draw_averages(ax, [member.covering for member in members], averages, **style)
    ax.set(xlabel="$Cr$", ylabel=y)


def _mark(ax: Axes, members: Sequence[Result], paper: float) -> None:
    if estimate := critical(members):
        panels.mark_critical(ax, estimate)
    ax.axvline(paper, color="black", ls=":", lw=1, label=f"paper: {paper:.2f}")
    ax.legend(fontsize="small", frameon=False)


def _edges(_: Results) -> Figure:
    figure, axes = _page("ab", [1.8])
    step = np.vectorize(smooth_step)
    x = np.linspace(-0.5, 0.5, 1001)
    for edge in (0.01, 0.1, 0.2, 0.4):
        axes["a"].plot(x, step(x / edge), lw=1, label=rf"$\epsilon$ = {edge}")
    axes["a"].set(xlabel="$x$", ylabel=r"$W_\epsilon$", xmargin=0)
    axes["a"].legend(fontsize="small", frameon=False)
    x = np.linspace(0, 4, 1001)
    axes["b"].plot(x, sum(step((0.5 - abs(x - centre)) / 0.05) for centre in (1, 3)), lw=1)
    axes["b"].set(xlabel="$x$", ylabel=r"$\hat a$", xmargin=0)
    return figure


def _portrait(result: Result) -> Figure:
    """The field and its vertical means, over the tracks of one or two plates."""
    case, tracks = result.case, result.tracks
    figure, axes = _page("aa;bb;cd", [field_height(case.fluid.aspect), 0.9, 1.5])
    _field(axes["a"], result)
    assert result.snapshot is not None
    panels.draw_vertical_means(axes["b"], result.snapshot, widths_of(case), top_wall(case.fluid))
    panels.draw_lines(axes["c"], tracks.time, tracks.position, "$x_p$")
    if len(tracks.widths) == 1:
        panels.draw_velocities(axes["d"], tracks)
    else:
        panels.draw_pair_distance(axes["d"], tracks)
    return figure


def _journeys(axes: Sequence[Axes], members: Sequence[Result], paper: float) -> None:
    """Displacement, total travel and mean speed of one plate, at each cover."""
    displacement, travel, speed = axes
    colours = colormaps["viridis"](np.linspace(0, 0.95, len(members)))
    for member, colour in zip(members, colours, strict=True):
        tracks = member.tracks
        time, style = tracks.time - tracks.time[0], {"color": colour, "lw": 1}
        displacement.plot(time, tracks.position - tracks.position[0], **style)
        travel.plot(time, tracks.travel(), label=f"{member.covering:g}", **style)
    displacement.set(xlabel="$t - t_0$", ylabel="$x_p - x_p(t_0)$", xmargin=0)
    travel.set(xlabel="$t - t_0$", ylabel="$d_p$", xmargin=0)
    for ax in (displacement, travel):
        ax.locator_params("x", nbins=4)
    travel.legend(
        title="$Cr$", fontsize="x-small", frameon=False, loc="center left", bbox_to_anchor=(1, 0.5)
    )
    _against_cover(speed, members, "plate_speed", "$v_p$")
    _mark(speed, members, paper)


def _speeds(results: Results) -> Figure:
    figure, axes = _page("ab;cc", [2.1, 1.8])
    _journeys(list(axes.values()), _family(results, "one"), 1 / 3)
    return figure


def _velocities(results: Results) -> Figure:
    members = _family(results, "one", (0.0625, 0.3125, 0.375, 0.4375, 0.875))
    figure = Figure((WIDTH, 4.2), layout="constrained")
    axes = figure.subplots(
        2, len(members), sharex=True, sharey="row", squeeze=False, height_ratios=[1, 2]
    )
    for letter, member, (upper, lower) in zip(ascii_lowercase, members, axes.T, strict=False):
        panels.draw_velocity_histogram(upper, member.summary["velocity_histogram"])
        upper.set_title(f"({letter}) $Cr$ = {member.covering:g}", fontsize="medium")
        tracks = member.tracks
        lower.plot(tracks.velocity / member.summary["plate_speed"]["mean"], tracks.time, lw=0.7)
        lower.set(xlabel="$u_p / v_p$", ylabel="$t$", xlim=(-4, 4), ymargin=0)
        upper.set_ylabel("density")
        upper.label_outer()
        lower.label_outer()
    return figure


def _bulk(results: Results) -> Figure:
    figure, axes = _page("ab", [2.0])
    for ax, name, label in ((axes["a"], "nusselt", "$Nu$"), (axes["b"], "reynolds", "$Re$")):
        _against_cover(ax, _family(results, "one"), name, label, label="free")
        _against_cover(ax, _family(results, "immobile"), name, label, label="immobile", marker="s")
    axes["a"].legend(fontsize="small", frameon=False)
    return figure


def _contact(results: Results) -> Figure:
    members = _family(results, "two")
    figure, axes = _page("ab", [2.3])
    by_gap = list(zip(*(member.summary["by_contact_gap"] for member in members), strict=True))
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(by_gap)))
    for rows, colour in zip(by_gap, colours, strict=True):
        covers, times = [m.covering for m in members], [row["contact_time"] for row in rows]
        label = rf"gap < {rows[0]['contact_gap']:g}$\delta$"
        panels.draw_averages(axes["a"], covers, times, c=colour, label=label)
    axes["a"].set(xlabel="$Cr$", ylabel=r"$\tau$", ylim=(0, 1.05))
    axes["a"].axvline(1 / 3, color="black", ls=":", lw=1)
    figure.legend(
        *axes["a"].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=len(by_gap),
        fontsize="small",
        frameon=False,
    )
    _against_cover(axes["b"], members, "centre_of_mass_speed", "$v_{com}$")
    _mark(axes["b"], members, 1 / 3)
    return figure


def _close_up(result: Result) -> np.ndarray:
    """The rows of the last `_ZOOM` of the run, which ends with its snapshot."""
    time = result.tracks.time
    return time >= time[-1] - _ZOOM


def _many_tracks(results: Results) -> Figure:
    result = _run(results, "eight")
    figure, axes = _page("aa;bc", [field_height(result.case.fluid.aspect), 2.2])
    _field(axes["a"], result)
    tracks, late = result.tracks, _close_up(result)
    panels.draw_lines(axes["b"], tracks.time, tracks.position, "$x_p$")
    panels.draw_lines(axes["c"], tracks.time[late], tracks.position[late], "$x_p$")
    axes["c"].locator_params("x", nbins=4)
    return figure


def _formation_histogram(ax: Axes, result: Result, critical_cover: float) -> None:
    panels.draw_formation_histograms(ax, result.summary["by_contact_gap"])
    each = result.covering / len(result.tracks.widths)
    ax.axvline(critical_cover / each, color="black", ls=":", lw=1, label="paper's $Cr^*$")
    ax.legend(fontsize="small", frameon=False)
    scales = partial(np.multiply, each), partial(np.multiply, 1 / each)
    above = ax.secondary_xaxis("top", functions=scales)
    above.set_xlabel("$I\\,Cr_p$")


def _formations(results: Results) -> Figure:
    result = _run(results, "eight")
    figure, axes = _page("aa;bc;dd", [0.4, 1.4, 2.3])
    tracks, late = result.tracks, _close_up(result)
    number, count = tracks.formation_number(), len(tracks.widths)
    panels.draw_plates(axes["a"], tracks.position[-1], tracks.widths, tracks.wall)
    axes["a"].set(xlim=(0, tracks.wall.area), ylim=(0.97, 1.1), yticks=[], xlabel="$x$")
    axes["a"].set_title(f"$I$ = {number[-1]} at $t$ = {tracks.time[-1]:.4f}", fontsize="medium")
    panels.draw_formation_number(axes["b"], tracks.time, number, count)
    panels.draw_formation_number(axes["c"], tracks.time[late], number[late], count)
    axes["c"].locator_params("x", nbins=4)
    _formation_histogram(axes["d"], result, 1 / 3)
    return figure


def _wide_box(results: Results) -> Figure:
    result = _run(results, "wide-0.2")
    figure, axes = _page("aa;bc;dd", [field_height(result.case.fluid.aspect), 1.8, 1.6])
    _field(axes["a"], result)
    _journeys([axes[letter] for letter in "bcd"], _family(results, "wide"), 0.18)
    return figure


def _wide_formations(results: Results) -> Figure:
    result = _run(results, "sixteen")
    figure, axes = _page("a;b;c", [field_height(result.case.fluid.aspect), 1.3, 2.3])
    _field(axes["a"], result)
    tracks = result.tracks
    number, count = tracks.formation_number(), len(tracks.widths)
    panels.draw_formation_number(axes["b"], tracks.time, number, count)
    _formation_histogram(axes["c"], result, 0.18)
    return figure


FIGURES: dict[str, Callable[[Results], Figure]] = {
    "figure_03": _edges,
    "figure_04": lambda results: _portrait(_run(results, "one-0.1")),
    "figure_05": lambda results: _portrait(_run(results, "one-0.6")),
    "figure_06": _speeds,
    "figure_07": _velocities,
    "figure_08": _bulk,
    "figure_09": lambda results: _portrait(_run(results, "two-0.2")),
    "figure_10": lambda results: _portrait(_run(results, "two-0.6")),
    "figure_11": _contact,
    "figure_12": _many_tracks,
    "figure_13": _formations,
    "figure_14": _wide_box,
    "figure_15": _wide_formations,
    "control": lambda results: _portrait(_run(results, "control")),
}
