"""Runs that differ in their seed alone, as one result with an error bar from their spread."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from .averages import Average
from .summaries import EnsembleAverage, EnsembleSummary, Formations, Where, average_named, for_json
from .text import LABELS

# A run's summary, or nothing for a member that has no results.
Member = Mapping[str, Any]

_DISAGREEMENT = 3  # the spread between members, over their own error, that earns a warning
_NEGLIGIBLE = 0.01  # a spread under this share of the values, or of 1, earns none
_UNEVEN = 0.9  # the earliest end over the latest, under which the members' lengths are uneven
# A drift may go either way, so members that differ in its direction alone do not disagree.
_SIGNED = ("core_spin",)


def across(averages: Sequence[Average]) -> EnsembleAverage:
    """The mean of the members' means, with the standard error that their spread gives it.

    All weigh the same: a member that is stuck in one state has the smallest error bar, and does
    not deserve the most weight. One member alone has only its own error.
    """
    means = np.array([average["mean"] for average in averages], float)
    errors = [average["error"] for average in averages if average["error"] is not None]
    # The median, so that one member which did switch does not hide that the others never did.
    own = float(np.median(errors)) if errors else None
    if len(means) == 1:
        return {"mean": means[0], "error": own, "spread": None, "own_error": own}
    spread = float(np.std(means - means[0], ddof=1))  # spares equal members their round-off
    error = spread / math.sqrt(len(means))
    return {"mean": means.mean(), "error": error, "spread": spread, "own_error": own}


def disagree(average: EnsembleAverage) -> bool:
    """Whether the members lie much further apart than their own error bars allow."""
    spread, own = average["spread"], average["own_error"]
    if spread is None or own is None:
        return False
    return spread > max(_DISAGREEMENT * own, _NEGLIGIBLE * max(abs(average["mean"]), 1))


def _too_close(average: Any) -> bool:
    """Whether the spread is much smaller than the members' own errors, as that of a few can be."""
    if not average or average["spread"] is None or average["own_error"] is None:
        return False
    least = _NEGLIGIBLE * max(abs(average["mean"]), 1)
    return average["own_error"] > max(_DISAGREEMENT * average["spread"], least)


def summarise(
    where: Where, members: Mapping[str, Member], stop: float | None = None, noise: bool = True
) -> EnsembleSummary:
    """The ensemble of these members, by the names of their folders.

    A member counts once it has finished, or has passed the window's end `stop`. Until one does,
    those that have any results stand in. Without `noise` the seed changes nothing.
    """
    started = {name: member for name, member in members.items() if "window" in member}
    complete = {
        name: member
        for name, member in started.items()
        if member["finished"] or (stop is not None and member["final"]["time"] >= stop)
    }
    counted = complete or started
    ensemble = {
        "name": ", ".join(f"{key} = {value}" for key, value in where.items()) or "all seeds",
        "where": where,
        "members": list(members),
        "averaged": list(counted),
        "finished": len(complete) == len(members),
        **(_statistics(list(counted.values())) if counted else {}),
    }
    ensemble["disagreements"] = [
        name
        for name in LABELS
        if name in ensemble and name not in _SIGNED and disagree(cast(Any, ensemble[name]))
    ]
    summary = cast(EnsembleSummary, ensemble)
    summary["notes"] = _notes(summary, list(counted.values()), bool(complete), noise)
    return for_json(summary)


def disagreement(ensemble: EnsembleSummary) -> str:
    """The warning that the ensemble's members have earned, or ""."""
    if not ensemble["disagreements"]:
        return ""
    labels = "; ".join(LABELS[name] for name in ensemble["disagreements"])
    return (
        f"The members disagree by over {_DISAGREEMENT} times their own error bars ({labels}). Each "
        "may be stuck in one state, so that the mean depends on the start. Run longer, and add "
        "seeds."
    )


def _statistics(members: Sequence[Member]) -> dict[str, Any]:
    members = list(map(with_drifts, members))
    first, windows = members[0], [member["window"] for member in members]
    found: dict[str, Any] = {
        "window": {
            "start": min(window["start"] for window in windows),
            "stop": max(window["stop"] for window in windows),
            "automatic": windows[0]["automatic"],
        },
        **{name: _combined([m[name] for m in members]) for name in LABELS if name in first},
    }
    if "plates" in first:
        found["covering"] = first["covering"]
        found["plates"] = [
            {name: _combined([plate[name] for plate in plates]) for name in plates[0]}
            for plates in zip(*(member["plates"] for member in members), strict=True)
        ]
        shares = [member["velocity_histogram"]["share"] for member in members]
        found["velocity_histogram"] = first["velocity_histogram"] | _curve("share", shares)
    if "mean_squared_displacement" in first:
        found["mean_squared_displacement"] = _squared_displacement(
            [member["mean_squared_displacement"] for member in members]
        )
    if with_spectra := [member for member in members if "temperature_spectrum" in member]:
        found |= _spectrum(with_spectra)
    if "by_contact_gap" in first:
        by_gap = zip(*(member["by_contact_gap"] for member in members), strict=True)
        found |= {**_formations(members), "by_contact_gap": list(map(_formations, by_gap))}
    return found


