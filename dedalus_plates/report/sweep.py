"""A folder of run folders, opened for reading."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..case.paths import PathArgument, absolute_path
from ..errors import InputError, RunError
from ..storage.folder import is_finished, is_run
from ..storage.sweeps import read_failures
from . import axes
from .critical import critical_covering
from .ensembles import Member, summarise
from .outputs import FIGURE_FORMATS, MOVIE_FORMATS, destinations, read_format
from .rows import row_of
from .run import Run, series_summary
from .statistics import read_time
from .summaries import CriticalCovering, EnsembleSummary, PointSummary, RunSummary, SweepSummary
from .tracks import CONTACT_GAP

if TYPE_CHECKING:
    import xarray

Placed = tuple[Run, axes.Coordinates]


def run_folders(path: Path) -> list[Path]:
    """The run folders directly inside `path`, unless it is a run folder itself."""
    if is_run(path):
        return []
    return sorted(filter(is_run, path.glob("*/")))


class Sweep:
    """The runs of a sweep, or of any folder of run folders.

    Args:
        folder: The `out` of a sweep. It may still be going.

    Attributes:
        folder: That folder, as an absolute path.

    Raises:
        InputError: If there is no such folder.
    """

    def __init__(self, folder: PathArgument) -> None:
        self.folder = absolute_path("folder", folder)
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
    ) -> SweepSummary:
        """Each run's statistics, their means over seeds, and the critical cover Cr*.

        Args:
            start: As for `Run.summary`.
            stop: As for `Run.summary`.
            contact_gap: As for `Run.summary`.

        Returns:
            A dict that is ready for JSON. Each of its `points` is a run's summary, with the `name`
            of its folder and `where`, its values of the varied keys and then of those that differ
            as a result, such as `covering` in a sweep over widths. Each of its `ensembles` has the
            same averages for the runs that differ in `initial.seed` alone, which are its `members`,
            with errors from the spread between them.

        Raises:
            InputError: If the folder holds no run, or the window no row of any.
        """
        runs = self._points()
        points: list[PointSummary] = []
        refusals, failures = [], read_failures(self.folder)
        for run, place in runs:
            try:
                summary = run.summary(start, stop, contact_gap)
            except InputError as error:  # a point that ended early must not hide the others
                refusals.append(error)
                summary = _without_results(run, str(error))
            summary.pop("vertical_means", None)
            if run.folder.name in failures and not summary["finished"]:
                summary = _without_results(run, f"failed. {failures[run.folder.name]}")
            points.append({"name": run.folder.name, "where": axes.as_where(place), **summary})
        if len(refusals) == len(points):
            raise refusals[0]
        pooled = self._ensembles(runs, points, read_time("stop", stop))
        if all(len(ensemble["members"]) == 1 for ensemble in pooled):
            pooled = []
        entries: list[PointSummary | EnsembleSummary] = [*points, *pooled]
        notes = [f"{entry['name']}: {note}" for entry in entries for note in entry["notes"]]
        critical = _critical_coverings(points)
        covers = {point["where"].get(axes.COVERING) for point in points}
        if len(covers) > 1 and _axis(points) in (axes.COVERING, *axes.SIZES) and not critical:
            notes.append("Cr* needs three finished covers, and a clear rise in the plates' speed.")
        return {
            "folder": str(self.folder),
            "points": points,
            "ensembles": pooled,
            "critical_covering": critical,
            "notes": notes,
        }

    def plot(
        self,
        out: PathArgument | None = None,
        format: str = "png",
        start: float | None = None,
        stop: float | None = None,
    ) -> list[Path]:
        """Draw the averages against the varied key, with a line for each value of any others.

        The runs that differ in their seed alone are one point, with a dash for each member.

        Args:
            out: A folder, or a new file. By default the figure is `sweep` in the sweep's folder.
            format: "png" or "pdf".
            start: As for `Run.summary`.
            stop: As for `Run.summary`.

        Returns:
            The path of the figure, in a list.

        Raises:
            InputError: If `out` would replace a file, or the format is not offered.
            RunError: If no run has results yet, or the file cannot be written.
        """
        from . import figures, sweep_figure

        path = destinations(self.folder, out, ("sweep",), format, FIGURE_FORMATS)["sweep"]
        summary = self.summary(start, stop)
        if not any("window" in point for point in summary["points"]):
            raise RunError(f'"{self.folder}" holds no results yet. Try again once a run has some.')
        _, implied = self._coordinates(self.runs)
        return [figures.save(sweep_figure.draw(summary, _axis(summary["points"]), implied), path)]

    def movie(
        self, out: PathArgument | None = None, format: str = "mp4", fps: float = 15
    ) -> list[Path]:
        """Make each run's movie.

        Args:
            out: A folder for the movies, named after their runs. By default each run's own.
            format: "mp4" or "gif".
            fps: Frames a second, from 0.1 to 100.

        Returns:
            The paths of the movies.

        Raises:
            InputError: If an argument is wrong, or a movie would replace a file.
            RunError: If a run has no snapshot yet, or a movie cannot be written.
        """
        format = read_format(format, MOVIE_FORMATS)
        place = absolute_path("out", out) if out else None
        if place and place.suffix.lower().lstrip(".") in MOVIE_FORMATS:
            raise InputError(
                f'"{out}" names one file, and a sweep has a movie a run. Name a folder.'
            )
        return [
            run.movie(place and place / f"{run.folder.name}.{format}", format, fps)
            for run in self.runs
        ]

    def to_xarray(
        self, start: float | None = None, ensembles: bool = False, stop: float | None = None
    ) -> xarray.Dataset:
        """Each run's `row()` over the dimension `run`, with the varied keys as coordinates.

        Args:
            start: As for `Run.summary`.
            ensembles: Whether to give the means over seeds instead, over the dimension `ensemble`.
                Each member's values are then `member_<name>`, over `ensemble` and `seed`.
            stop: As for `Run.summary`.

        Returns:
            A dataset that netCDF can hold. A failed point, or one that has not reached `start`,
            has NaN for its averages.

        Raises:
            InputError: If the folder holds no run, or none has reached `start`.
        """
        from .datasets import SweepRun, ensemble_dataset, sweep_dataset

        placed, failures = self._points(), read_failures(self.folder)
        runs, summaries, refusals = [], [], []
        for run, place in placed:
            try:
                summary = series_summary(run, start, stop)
            except InputError as error:
                refusals.append(error)
                summary = {}
            finished, row = is_finished(run.folder), row_of(summary)
            if run.folder.name in failures and not finished:
                summary, row = {}, dict.fromkeys(row, np.nan)
            runs.append(SweepRun(run.folder.name, run.case, place, finished, row))
            summaries.append(summary)
        if len(refusals) == len(runs):
            raise refusals[0]
        if ensembles:
            return ensemble_dataset(
                self._ensembles(placed, summaries, read_time("stop", stop)), runs
            )
        return sweep_dataset(runs)

    def _ensembles(
        self, runs: Sequence[Placed], summaries: Sequence[Member], stop: float | None = None
    ) -> list[EnsembleSummary]:
        """One for each place, but for the seed. Its members include those not yet started."""
        groups: dict[tuple[tuple[str, float | str], ...], dict[str, Member]] = {}
        by_seed: dict[object, str] = {}
        repeats: dict[object, list[str]] = {}
        for (run, place), summary in zip(runs, summaries, strict=True):
            name = run.folder.name
            shared = tuple(item for item in axes.as_where(place).items() if item[0] != axes.SEED)
            # A copy, or the same start on the other solver, is no independent sample.
            if (first := by_seed.setdefault((shared, run.case.initial.seed), name)) == name:
                groups.setdefault(shared, {})[name] = summary
            else:
                note = f"{name} is no member, as it has the seed of {first}."
                repeats.setdefault(shared, []).append(note)
        planned, started = axes.planned_ensembles(self.folder), {r.folder.name: r for r, _ in runs}
        found = []
        for shared, members in groups.items():
            first = next(iter(members))
            members |= {name: {} for name in planned.get(first, ()) if name not in started}
            noise = started[first].case.initial.noise > 0
            found.append(summarise(dict(shared), members, stop, noise))
            found[-1]["notes"] += repeats.get(shared, [])
        return found

    def _points(self) -> list[Placed]:
        """Each run, with its values of the keys that vary."""
        runs = [Run(folder) for folder in run_folders(self.folder)]
        if not runs:
            raise InputError(f'"{self.folder}" holds no runs. Name the --out folder of a sweep.')
        places, _ = self._coordinates(runs)
        return sorted(zip(runs, places, strict=True), key=lambda point: axes.in_order(point[1]))

    def _coordinates(self, runs: Sequence[Run]) -> tuple[list[axes.Coordinates], list[str]]:
        return axes.coordinates(self.folder, {run.folder.name: run.case for run in runs})


def _axis(points: Sequence[PointSummary]) -> str:
    return next(iter(points[0]["where"]), "run")


def _without_results(run: Run, reason: str) -> RunSummary:
    return {"folder": str(run.folder), "finished": False, "notes": [reason]}


def _critical_coverings(points: Sequence[PointSummary]) -> list[CriticalCovering]:
    """One estimate for each set of runs that differ only in cover and seed."""
    pooled = [axes.COVERING, axes.SEED]
    places = {tuple(point["where"].items()) for point in points}
    without_widths = {
        tuple(item for item in place if item[0] not in axes.SIZES) for place in places
    }
    if len(without_widths) == len(places):  # the widths are a way to vary the cover
        pooled += axes.SIZES
    groups: dict[tuple[tuple[str, float | str], ...], list[tuple[float, float, float]]] = {}
    for point in points:
        speed = point.get("centre_of_mass_speed")
        if point["finished"] and speed and speed["error"] is not None:
            rest = tuple(item for item in point["where"].items() if item[0] not in pooled)
            groups.setdefault(rest, []).append((point["covering"], speed["mean"], speed["error"]))
    return [
        {"where": dict(rest), **estimate}
        for rest, group in groups.items()
        if (estimate := critical_covering(*np.transpose(group)))
    ]
