"""A run's series, boiled down to plain numbers, lists and dicts."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..storage.folder import MEASURES
from .averages import average, time_weights, transient_end
from .tracks import VELOCITY_EDGES, Tracks

if TYPE_CHECKING:
    from ..case import Case

Series = dict[str, np.ndarray]

_OTHER_GAPS = (1.0, 2.0, 3.0, 5.0, 10.0)
_HEAT_TOLERANCE = 0.05


def tracks_of(case: Case, series: Series) -> Tracks | None:
    """The plates' tracks, or None for an open surface."""
    if case.plates is None:
        return None
    return Tracks(
        series["time"],
        series["plate_position"],
        series["plate_velocity"],
        np.array(case.plates.widths),
        case.fluid.aspect,
        case.plates.edge,
    )


def window(series: Series, start: float | None, stop: float | None) -> Series:
    """The rows from `start`, or from the end of the transient, to `stop`."""
    first, last = series["time"][[0, -1]]
    asked = (series["time"] >= (first if start is None else start)) & (
        series["time"] <= (last if stop is None else stop)
    )
    if not asked.any():
        ends = {"start": start, "stop": stop}
        given = ", ".join(f"{name} = {end:g}" for name, end in ends.items() if end is not None)
        raise InputError(
            f"The window {given} holds no row of this run. "
            f"Choose times between {first:g} and {last:g}."
        )
    rows = {name: values[asked] for name, values in series.items()}
    if start is not None:
        return rows
    signals = [rows["nusselt"], rows["rms_speed"], abs(rows["plate_velocity"]).sum(axis=1)]
    settled = rows["time"] >= transient_end(rows["time"], signals)
    return {name: values[settled] for name, values in rows.items()}


def summarise(
    case: Case, series: Series, start: float | None, stop: float | None, contact_gap: float
) -> dict[str, Any]:
    """The last row, and the statistics over a window."""
    if not 0 <= contact_gap < math.inf:
        raise InputError(
            f"contact_gap = {contact_gap} is not a gap. Give a number of contact ranges, such as 2."
        )
    if not len(series["time"]):
        return {"notes": ["The run has written no rows yet."]}
    rows = window(series, start, stop)
    time = rows["time"]
    final = ("time", *MEASURES, "plate_position", "plate_velocity")
    summary: dict[str, Any] = {
        "steps": int(series["iteration"][-1]),
        "final": {name: series[name][-1] for name in final},
        "window": {"start": time[0], "stop": time[-1], "automatic": start is None},
        **{name: average(time, rows[name]) for name in MEASURES},
    }
    if tracks := tracks_of(case, rows):
        summary |= _motion(tracks)
        if len(tracks.widths) > 1:
            summary |= _company(tracks, contact_gap)
    return summary | {"notes": _notes(summary, case.fluid.heating)}


def plain(value: Any) -> Any:
    """`value` as JSON can hold it: no arrays, and None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _motion(tracks: Tracks) -> dict[str, Any]:
    time, travel, reversals = tracks.time, tracks.travel()[-1], tracks.reversals()
    return {
        "covering": tracks.widths.sum() / tracks.period,
        "plate_speed": average(time, abs(tracks.velocity).mean(axis=1)),
        "centre_of_mass_speed": average(time, abs(tracks.centre_of_mass_velocity())),
        "plates": [
            {
                "speed": average(time, abs(velocity)),
                "velocity": average(time, velocity),
                "travel": travel[plate],
                "displacement": tracks.position[-1, plate] - tracks.position[0, plate],
                "reversals": reversals[plate],
            }
            for plate, velocity in enumerate(tracks.velocity.T)
        ],
        "velocity_histogram": {"edges": VELOCITY_EDGES, "share": tracks.velocity_histogram()},
    }


def _company(tracks: Tracks, contact_gap: float) -> dict[str, Any]:
    """The statistics that need more than one plate."""
    time, distances, contacts = tracks.time, tracks.pair_distances(), tracks.contacts(contact_gap)
    return {
        "pairs": [
            {
                "plates": plates,
                "distance": average(time, distances[:, pair]),
                "contact_time": average(time, contacts[:, pair]),
            }
            for pair, plates in enumerate(zip(*tracks.pairs, strict=True))
        ],
        **_formations(tracks, contact_gap),
        "by_contact_gap": [_formations(tracks, gap) for gap in sorted({*_OTHER_GAPS, contact_gap})],
    }


def _formations(tracks: Tracks, contact_gap: float) -> dict[str, Any]:
    time, number = tracks.time, tracks.formation_number(contact_gap)
    sizes = range(1, len(tracks.widths) + 1)
    return {
        "contact_gap": contact_gap,
        "contact_time": average(time, number > 1),
        "formation_number": average(time, number),
        "commonest_formation": np.argmax(np.bincount(number, time_weights(time))),
        "formation_histogram": [{"size": size, **average(time, number == size)} for size in sizes],
    }


def _notes(summary: dict[str, Any], heating: float) -> list[str]:
    """Reasons not to trust the averages."""
    notes = []
    if summary["nusselt"]["error"] is None:
        notes.append("The window holds too few rows for error bars.")
    elif summary["window"]["automatic"] and (
        summary["window"]["start"] > 0.75 * summary["window"]["stop"]
    ):
        notes.append("The run was still changing in its last quarter, so only its end is averaged.")
    entering, leaving = summary["nusselt"]["mean"] + heating, summary["nusselt_top"]["mean"]
    if abs(entering - leaving) > _HEAT_TOLERANCE * max(abs(entering), abs(leaving), 1):
        notes.append(
            f"Heat enters at a rate of {entering:.3g} and leaves at {leaving:.3g}: "
            "the run has not settled, or its grid is too coarse."
        )
    return notes