def _combined(values: Sequence[Any]) -> Any:
    """The members' averages, or their plain numbers, or their lists of either, as one."""
    if isinstance(values[0], list):
        return [_combined(entries) for entries in zip(*values, strict=True)]
    return across(values) if isinstance(values[0], dict) else np.mean(values)


def with_drifts(member: Member) -> Member:
    """A run's summary and the sizes of its signed means, which would cancel between members."""
    drifts = {}
    # A cap has a spin and no angle. Its east and north turn with it, so their means are no drift.
    on_sphere = "plate_spin" in member["final"] and "plate_angle" not in member["final"]
    if "plates" in member and not on_sphere:
        sizes = [_size(plate["velocity"]) for plate in member["plates"]]
        errors = [size["error"] for size in sizes if size["error"] is not None]
        drifts["plate_drift"] = Average(
            mean=float(np.mean([size["mean"] for size in sizes])),
            error=float(np.mean(errors)) if errors else None,  # as if the plates moved as one
        )
    if "core_spin" in member:
        drifts["core_drift"] = _size(member["core_spin"])
    return {**member, **drifts}


def _size(signed: Average | list[Average]) -> Average:
    parts = signed if isinstance(signed, list) else [signed]
    errors = [part["error"] for part in parts if part["error"] is not None]
    size = math.hypot(*(part["mean"] for part in parts))
    return {"mean": size, "error": math.hypot(*errors) if errors else None}


def _curve(name: str, curves: Sequence[Sequence[float]]) -> dict[str, Any]:
    """The mean curve as `name`, and its `error`, which needs two members."""
    count = len(curves)
    error = np.std(curves, axis=0, ddof=1) / math.sqrt(count) if count > 1 else None
    return {name: np.mean(curves, axis=0), "error": error}


def _squared_displacement(found: Sequence[Mapping[str, list[float]]]) -> dict[str, Any]:
    """At the lags that all members cover. A power of the lag is interpolated exactly."""
    if not all(each["lag"] for each in found):
        return {"lag": [], "mean": [], "error": None}
    lags = np.array(min((each["lag"] for each in found), key=max))
    lags = lags[lags >= max(each["lag"][0] for each in found)]
    curves = [
        np.exp(np.interp(np.log(lags), np.log(each["lag"]), np.log(each["mean"])))
        if min(each["mean"]) > 0
        else np.interp(lags, each["lag"], each["mean"])
        for each in found
    ]
    return {"lag": lags, **_curve("mean", [curve.tolist() for curve in curves])}


def _spectrum(members: Sequence[Member]) -> dict[str, Any]:
    spectra = [member["temperature_spectrum"] for member in members]
    mean = _curve("power", [spectrum["power"] for spectrum in spectra])
    ends = {"start": min(s["start"] for s in spectra), "stop": max(s["stop"] for s in spectra)}
    varies = any(member["dominant_degree"] for member in members)
    return {
        "temperature_spectrum": spectra[0] | ends | mean,
        "dominant_degree": 1 + int(mean["power"][1:].argmax()) if varies else 0,
    }


def _formations(members: Sequence[Member]) -> Formations:
    by_size = zip(*(member["formation_histogram"] for member in members), strict=True)
    histogram: list[Any] = [{"size": shares[0]["size"], **across(shares)} for shares in by_size]
    return {
        "contact_gap": members[0]["contact_gap"],
        "contact_time": across([member["contact_time"] for member in members]),
        "formation_number": across([member["formation_number"] for member in members]),
        "commonest_formation": max(histogram, key=lambda share: share["mean"])["size"],
        "formation_histogram": histogram,
    }


def _notes(
    ensemble: EnsembleSummary, counted: Sequence[Member], complete: bool, noise: bool
) -> list[str]:
    """Reasons not to trust the mean or its error bar."""
    if not counted:
        return ["No member has results."]
    notes = []
    if left_out := [name for name in ensemble["members"] if name not in ensemble["averaged"]]:
        reasons = "failed, not finished, or ended before the window"
        notes.append(f"Left out, as they have {reasons}: {', '.join(left_out)}.")
    ends = [member["window"]["stop"] for member in counted]
    if not complete:
        notes.append("No member has finished, so these averages will change.")
    elif min(ends) < _UNEVEN * max(ends):
        notes.append(
            f"The members end at times from {min(ends):g} to {max(ends):g}, and weigh the same. "
            "Extend the short ones, or end all windows at one time."
        )
    if len(counted) == 1:
        notes.append("With one member, the error bars are its own, and not from a spread.")
    elif not noise:
        notes.append(
            "initial.noise is 0, so the seeds change nothing and the error bars mean nothing. "
            "Give some noise."
        )
    elif close := [LABELS[name] for name in LABELS if _too_close(average_named(ensemble, name))]:
        notes.append(
            f"The members lie much closer than their own error bars ({'; '.join(close)}). If that "
            "is chance, the error from their spread is too small. More seeds will tell."
        )
    return [*notes, *filter(None, [disagreement(ensemble)])]
