"""Runs cut down to what the figures need: `<name>.json` and `<name>.npz` for each.

The JSON holds the case, the solver, the spin-up and the summary, which is worked out from every
row of the run. The arrays are thinned tracks, and for some runs the last snapshot.
"""

import io
import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dedalus_plates import Case, InputError, Run
from dedalus_plates.geometry import spectra
from dedalus_plates.report.averages import Average
from dedalus_plates.report.fields import Snapshot
from dedalus_plates.report.outputs import write_whole
from dedalus_plates.report.statistics import Series, tracks_of
from dedalus_plates.report.summaries import RunSummary, average_named
from dedalus_plates.report.tracks import Tracks
from dedalus_plates.storage import folder

from .experiments import Experiment

COMMITTED = Path(__file__).parent / "results"

_TRACKS = ("time", "plate_position", "plate_velocity")
_FIELDS = ("temperature", "stream_function")


@dataclass(frozen=True)
class Result:
    """One reduced run."""

    name: str
    case: Case
    solver: str
    spin_up: str
    summary: RunSummary
    series: Series
    snapshot: Snapshot | None

    @property
    def tracks(self) -> Tracks:
        tracks = tracks_of(self.case, self.series)
        assert tracks is not None  # every experiment has plates
        return tracks

    @property
    def covering(self) -> float:
        return self.summary["covering"]

    def average(self, name: str) -> Average:
        found = average_named(self.summary, name)
        assert found is not None, name
        return found


Results = dict[str, Result]


def family(results: Results, name: str) -> list[Result]:
    """The runs `<name>-<cover>`, by rising cover."""
    members = [r for r in results.values() if r.name == f"{name}-{r.covering:g}"]
    return sorted(members, key=lambda result: result.covering)


def reduce(experiment: Experiment, runs: Path, results: Path) -> None:
    """Write the experiment's files into `results`, if its run has reached its window."""
    place = runs / experiment.name
    if not folder.is_run(place):
        return
    run = Run(place)
    series, parent = run.series, experiment.parent
    inside = np.flatnonzero(series["time"] >= experiment.start)
    if len(inside) < 2:
        return
    summary = dict(run.summary(experiment.start))
    for key in ("folder", "final", "vertical_means"):
        summary.pop(key, None)
    case = run.case.to_dict()
    case["initial"]["run"] = parent.name if parent else ""
    record = {
        "solver": folder.read_provenance(place)["solver"],
        "spin_up": _spin_up(Run(runs / parent.name).case) if parent else "",
        # JSON has no infinity, and a case accepts the word.
        "case": json.loads(json.dumps(case), parse_constant=lambda _: "inf"),
        "summary": json.loads(json.dumps(summary), parse_float=lambda s: float(f"{float(s):.6g}")),
    }
    rows = 3000 if experiment.pictured else 1000
    kept = inside[:: math.ceil(len(inside) / rows)]
    arrays = {name: series[name][kept].astype("f4") for name in _TRACKS}
    if experiment.pictured:
        snapshot = folder.read_snapshot(place, -1)
        arrays |= {name: snapshot[name].astype("f2") for name in _FIELDS}
        arrays |= {"snapshot_time": snapshot["time"], "snapshot_plates": snapshot["plate_position"]}
    packed = io.BytesIO()
    np.savez_compressed(packed, **arrays)  # type: ignore[arg-type]
    # The arrays go first, as it is the JSON that announces a result.
    write_whole(results / f"{experiment.name}.npz", packed.getvalue())
    write_whole(results / f"{experiment.name}.json", f"{json.dumps(record)}\n".encode())


def load(results: Path) -> Results:
    """Every reduced run in the folder `results`."""
    paths = sorted(results.glob("*.json"))
    if not paths:
        raise InputError(f'"{results}" holds no reduced results. Name a results folder.')
    return {path.stem: _load(path) for path in paths}


def _spin_up(case: Case) -> str:
    return f"{case.time.stop:g} on {case.grid.nx} x {case.grid.ny}"


def _load(path: Path) -> Result:
    try:
        record = json.loads(path.read_bytes())
        case = Case.from_dict(record.pop("case"))
        with np.load(path.with_suffix(".npz")) as file:
            arrays = {name: file[name].astype(float) for name in file}
        series = {name: arrays[name] for name in _TRACKS}
        return Result(path.stem, case, series=series, snapshot=_snapshot(case, arrays), **record)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f'"{path}" is not a reduced result ({error!r}). Move it away.') from error


def _snapshot(case: Case, arrays: Series) -> Snapshot | None:
    if "snapshot_time" not in arrays:
        return None
    nx, ny = arrays["temperature"].shape
    return {
        "time": float(arrays["snapshot_time"]),
        "plate_position": arrays["snapshot_plates"],
        "x": np.arange(nx) * case.fluid.aspect / nx,
        "y": spectra.gauss_nodes(ny),
        **{name: arrays[name] for name in _FIELDS},
    }
