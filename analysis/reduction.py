"""Runs and ensembles cut down to what the figures need.

`<name>.json` holds the case, the solver, the spin-up and the summary, which is worked out from
every row. `<name>.npz` holds thinned tracks and a last snapshot, where a figure draws them.
"""

import io
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dedalus_plates import Case, InputError, Run, Sweep

from .ensembles import Study
from .experiments import Experiment

COMMITTED = Path(__file__).parent / "results"

Arrays = dict[str, np.ndarray]
Summary = Mapping[str, Any]

_BY_COUNT = {1: "plate_velocity", 2: "pair_distance"}  # the track that is drawn beside positions
_FIELDS = ("temperature", "stream_function")
_PROFILES = ("x", "y", "mean_temperature", "mean_vertical_velocity")
_OF_MEMBERS = ("steps", "nusselt", "centre_of_mass_speed", "contact_time", "commonest_formation")
_PICTURED_ROWS, _ROWS, _TRACK_ROWS = 3000, 1000, 300


@dataclass(frozen=True)
class Result:
    """One reduced run or ensemble. An ensemble's tracks and snapshot are its first member's."""

    name: str
    case: Case
    solver: str
    spin_up: str
    summary: Summary
    arrays: Arrays
    members: list[Summary] = field(default_factory=list)

    @property
    def covering(self) -> float:
        return self.summary["covering"]

    @property
    def widths(self) -> tuple[float, ...]:
        assert self.case.plates is not None  # every experiment has plates
        return self.case.plates.widths

    @property
    def runs(self) -> list[Summary]:
        """What is kept of each member, or the same of the one run."""
        return self.members or [_of_member(self.summary)]


Results = dict[str, Result]


def family(results: Results, name: str) -> list[Result]:
    """The results `<name>-<cover>`, by rising cover."""
    members = [r for r in results.values() if r.name == f"{name}-{r.covering:g}"]
    return sorted(members, key=lambda result: result.covering)


def reduce(listed: Experiment | Study, runs: Path, results: Path) -> None:
    """Write the files of an experiment or a study into `results`, if it has reached its window."""
    try:
        if isinstance(listed, Study):
            record, arrays = _of_study(listed, Sweep(runs / listed.name))
        else:
            record, arrays = _of_experiment(listed, Run(runs / listed.name))
    except InputError:  # it has not started, or has not come so far
        return
    if "window" not in record["summary"]:
        return
    # JSON has no infinity, and a case accepts the word.
    record["case"] = json.loads(json.dumps(record["case"]), parse_constant=lambda _: "inf")
    for key in record.keys() & {"summary", "members"}:
        record[key] = json.loads(json.dumps(record[key]), parse_float=_six_digits)
    if arrays:  # first, as it is the JSON that announces a result
        packed = io.BytesIO()
        np.savez_compressed(packed, **arrays)  # type: ignore[arg-type]
        write(results / f"{listed.name}.npz", packed.getvalue())
    write(results / f"{listed.name}.json", f"{json.dumps(record)}\n".encode())


def write(path: Path, data: bytes) -> None:
    """Replace a file in one step, so that a stop never leaves half of one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f"{path.name}.part")
    part.write_bytes(data)
    part.replace(path)


def load(results: Path) -> Results:
    """Every reduced result in the folder `results`."""
    paths = sorted(results.glob("*.json"))
    if not paths:
        raise InputError(f'"{results}" holds no reduced results. Name a results folder.')
    return {path.stem: _load(path) for path in paths}


def _of_experiment(experiment: Experiment, run: Run) -> tuple[dict[str, Any], Arrays]:
    summary, case, parent = run.summary(experiment.start), run.case.to_dict(), experiment.parent
    case["initial"]["run"] = parent.name if parent else ""
    record = {
        "solver": experiment.solver,
        "spin_up": _spin_up(parent.case()) if parent else "",
        "case": case,
        "summary": _without(summary, "folder", "final", "vertical_means"),
    }
    drawn = experiment.tracked and "window" in summary
    return record, _arrays(run, experiment.start, experiment.pictured) if drawn else {}


def _of_study(study: Study, sweep: Sweep) -> tuple[dict[str, Any], Arrays]:
    summary = sweep.summary(study.start)
    (ensemble,) = summary["ensembles"]
    points: list[Summary] = [p for p in summary["points"] if p["name"] in ensemble["averaged"]]
    runs = [Run(point["folder"]) for point in points]
    record = {
        "solver": study.solver,
        "spin_up": "",
        "case": sweep.runs[0].case.to_dict(),
        "summary": _without(ensemble, "plates", "velocity_histogram"),
        "members": list(map(_of_member, points)),
    }
    if runs and runs[0].case.fluid.geometry == "box":
        return record, {"member_track": np.array([_track(run, study.start) for run in runs], "f4")}
    if not (study.pictured and runs):
        return record, {}
    arrays = _arrays(runs[0], study.start, pictured=True)
    if len(ensemble["plates"]) == 2:  # each member's distance, from its start
        time = np.linspace(0, ensemble["window"]["stop"], _ROWS)
        pairs = [run.to_xarray().pair_distance.isel(pair=0) for run in runs]
        distances = [np.interp(time, pair.time, pair, right=np.nan) for pair in pairs]
        arrays |= {"member_time": time.astype("f4"), "member_distance": np.array(distances, "f2")}
    return record, arrays


def _of_member(summary: Summary) -> Summary:
    kept = {key: summary[key] for key in _OF_MEMBERS if key in summary}
    plate, *others = summary["plates"]
    if plate["travel"] and not others:
        kept["straightness"] = float(np.linalg.norm(plate["displacement"])) / plate["travel"]
    return kept


def _track(run: Run, start: float) -> np.ndarray:
    """The first plate's [time, (x, z)], at even times."""
    position = run.to_xarray().plate_position.isel(plate=0)
    return position.interp(time=np.linspace(start, position.time.values[-1], _TRACK_ROWS)).values


def _arrays(run: Run, start: float, pictured: bool) -> Arrays:
    series = run.to_xarray().sel(time=slice(start, None))
    stride = math.ceil(series.sizes["time"] / (_PICTURED_ROWS if pictured else _ROWS))
    series = series.isel(time=slice(None, None, -stride)).sortby("time")  # keeps the last row
    names = ("time", "plate_position", _BY_COUNT.get(series.sizes["plate"], "formation_number"))
    arrays = {name: series[name].values.astype("f4") for name in names}
    if pictured:
        snapshot = run.snapshots(slice(-1, None)).isel(time=0)
        arrays |= {name: snapshot[name].values.astype("f2") for name in _FIELDS}
        arrays |= {name: snapshot[name].values.astype("f4") for name in _PROFILES}
        arrays["snapshot_time"] = snapshot.time.values
        arrays["snapshot_plates"] = snapshot.plate_position.values
    return arrays


def _without(summary: Summary, *keys: str) -> Summary:
    return {key: value for key, value in summary.items() if key not in keys}


def _six_digits(number: str) -> float:
    return float(f"{float(number):.6g}")


def _spin_up(case: Case) -> str:
    return f"{case.time.stop:g} on {case.grid.nx} x {case.grid.ny}"


def _load(path: Path) -> Result:
    try:
        record, arrays = json.loads(path.read_bytes()), {}
        case = Case.from_dict(record.pop("case"))
        if path.with_suffix(".npz").exists():
            with np.load(path.with_suffix(".npz")) as file:
                arrays = {name: file[name].astype(float) for name in file}
        return Result(path.stem, case, arrays=arrays, **record)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f'"{path}" is not a reduced result ({error!r}). Move it away.') from error
