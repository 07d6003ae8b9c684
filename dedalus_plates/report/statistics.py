"""A run's series, boiled down to plain numbers, lists and dicts."""

from __future__ import annotations

from typing import cast

import numpy as np

from ..case import Case, geometry_of
from ..case.keys import read_argument
from ..case.round_off import without_round_off
from ..case.values import Number
from ..errors import InputError
from ..geometry.sphere import Caps, Sphere
from ..storage.folder import MEASURES
from .averages import Average, average, time_weights, transient_end
from .sphere_tracks import SphereTracks
from .summaries import FinalRow, Formations, RunSummary, Window
from .tracks import OTHER_GAPS, VELOCITY_EDGES, PlaneTracks, SurfaceTracks, Tracks

Series = dict[str, np.ndarray]

_HEAT_TOLERANCE = 0.05
_ROUND_OFF = 1e-24  # in a power, over that of the mean
_OF_PLATES = ("plate_position", "plate_velocity", "plate_angle", "plate_spin")


def tracks_of(case: Case, series: Series) -> Tracks | None:
    """The plates' tracks, or None for an open surface."""
    if case.plates is None:
        return None
    geometry = geometry_of(case)
    motion = series["time"], series["plate_position"], series["plate_velocity"]
    plates = np.array(case.plates.widths), geometry.wall, case.plates.edge
    if shapes := geometry.shapes:
        return PlaneTracks(*motion, *plates, series["plate_spin"], shapes, series["plate_angle"])
    if isinstance(wall := geometry.wall, Sphere):
        return SphereTracks(*motion, *plates, series["plate_spin"], Caps(wall, case.plates.widths))
    return Tracks(*motion, *plates)


def window(series: Series, start: float | None, stop: float | None) -> Series:
    """The rows from `start`, or from the end of the transient, to `stop`."""
    first, last = series["time"][[0, -1]]
    # An end may be a row's own time, or a computed one such as 3 * 0.1 that stands for a decimal.
    low = first if start is None else min(start, without_round_off(start))
    high = last if stop is None else max(stop, without_round_off(stop))
    asked = (series["time"] >= low) & (series["time"] <= high)
    if not asked.any():
        ends = {"start": start, "stop": stop}
        bounds = ", ".join(f"{name} = {end:g}" for name, end in ends.items() if end is not None)
        raise InputError(
            f"The window {bounds} holds no row of this run. "
            f"Choose times between {first:g} and {last:g}."
        )
    rows = {name: values[asked] for name, values in series.items()}
    if start is not None:
        return rows
    speeds = np.linalg.norm(np.atleast_3d(rows["plate_velocity"]), axis=-1)
    signals = [rows["nusselt"], rows["rms_speed"], speeds.sum(axis=1)]
    settled = rows["time"] >= transient_end(rows["time"], signals)
    return {name: values[settled] for name, values in rows.items()}


def summarise(
    case: Case, series: Series, start: float | None, stop: float | None, contact_gap: float
) -> RunSummary:
    """The last row, and the statistics over a window."""
    start, stop = read_time("start", start), read_time("stop", stop)
    contact_gap = read_contact_gap(contact_gap)
    if not len(series["time"]):
        return {"notes": ["The run has written no rows yet."]}
    rows = window(series, start, stop)
    time = rows["time"]
    measures = (*MEASURES, *series.keys() & {"core_spin"})
    final = ("time", *measures, *(name for name in _OF_PLATES if name in series))
    summary: RunSummary = {
        "steps": int(series["iteration"][-1]),
        "final": cast(FinalRow, {name: series[name][-1].tolist() for name in final}),
        "window": {"start": time[0], "stop": time[-1], "automatic": start is None},
    }
    summary |= cast(RunSummary, {name: _by_component(time, rows[name]) for name in measures})
    if np.ndim(core := rows.get("core_spin", 0)) > 1:
        summary["core_spin_rate"] = average(time, np.linalg.norm(core, axis=1))
        summary["final"]["core_spin_rate"] = float(np.linalg.norm(series["core_spin"][-1]))
    if tracks := tracks_of(case, rows):
        summary |= _motion(tracks)
        if isinstance(tracks, SurfaceTracks):
            _add_wandering(summary, tracks)
        if len(tracks.widths) > 1:
            summary |= _contacts(tracks, contact_gap)
    summary["notes"] = _notes(summary, case.fluid.heating * geometry_of(case).heating_share)
    return summary


