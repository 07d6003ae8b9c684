"""Summaries as text."""

import math
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from .averages import Average
from .summaries import (
    DegreeSpectrum,
    EnsembleSummary,
    Histogram,
    RunSummary,
    SquaredDisplacement,
    SweepSummary,
    VerticalMeans,
    average_named,
)

LABELS = {
    "nusselt": "Nu, bottom",
    "nusselt_top": "Nu, top",
    "reynolds": "Re",
    "rms_speed": "rms speed",
    "mean_temperature": "mean temperature",
    "core_spin": "core spin",
    "core_spin_rate": "core spin rate |Ω|",
    "plate_speed": "plate speed v_p",
    "plate_spin_rate": "plate spin rate |Ω|",
    "centre_of_mass_speed": "centre-of-mass speed",
    "contact_time": "contact time τ",
    "formation_number": "formation number I",
    "plate_drift": "plate drift",  # only an ensemble has these two
    "core_drift": "core drift",
}


def format_summary(summary: RunSummary | SweepSummary) -> str:
    """The `summary()` of a run or of a sweep, as tables."""
    if "points" in summary:
        blocks = _sweep_blocks(cast(SweepSummary, summary))
    else:
        blocks = _run_blocks(summary)
    notes = "\n".join(f"Note: {note}" for note in summary["notes"])
    return "\n\n".join(block for block in (*blocks, notes) if block)


def with_error(average: Average | None) -> str:
    """`mean ± error`, to the error's second digit and the mean's seventh at most."""
    if average is None or average["mean"] is None:
        return "-"
    mean, error = average["mean"], average["error"]
    if not error:
        return f"{mean:.6g}"
    if error < 1e-6 * max(abs(mean), 1):
        return f"{mean:.7g} ± {error:.0e}"
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{mean:.{decimals}f} ± {error:.{decimals}f}"


