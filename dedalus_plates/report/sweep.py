"""A folder of run folders, opened for reading."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, RunError
from ..storage.folder import is_run
from .critical import critical_covering
from .outputs import FIGURE_FORMATS, MOVIE_FORMATS, Place, destinations
from .run import Run
from .tracks import CONTACT_GAP

if TYPE_CHECKING:
    import xarray

    from ..case import Case

RESULTS = "results.csv"
_SEED = "initial.seed"
_DERIVED = ("plates.widths", "plates.positions", "contact.max_force")


def run_folders(path: Place) -> list[Path]:
    """The run folders directly inside `path`, unless it is a run folder itself."""
    if is_run(path):
        return []
    return sorted(filter(is_run, Path(path).glob("*/")))


def failures(folder: Path) -> dict[str, str]:
    """The message of each point that a sweep's table marks as failed."""
    try:
        with (folder / RESULTS).open(encoding="utf-8", errors="replace", newline="") as file:
            rows = list(csv.DictReader(file))
        return {row["folder"]: row["message"] for row in rows if row["status"] == "failed"}
    except (OSError, KeyError, csv.Error):  # any folder of runs counts as a sweep
        return {}


class Sweep:
    """The runs of a sweep, or of any folder of run folders."""

    def __init__(self, folder: Place) -> None:
        self.folder = Path(folder)
        if not self.folder.is_dir():
            raise InputError(f'"{folder}" is not a folder. Name the --out folder of a sweep.')

    def __repr__(self) -> str:
        return f"Sweep({str(self.folder)!r})"

    @property
    def runs(self) -> list[Run]:
        """The runs that have started, in the order of their varied values."""
        return [run for run, _ in self._points()]

    def summary(
        self,
        start: float | None = None,
        stop: float | None = None,
        contact_gap: float = CONTACT_GAP,
    ) -> dict[str, Any]:
        """Each run's summary under `points`, and Cr* where the cover varies. See `Run.summary`."""
        points, refusals, failed = [], [], failures(self.folder)
        for run, where in self._points():
            try:
                summary = run.summary(start, stop, contact_gap)
            except InputError as error:  # a point that ended early must not hide the others
                refusals.append(error)
                summary = {"folder": str(run.folder), "finished": False, "notes": [str(error)]}
            summary.pop("vertical_means", None)
            if run.folder.name in failed and not summary["finished"]:
                notes = [f"failed. {failed[run.folder.name]}"]
                summary = {"folder": str(run.folder), "finished": False, "notes": notes}
            points.append({"name": run.folder.name, "where": where, **summary})
        if len(refusals) == len(points):
            raise refusals[0]
        notes = [f"{point['name']}: {note}" for point in points for note in point["notes"]]
        critical = _critical_coverings(points)
        if "covering" in points[0]["where"] and not critical:
            notes.append("Cr* needs three finished covers, and a clear rise in the plates' speed.")
        return {
            "folder": str(self.folder),
            "points": points,
            "critical_covering": critical,
            "notes": notes,
        }

    def plot(self, out: Place | None = None, format: str = "png") -> list[Path]:
        """Draw the averages against the cover, or the varied key. See `Run.plot`."""
        from . import figures

        path = destinations(self.folder, out, ("sweep",), format, FIGURE_FORMATS)["sweep"]
        summary = self.summary()
        if not any("window" in point for point in summary["points"]):
            raise RunError(f'"{self.folder}" holds no results yet. Try again once a run has some.')
        across = next(iter(summary["points"][0]["where"]), "run")
        return [figures.save(figures.sweep(summary, across), path)]

    def movie(self, out: Place | None = None, format: str = "mp4", fps: float = 15) -> list[Path]:
        """Make each run's movie: in its own folder, or named after it in the folder `out`."""
        if out and Path(out).suffix.lower().lstrip(".") in MOVIE_FORMATS:
            raise InputError(
                f'"{out}" names one file, and a sweep has a movie a run. Name a folder.'
            )
        return [
            run.movie(out and Path(out) / f"{run.folder.name}.{format}", format, fps)
            for run in self.runs
        ]

    def to_xarray(self, start: float | None = None) -> xarray.Dataset:
        """Each run's `row()` over `run`, with the varied keys as coordinates."""
        from .datasets import sweep_dataset

        points = self._points()
        rows = {run.folder.name: run.row(start) for run, _ in points}
        return sweep_dataset(rows, [where for _, where in points])

    def _points(self) -> list[tuple[Run, dict[str, Any]]]:
        """Each run, with its values of the keys that vary."""
        runs = [Run(folder) for folder in run_folders(self.folder)]
        if not runs:
            raise InputError(f'"{self.folder}" holds no runs. Name the --out folder of a sweep.')
        points = zip(runs, _differences([run.case for run in runs]), strict=True)
        return sorted(points, key=lambda p: [(isinstance(v, str), v) for v in p[1].values()])


def _settings(case: Case) -> dict[str, Any]:
    """A case's physical and numerical values by dotted key, as numbers or text."""
    tables = case.to_dict()
    widths = case.plates.widths if case.plates else ()
    covering = round(sum(widths) / case.fluid.aspect, 9)
    settings: dict[str, Any] = {"covering": covering}
    if widths:
        settings["plates.count"] = len(widths)
    for table in ("fluid", "plates", "contact", "grid", "time", "initial"):
        for key, value in tables.get(table, {}).items():
            is_number = isinstance(value, int | float) and np.isfinite(value)
            settings[f"{table}.{key}"] = value if is_number else str(value)
    return settings


def _differences(cases: Sequence[Case]) -> list[dict[str, Any]]:
    """What tells the cases apart."""
    settings = [_settings(case) for case in cases]
    keys = dict.fromkeys(key for setting in settings for key in setting)
    varied = [key for key in keys if len({s[key] for s in settings if key in s}) > 1]
    # These follow from other keys, or differ where one point was extended or mended.
    minor = [key for key in varied if key in _DERIVED or key.startswith("time.")]
    kept = [key for key in varied if key not in minor]

    def distinct(names: list[str]) -> int:
        return len({tuple(setting.get(name) for name in names) for setting in settings})

    for key in sorted(minor, key=lambda key: key != "time.step"):
        if distinct([*kept, key]) > distinct(kept):
            kept.append(key)
    return [{key: s.get(key, "none") for key in varied if key in kept} for s in settings]


def _critical_coverings(points: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """One estimate for each set of runs that differ only in cover and seed."""
    groups: dict[tuple[tuple[str, Any], ...], list[tuple[float, float, float]]] = {}
    for point in points:
        speed = point.get("centre_of_mass_speed")
        if point["finished"] and speed and speed["error"] is not None:
            rest = tuple(i for i in point["where"].items() if i[0] not in ("covering", _SEED))
            groups.setdefault(rest, []).append((point["covering"], speed["mean"], speed["error"]))
    return [
        {"where": dict(rest), **estimate}
        for rest, group in groups.items()
        if (estimate := critical_covering(*np.transpose(group)))
    ]