def spectrum_in(window: Window, times: np.ndarray, powers: np.ndarray) -> RunSummary:
    """The mean of the snapshots' `powers` in a window. If it holds none, the nearest serves."""
    outside = np.maximum(window["start"] - times, times - window["stop"]).clip(0)
    used = outside == outside.min()
    times, power = times[used], time_weights(times[used]) @ powers[used]
    varies = power[1:].sum() > _ROUND_OFF * power[0]
    return {
        "temperature_spectrum": {
            "start": times[0],
            "stop": times[-1],
            "degree": list(range(len(power))),
            "power": power.tolist(),
        },
        "dominant_degree": 1 + int(power[1:].argmax()) if varies else 0,
    }


def read_contact_gap(value: object) -> float:
    """The threshold of contact, in contact ranges δ."""
    return without_round_off(read_argument("contact_gap", value, Number(0)))


def read_time(name: str, value: object) -> float | None:
    return None if value is None else read_argument(name, value, Number(infinite=True))


def _motion(tracks: Tracks) -> RunSummary:
    time, travel, reversals = tracks.time, tracks.travel()[-1], tracks.reversals()
    speeds, displacement = tracks.speeds(), tracks.displacement()
    return {
        "covering": tracks.areas.sum() / tracks.wall.area,
        "plate_speed": average(time, speeds.mean(axis=1)),
        "centre_of_mass_speed": average(time, tracks.size(tracks.centre_of_mass_velocity())),
        "plates": [
            {
                "speed": average(time, speeds[:, plate]),
                "velocity": _by_component(time, tracks.velocity[:, plate]),
                "travel": travel[plate],
                "displacement": displacement[plate],
                "reversals": reversals[plate],
            }
            for plate in range(len(tracks.widths))
        ],
        "velocity_histogram": {
            "edges": VELOCITY_EDGES.tolist(),
            "share": tracks.velocity_histogram().tolist(),
        },
    }


def _by_component(time: np.ndarray, values: np.ndarray) -> Average | list[Average]:
    return average(time, values) if values.ndim == 1 else [average(time, v) for v in values.T]


def _add_wandering(summary: RunSummary, tracks: SurfaceTracks) -> None:
    """Add the statistics of plates that turn, and that can go any way."""
    lags, squares = tracks.mean_squared_displacement()
    summary["plate_spin_rate"] = average(tracks.time, abs(tracks.spin).mean(axis=1))
    summary["mean_squared_displacement"] = {"lag": lags.tolist(), "mean": squares.tolist()}
    for plate, spin, turn in zip(summary["plates"], tracks.spin.T, tracks.turns(), strict=True):
        plate["spin"] = average(tracks.time, spin)
        plate["spin_rate"] = average(tracks.time, abs(spin))
        plate["turn"] = turn


def _contacts(tracks: Tracks, contact_gap: float) -> RunSummary:
    """The statistics that need more than one plate."""
    time, distances, contacts = tracks.time, tracks.pair_distances(), tracks.contacts(contact_gap)
    return {
        "pairs": [
            {
                "plates": list(plates),
                "distance": average(time, distances[:, pair]),
                "contact_time": average(time, contacts[:, pair]),
            }
            for pair, plates in enumerate(zip(*tracks.pairs, strict=True))
        ],
        **_formations(tracks, contact_gap),
        "by_contact_gap": [_formations(tracks, gap) for gap in sorted({*OTHER_GAPS, contact_gap})],
    }


def _formations(tracks: Tracks, contact_gap: float) -> Formations:
    time, number = tracks.time, tracks.formation_number(contact_gap)
    sizes = range(1, len(tracks.widths) + 1)
    return {
        "contact_gap": contact_gap,
        "contact_time": average(time, number > 1),
        "formation_number": average(time, number),
        "commonest_formation": int(np.argmax(np.bincount(number, time_weights(time)))),
        "formation_histogram": [{"size": size, **average(time, number == size)} for size in sizes],
    }


def _notes(summary: RunSummary, heating: float) -> list[str]:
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
