"""A run folder, opened for reading."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, RunError
from ..storage import folder as files
from . import statistics
from .fields import vertical_means
from .outputs import FIGURE_FORMATS, MOVIE_FORMATS, Place, destinations
from .text import LABELS
from .tracks import CONTACT_GAP

if TYPE_CHECKING:
    import xarray

    from ..case import Case


class Run:
    """The results in a run folder. They are read afresh each time, so the run may be going."""

    def __init__(self, folder: Place) -> None:
        self.folder = Path(folder)
        files.read_case(self.folder)  # refuses what is not a run folder

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    @property
    def case(self) -> Case:
        """The run's case, with every value resolved."""
        return files.read_case(self.folder)

    @property
    def series(self) -> statistics.Series:
        """The datasets of `series.h5`, as arrays by name."""
        return files.read_series(self.folder)

    def summary(
        self,
        start: float | None = None,
        stop: float | None = None,
        contact_gap: float = CONTACT_GAP,
    ) -> dict[str, Any]:
        """Final values and time averages, ready for JSON.

        Averages run from `start` (default: the end of the transient) to `stop` (the last
        row). Plates are in contact when their gap is under `contact_gap` contact ranges δ.
        """
        case = self.case
        summary = {
            "folder": str(self.folder),
            "finished": files.is_finished(self.folder),
            **statistics.summarise(case, self.series, start, stop, contact_gap),
        }
        if snapshot := self._newest_snapshot():
            means = vertical_means(snapshot, case.fluid.aspect)
            summary["vertical_means"] = {"time": snapshot["time"], **means}
        return statistics.plain(summary)

    def row(self, start: float | None = None) -> dict[str, float]:
        """The summary's single numbers, flat, for a table. NaN stands for unknown."""
        summary = statistics.summarise(self.case, self.series, start, None, CONTACT_GAP)
        if "window" not in summary:
            return {}
        row = {f"window_{end}": summary["window"][end] for end in ("start", "stop")}
        for name in filter(summary.__contains__, LABELS):
            row |= {name: summary[name]["mean"], f"{name}_error": summary[name]["error"]}
        row |= {key: summary[key] for key in ("covering", "commonest_formation") if key in summary}
        if "plates" in summary:
            row["reversals"] = sum(plate["reversals"] for plate in summary["plates"])
        return {name: math.nan if value is None else float(value) for name, value in row.items()}

    def plot(self, out: Place | None = None, format: str = "png") -> list[Path]:
        """Draw `overview` and `statistics` as "png" or "pdf", and return their paths.

        They go in the run folder, or in the folder `out`. If `out` is a file name, it takes
        the overview alone. Nothing but an earlier drawing in the run folder is replaced.
        """
        from . import figures

        paths = destinations(self.folder, out, ("overview", "statistics"), format, FIGURE_FORMATS)
        case, series = self.case, self.series
        if not len(series["time"]):
            raise RunError(f'"{self.folder}" holds no results yet. Try again once it has stepped.')
        figures.save(figures.overview(case, series, self._newest_snapshot()), paths["overview"])
        if "statistics" in paths:
            summary = statistics.summarise(case, series, None, None, CONTACT_GAP)
            figures.save(figures.statistics(case, series, summary), paths["statistics"])
        return list(paths.values())

    def movie(self, out: Place | None = None, format: str = "mp4", fps: float = 15) -> Path:
        """Make an "mp4" or a "gif" with one frame a snapshot. `out` is as for `plot`."""
        from . import movies, panels

        if not 0.1 <= fps <= 100:
            raise InputError(f"fps = {fps} is not a frame rate. Give a number from 0.1 to 100.")
        path = destinations(self.folder, out, ("movie",), format, MOVIE_FORMATS)["movie"]
        indices = self._snapshot_indices()
        limits = panels.temperature_limits(files.read_snapshot(self.folder, indices[-1]))
        snapshots = (files.read_snapshot(self.folder, index) for index in indices)
        dpi = 100 if path.suffix.lower() == ".gif" else 180
        return movies.save(movies.frames(self.case, snapshots, limits, dpi), path, fps)

    def to_xarray(self, contact_gap: float = CONTACT_GAP) -> xarray.Dataset:
        """The series, with travel, pair distances, contacts and the formation number."""
        from .datasets import series_dataset

        series = self.series
        return series_dataset(series, statistics.tracks_of(self.case, series), contact_gap)

    def snapshots(self, which: slice = slice(None)) -> xarray.Dataset:
        """The fields and their vertical means, in memory: all snapshots, or a slice of them."""
        from .datasets import snapshot_dataset

        indices = self._snapshot_indices()
        if not isinstance(which, slice) or not indices[which]:
            raise InputError(
                f"which = {which} picks no snapshots. Give a slice of the {len(indices)} there are."
            )
        snapshots = [files.read_snapshot(self.folder, index) for index in indices[which]]
        return snapshot_dataset(snapshots, self.case.fluid.aspect)

    def _snapshot_indices(self) -> range:
        if count := len(files.snapshot_paths(self.folder)):
            return range(count)
        raise RunError(
            f'"{self.folder}" holds no snapshots yet. Try again once it has written one.'
        )

    def _newest_snapshot(self) -> dict[str, Any] | None:
        count = len(files.snapshot_paths(self.folder))
        return files.read_snapshot(self.folder, count - 1) if count else None
