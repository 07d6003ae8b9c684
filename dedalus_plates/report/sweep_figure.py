"""The figure of a sweep: its averages against what was varied."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from . import panels
from .axes import COVERING, SEED
from .ensembles import with_drifts
from .figures import SYMBOLS
from .pictures import WIDTH
from .summaries import EnsembleSummary, PointSummary, SweepSummary, average_named

Entry = PointSummary | EnsembleSummary


def draw(summary: SweepSummary, axis: str, implied: Sequence[str] = ()) -> Figure:
    """Each statistic against the key `axis`, with one line for each value of the others.

    The `implied` keys only follow from the others, and get no lines of their own. An ensemble is
    one point of a line, or a band behind its members if the axis is the seed.
    """
    points = {point["name"]: point for point in summary["points"] if "window" in point}
    ensembles = [each for each in summary["ensembles"] if "window" in each]
    as_points = bool(ensembles) and axis != SEED
    entries: Sequence[Entry] = ensembles if as_points else list(points.values())
    lines: dict[str, list[Entry]] = {}
    for entry in entries:
        others = [f"{k} = {v}" for k, v in entry["where"].items() if k not in (axis, *implied)]
        # An ensemble that only lacks some members stays on its line.
        finished = any(points[name]["finished"] for name in _runs(entry))
        others += [] if finished else ["not finished"]
        lines.setdefault(_literal(", ".join(others)), []).append(entry)
    names = _worth_drawing(list(points.values()))
    many_plates = [each for each in ensembles if len(each.get("formation_histogram", ())) > 2]
    rows = max((len(names) + bool(many_plates) + 1) // 2, 1)
    figure = Figure((WIDTH, 2.3 * rows + 0.2 * len(lines)), layout="constrained")
    scale = _Scale({entry["name"]: entry["where"].get(axis, entry["name"]) for entry in entries})
    for index, name in enumerate(names, 1):
        ax = figure.add_subplot(rows, 2, index)
        # Members may turn the core either way, and their signed mean would hide that they do.
        shown = "core_drift" if as_points and name == "core_spin" else name
        for colour, (label, line) in enumerate(lines.items()):
            drawn = [(scale.place(e["name"]), e, a) for e in line if (a := average_named(e, shown))]
            joined = scale.numeric and axis != SEED
            style = {"label": label, "color": f"C{colour}", "ls": "-" if joined else ""}
            panels.draw_averages(ax, [x for x, *_ in drawn], [a for *_, a in drawn], **style)
            for x, entry, _ in drawn if as_points else ():
                _draw_members(ax, x, cast(EnsembleSummary, entry), points, shown, f"C{colour}")
        for ensemble in () if as_points else ensembles:
            _draw_band(ax, ensemble, name)
        symbol = SYMBOLS[name] if shown == name else "core drift"
        ax.set(xlabel="$Cr$" if axis == COVERING else axis, ylabel=symbol)
        scale.label(ax)
        if axis == COVERING and name == "plate_speed" and len(lines) == 1:
            for estimate in summary["critical_covering"]:
                panels.mark_critical(ax, estimate)
                ax.legend(handles=ax.patches, fontsize="small", frameon=False)
    _add_legend(figure)
    if many_plates:
        _draw_formations(figure.add_subplot(rows, 2, len(names) + 1), many_plates)
    return figure


def _runs(entry: Entry) -> list[str]:
    """The names of the runs behind an entry's averages."""
    return cast(EnsembleSummary, entry).get("averaged", [entry["name"]])


def _worth_drawing(points: Sequence[PointSummary]) -> list[str]:
    names = [
        name
        for name in SYMBOLS
        if any((found := average_named(point, name)) and found["mean"] for point in points)
    ]
    if "centre_of_mass_speed" in names and not any("pairs" in point for point in points):
        names.remove("centre_of_mass_speed")  # one plate's is v_p again
    return names


def _draw_members(
    ax: Axes,
    x: float | str,
    ensemble: EnsembleSummary,
    points: Mapping[str, PointSummary],
    name: str,
    colour: str,
) -> None:
    """A dash for each member, and a ring about their mean if they disagree."""
    means = [with_drifts(points[member])[name]["mean"] for member in ensemble["averaged"]]
    ax.plot([x] * len(means), means, "_", color=colour, alpha=0.6)
    if name in ensemble["disagreements"]:
        ring: dict[str, Any] = {"ms": 9, "mfc": "none", "mew": 0.7, "color": "black"}
        ax.plot([x], [sum(means) / len(means)], "o", label="members disagree", **ring)


def _draw_band(ax: Axes, ensemble: EnsembleSummary, name: str) -> None:
    if average := average_named(ensemble, name):
        mean, error = average["mean"], average["error"] or 0
        ax.axhline(mean, color="0.4", lw=0.8, zorder=0)
        ax.axhspan(mean - error, mean + error, color="0.88", lw=0, zorder=-1, label="mean ± error")
        if name in ensemble["disagreements"]:
            ax.set_title("members disagree", fontsize="small")


def _draw_formations(ax: Axes, ensembles: Sequence[EnsembleSummary]) -> None:
    """The share of time at each formation number: by threshold, or else by ensemble."""
    if len(ensembles) == 1:
        panels.draw_formation_histograms(ax, ensembles[0]["by_contact_gap"])
        return
    for ensemble in ensembles:
        histogram = ensemble["formation_histogram"]
        sizes = [share["size"] for share in histogram]
        panels.draw_averages(ax, sizes, histogram, label=_literal(ensemble["name"]))
    ax.set(xlabel="formation number $I$", ylabel="share of time")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(fontsize="x-small", frameon=False)


def _add_legend(figure: Figure) -> None:
    """One entry for each label of the panels, but for those that a panel explains itself."""
    handles = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
        if label and not (ax.get_legend() and handle in ax.patches)
    }
    if handles:
        entries = list(handles.values()), list(handles)
        figure.legend(*entries, loc="outside lower center", fontsize="small", frameon=False)


class _Scale:
    """A sweep's horizontal axis: numbers to scale with ∞ just beyond them, or words in a row."""

    def __init__(self, values: dict[str, float | str]) -> None:
        self._values = values
        self._finite = [float(v) for v in values.values() if type(v) in (int, float)]
        infinite = sum(value == "inf" for value in values.values())
        self.numeric = bool(self._finite) and len(self._finite) + infinite == len(values)
        low, high = min(self._finite, default=0), max(self._finite, default=0)
        self._logarithmic = 0 < 30 * low < high
        self._infinity = math.nan
        if infinite:
            beyond = high + ((high - low) or abs(high) or 1) / 4
            self._infinity = high * (high / low) ** 0.25 if self._logarithmic else beyond

    def place(self, name: str) -> float | str:
        value = self._values[name]
        if not self.numeric:
            return _literal(str(value))
        return self._infinity if value == "inf" else value

    def label(self, ax: Axes) -> None:
        if not self.numeric:
            return
        if self._logarithmic:
            ax.set_xscale("log")
        elif all(type(value) is int for value in self._values.values()):
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        if not math.isnan(self._infinity):
            low, high = min(self._finite), max(self._finite)
            ticks = [tick for tick in ax.get_xticks() if low <= tick <= high] or [low]
            ax.set_xticks([*ticks, self._infinity], [*(f"{t:g}" for t in ticks), r"$\infty$"])
            ax.set_xticks([], minor=True)


def _literal(text: str) -> str:
    """A user's text, which Matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")
