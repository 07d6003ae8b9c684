"""The paper's Figures 3 to 15, and those of our own studies, drawn from reduced results."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid

from . import discs, panels
from .reduction import Result, Results, family
from .tables import critical

_WIDTH = 7.0  # inches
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
        figure.savefig(out / f"{name}.png", dpi=130)
    return skipped


def _run(results: Results, name: str) -> Result:
    if (result := results.get(name)) is None:
        raise _Missing
    return result


def _family(results: Results, name: str, covers: Sequence[float] = ()) -> list[Result]:
    members = [r for r in family(results, name) if not covers or r.covering in covers]
    if not members:
        raise _Missing
    return members


def _page(layout: str, heights: Sequence[float]) -> tuple[Figure, dict[str, Axes]]:
    """Panels lettered as in the paper. A row is `heights` inches tall, besides its labels."""
    figure = Figure((_WIDTH, sum(heights) + 0.7 * len(heights)), layout="constrained")
    axes = figure.subplot_mosaic(layout, height_ratios=heights)
    for letter, ax in axes.items():
        ax.set_title(f"({letter})", loc="left", fontsize="medium")
    return figure, axes


def _field_height(result: Result) -> float:
    return 6.4 / result.case.fluid.aspect


def _against_cover(ax: Axes, results: Sequence[Result], name: str, y: str, **style: Any) -> None:
    averages = [result.summary[name] for result in results]
    panels.averages(ax, [result.covering for result in results], averages, **style)
    ax.set(xlabel="$Cr$", ylabel=y)


def _dashes(ax: Axes, results: Sequence[Result], name: str) -> None:
    """Each member of the ensembles."""
    members = [(r.covering, member[name]["mean"]) for r in results for member in r.members]
    if members:
        ax.plot(*np.transpose(members), "_", color="0.3", alpha=0.7, label="members")


def _mark(ax: Axes, results: Sequence[Result], paper: float) -> None:
    if estimate := critical(results):
        mean, error = estimate["mean"], estimate["error"]
        ax.axvspan(mean - error, mean + error, color="0.85", lw=0, label=f"$Cr^*$ = {mean:.2f}")
    ax.axvline(paper, color="black", ls=":", lw=1, label=f"paper: {paper:.2f}")
    ax.legend(fontsize="small", frameon=False)


def smooth_step(s: np.ndarray) -> np.ndarray:
    """The integrated Wendland function, from 0 at s = -1 to 1 at s = 1."""
    z = np.maximum(1 - abs(s), 0)
    tail = z**4 * (1.25 - 0.75 * z)
    return np.where(s < 0, tail, 1 - tail)


def _edges(_: Results) -> Figure:
    figure, axes = _page("ab", [1.8])
    x = np.linspace(-0.5, 0.5, 1001)
    for edge in (0.01, 0.1, 0.2, 0.4):
        axes["a"].plot(x, smooth_step(x / edge), lw=1, label=rf"$\epsilon$ = {edge}")
    axes["a"].set(xlabel="$x$", ylabel=r"$W_\epsilon$", xmargin=0)
    axes["a"].legend(fontsize="small", frameon=False)
    x = np.linspace(0, 4, 1001)
    axes["b"].plot(x, sum(smooth_step((0.5 - abs(x - centre)) / 0.05) for centre in (1, 3)), lw=1)
    axes["b"].set(xlabel="$x$", ylabel=r"$\hat a$", xmargin=0)
    return figure


def _portrait(result: Result) -> Figure:
    """The field and its vertical means, over the tracks of one or two plates."""
    figure, axes = _page("aa;bb;cd", [_field_height(result), 0.9, 1.5])
    panels.field(axes["a"], result)
    panels.vertical_means(axes["b"], result)
    panels.history(axes["c"], result, "plate_position", "$x_p$")
    if len(result.widths) == 1:
        panels.history(axes["d"], result, "plate_velocity", "$u_p$")
        axes["d"].axhline(0, color="0.6", lw=0.5, zorder=0)
    else:
        distance = result.arrays["pair_distance"][:, 0]
        panels.pair_distance(axes["d"], result, result.arrays["time"], distance)
    return figure


def _seeds(results: Results) -> Figure:
    """The distance of the two plates in each member, for small plates and for large ones."""
    if not (pairs := [results[name] for name in ("two-0.2", "two-0.6") if name in results]):
        raise _Missing
    rows = max(len(result.members) for result in pairs)
    figure = Figure((_WIDTH, 0.8 + 0.85 * rows), layout="constrained")
    for part, result in zip(figure.subfigures(1, len(pairs), squeeze=False)[0], pairs, strict=True):
        axes = part.subplots(len(result.members), sharex=True, squeeze=False)[:, 0]
        axes[0].set_title(f"$Cr_p$ = {result.covering / 2:g}", fontsize="medium")
        for ax, distance in zip(axes, result.arrays["member_distance"], strict=True):
            panels.pair_distance(ax, result, result.arrays["member_time"], distance)
            ax.axvline(result.summary["window"]["start"], color="black", ls=":", lw=1)
            ax.label_outer()
    return figure


def _journeys(axes: Sequence[Axes], members: Sequence[Result], paper: float) -> None:
    """Displacement, total travel and mean speed of one plate, at each cover."""
    displacement, travel, speed = axes
    colours = colormaps["viridis"](np.linspace(0, 0.95, len(members)))
    for member, colour in zip(members, colours, strict=True):
        time, position = (member.arrays[name] for name in ("time", "plate_position"))
        gone = cumulative_trapezoid(abs(member.arrays["plate_velocity"][:, 0]), time, initial=0)
        displacement.plot(time - time[0], position - position[0], color=colour, lw=1)
        travel.plot(time - time[0], gone, label=f"{member.covering:g}", color=colour, lw=1)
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
    figure = Figure((_WIDTH, 4.2), layout="constrained")
    axes = figure.subplots(
        2, len(members), sharex=True, sharey="row", squeeze=False, height_ratios=[1, 2]
    )
    for letter, member, (upper, lower) in zip(ascii_lowercase, members, axes.T, strict=False):
        edges, share = (member.summary["velocity_histogram"][key] for key in ("edges", "share"))
        upper.stairs(share / np.diff(edges), edges, fill=True)
        upper.set_title(f"({letter}) $Cr$ = {member.covering:g}", fontsize="medium")
        scaled = member.arrays["plate_velocity"] / member.summary["plate_speed"]["mean"]
        lower.plot(scaled, member.arrays["time"], lw=0.7)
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
    styles = panels.gap_styles(members[0].summary["by_contact_gap"])
    for rows, style in zip(by_gap, styles, strict=True):
        covers, times = [m.covering for m in members], [row["contact_time"] for row in rows]
        panels.averages(axes["a"], covers, times, **style)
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
    _dashes(axes["b"], members, "centre_of_mass_speed")
    _mark(axes["b"], members, 1 / 3)
    return figure


def _many_tracks(results: Results) -> Figure:
    result = _run(results, "eight")
    figure, axes = _page("aa;bc", [_field_height(result), 2.2])
    panels.field(axes["a"], result)
    panels.history(axes["b"], result, "plate_position", "$x_p$")
    panels.history(axes["c"], result, "plate_position", "$x_p$", _ZOOM)
    return figure


def _formation_histogram(ax: Axes, result: Result, critical_cover: float) -> None:
    by_gap, each = result.summary["by_contact_gap"], result.covering / len(result.widths)
    for row, style in zip(by_gap, panels.gap_styles(by_gap), strict=True):
        histogram = row["formation_histogram"]
        panels.averages(ax, [share["size"] for share in histogram], histogram, **style)
    ax.axvline(critical_cover / each, color="black", ls=":", lw=1, label="paper's $Cr^*$")
    ax.set(xlabel="formation number $I$", ylabel="share of time", ylim=(0, None))
    ax.locator_params("x", integer=True)
    ax.legend(fontsize="small", frameon=False)
    scales = partial(np.multiply, each), partial(np.multiply, 1 / each)
    ax.secondary_xaxis("top", functions=scales).set_xlabel("$I\\,Cr_p$")


def _formations(results: Results) -> Figure:
    result = _run(results, "eight")
    figure, axes = _page("aa;bc;dd", [0.4, 1.4, 2.3])
    time, number = (result.arrays[name][-1] for name in ("time", "formation_number"))
    panels.plates(axes["a"], result, result.arrays["plate_position"][-1])
    axes["a"].set(ylim=(0.97, 1.1), yticks=[])
    axes["a"].set_title(f"$I$ = {number:g} at $t$ = {time:.3g}", fontsize="medium")
    panels.history(axes["b"], result, "formation_number", "$I$")
    panels.history(axes["c"], result, "formation_number", "$I$", _ZOOM)
    _formation_histogram(axes["d"], result, 1 / 3)
    return figure


def _wide_box(results: Results) -> Figure:
    result = _run(results, "wide-0.2")
    figure, axes = _page("aa;bc;dd", [_field_height(result), 1.8, 1.6])
    panels.field(axes["a"], result)
    _journeys([axes[letter] for letter in "bcd"], _family(results, "wide"), 0.18)
    return figure


def _wide_formations(results: Results) -> Figure:
    result = _run(results, "sixteen")
    figure, axes = _page("a;b;c", [_field_height(result), 1.3, 2.3])
    panels.field(axes["a"], result)
    panels.history(axes["b"], result, "formation_number", "$I$")
    _formation_histogram(axes["c"], result, 0.18)
    return figure


def _discs(results: Results) -> Figure:
    _family(results, "disc")
    return discs.figure(results, _WIDTH)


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
    "seeds": _seeds,
    "discs": _discs,
    "control": lambda results: _portrait(_run(results, "control")),
}