def _table(rows: Sequence[Sequence[object]]) -> str:
    cells = [[_cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _cell(value: object) -> str:
    if isinstance(value, list):
        return f"({', '.join(f'{v:.5g}' if isinstance(v, float) else _cell(v) for v in value)})"
    if value is None or isinstance(value, Mapping):
        return with_error(cast(Average | None, value))
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _run_blocks(summary: RunSummary) -> list[str]:
    heading = f"{summary['folder']}: {'finished' if summary['finished'] else 'not finished'}"
    if "final" not in summary:
        return [heading]
    final, window = summary["final"], summary["window"]
    trimmed = window["automatic"] and window["start"] > 0
    heading += (
        f", at t = {final['time']:.6g} after {summary['steps']} steps\n"
        f"Averages from t = {window['start']:.6g} to {window['stop']:.6g}"
        f"{' (the transient is left out)' if trimmed else ''}, ± one standard error"
    )
    means = [
        (label, average_named(summary, name), final.get(name, ""))
        for name, label in LABELS.items()
        if average_named(summary, name)
    ]
    if "core_spin_rate" in summary:
        parts = zip("xyz", summary["core_spin"], final["core_spin"], strict=True)
        after = [row[0] for row in means].index(LABELS["core_spin_rate"]) + 1
        means[after:after] = [(f"core spin about {axis}", mean, last) for axis, mean, last in parts]
    blocks = [heading, _table([("", "average", "final"), *means])]
    if "plates" in summary:
        blocks.append(_plate_table(summary))
        if "plate_spin_rate" in summary:
            blocks += [_spin_table(summary), _wandering_table(summary["mean_squared_displacement"])]
        blocks.append(_velocity_table(summary["velocity_histogram"]))
    if "pairs" in summary:
        blocks += _contact_tables(summary)
    if "vertical_means" in summary:
        blocks.append(_profile_table(summary["vertical_means"]))
    if "temperature_spectrum" in summary:
        blocks.append(_spectrum_table(summary["temperature_spectrum"], summary["dominant_degree"]))
    return blocks


def _plate_table(summary: RunSummary) -> str:
    final = summary["final"]
    names = ("speed", "velocity", "travel", "displacement", "reversals")
    ends = zip(summary["plates"], final["plate_position"], final["plate_velocity"], strict=True)
    rows = [
        (number, *(plate.get(name) for name in names), position, velocity)
        for number, (plate, position, velocity) in enumerate(ends, 1)
    ]
    return _table([("plate", *names, "final position", "final velocity"), *rows])


def _spin_table(summary: RunSummary) -> str:
    final, names = summary["final"], ("spin_rate", "spin", "turn")
    ends = {"final angle": final["plate_angle"]} if "plate_angle" in final else {}
    ends["final spin"] = final["plate_spin"]
    rows = [
        (index + 1, *(plate.get(name) for name in names), *(end[index] for end in ends.values()))
        for index, plate in enumerate(summary["plates"])
    ]
    return _table([("plate", "spin rate", "spin", "turn", *ends), *rows])


def _wandering_table(found: SquaredDisplacement) -> str:
    """Every fourth lag, up to the longest."""
    lags, means = ([f"{v:.3g}" for v in row[::-4][::-1]] for row in (found["lag"], found["mean"]))
    return _table([("after a time", *lags), ("mean squared displacement", *means)]) if lags else ""


def _velocity_table(histogram: Histogram) -> str:
    """The histogram, gathered into bins one v_p wide."""
    centres = np.array(histogram["edges"][:-1]) + np.diff(histogram["edges"]) / 2
    nearest = np.sign(centres) * np.floor(abs(centres) + 0.5)
    bins = range(-4, 5)
    shares = [f"{np.dot(histogram['share'], nearest == centre):.0%}" for centre in bins]
    return _table([("u_p / v_p near", *bins), ("share of time", *shares)])


def _contact_tables(summary: RunSummary) -> list[str]:
    pairs = [
        (" and ".join(str(i + 1) for i in pair["plates"]), pair["distance"], pair["contact_time"])
        for pair in summary["pairs"]
        # On a surface any two plates are a pair, so those that never met are left out.
        if len(summary["pairs"]) <= len(summary["plates"]) or pair["contact_time"]["mean"]
    ]
    return [
        _table([("neighbours", "distance / period", "contact time"), *pairs]) if pairs else "",
        _formation_table(summary),
    ]


def _formation_table(summary: RunSummary | EnsembleSummary, errors: bool = False) -> str:
    def percent(share: Average) -> str:
        error = round(100 * (share["error"] or 0)) if errors else 0
        return f"{100 * share['mean']:.0f}" + (f" ± {error}%" if error else "%")

    sizes = [f"I={entry['size']}" for entry in summary["formation_histogram"]]
    gaps = [
        (
            f"{row['contact_gap']:g} δ"
            + " (used)" * (row["contact_gap"] == summary["contact_gap"]),
            row["contact_time"],
            row["commonest_formation"],
            *map(percent, row["formation_histogram"]),
        )
        for row in summary["by_contact_gap"]
    ]
    return _table([("contact is a gap under", "τ", "commonest I", *sizes), *gaps])


def _profile_table(means: VerticalMeans) -> str:
    rows: list[Sequence[str]] = [
        (f"vertical mean at t = {means['time']:.6g}", "least", "at x", "greatest", "at x")
    ]
    for label, profile in (("θ", means["temperature"]), ("v", means["vertical_velocity"])):
        values = np.array(profile, float)
        low, high = values.argmin(), values.argmax()
        cells = (values[low], means["x"][low], values[high], means["x"][high])
        rows.append((label, *(f"{cell:.4g}" for cell in cells)))
    return _table(rows)


def _spectrum_table(spectrum: DegreeSpectrum, dominant: int) -> str:
    """The degrees that hold the most, in their order."""
    start, stop, power = spectrum["start"], spectrum["stop"], np.array(spectrum["power"], float)
    when = f"from t = {start:.6g} to {stop:.6g}" if start < stop else f"at t = {stop:.6g}"
    if not dominant:
        return f"The temperature varies only with height, {when}"
    degrees = 1 + np.sort(np.argsort(-power[1:], kind="stable")[:10])
    shares = [f"{share:.1%}" for share in power[degrees] / power[1:].sum()]
    table = _table([("degree", *degrees), ("share of the variance", *shares)])
    return f"The temperature's spectrum {when} peaks at degree {dominant}\n{table}"


def _sweep_blocks(summary: SweepSummary) -> list[str]:
    points = summary["points"]
    of_plates = "plate_speed", "plate_spin_rate", "contact_time"
    shown = "nusselt", "reynolds", "core_spin", "core_spin_rate", *of_plates
    names = [name for name in shown if any(average_named(point, name) for point in points)]
    rows = [
        (
            point["name"],
            "yes" if point["finished"] else "no",
            "{start:.4g} to {stop:.4g}".format(**point["window"]) if "window" in point else "-",
            *(average_named(point, name) for name in names),
        )
        for point in points
    ]
    heading = f"{summary['folder']}: {len(points)} runs, averages ± one standard error"
    critical = [
        f"Critical covering ratio Cr* = {with_error(estimate)}"
        + "".join(f", {key} = {value}" for key, value in estimate["where"].items())
        for estimate in summary["critical_covering"]
    ]
    header = ("run", "finished", "window", *(LABELS[name] for name in names))
    ensembles = _ensemble_blocks(summary["ensembles"]) if summary.get("ensembles") else []
    return [heading, _table([header, *rows]), *ensembles, "\n".join(critical)]


def _ensemble_blocks(ensembles: Sequence[EnsembleSummary]) -> list[str]:
    shown = "nusselt reynolds core_drift plate_speed plate_drift plate_spin_rate contact_time"
    names = [name for name in shown.split() if any(name in each for each in ensembles)]
    rows = [
        (
            each["name"],
            f"{len(each['averaged'])} of {len(each['members'])}",
            *(_cell(each.get(name)) + " !" * (name in each["disagreements"]) for name in names),
        )
        for each in ensembles
    ]
    heading = "Means over the seeds, ± one standard error from the spread between members"
    if any(name in each["disagreements"] for each in ensembles for name in names):
        heading += "; ! where they disagree"
    formations = [
        f"{each['name']}:\n{_formation_table(each, errors=True)}"
        for each in ensembles
        if len(each.get("formation_histogram", ())) > 2  # for two plates, τ says it all
    ]
    header = ("ensemble", "members", *(LABELS[name] for name in names))
    return [heading, _table([header, *rows]), *formations]
