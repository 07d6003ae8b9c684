"""A run folder, opened for reading."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, cast

from ..case import Case, geometry_of
from ..case.keys import read_argument
from ..case.paths import PathArgument, absolute_path
from ..case.round_off import python_value
from ..case.values import Number
from ..errors import InputError, RunError
from ..geometry.sphere import Sphere
from ..storage import folder as files
from . import statistics
from .fields import depth_means
from .outputs import FIGURE_FORMATS, MOVIE_FORMATS, destinations, filling
from .rows import row_of
from .summaries import RunSummary, for_json
from .tracks import CONTACT_GAP

if TYPE_CHECKING:
    import xarray


class Run:
    """The results in a run folder. They are read afresh each time, so the run may be going.

    Args:
        folder: The `out` of a run.

    Attributes:
        folder: That folder, as an absolute path.

    Raises:
        InputError: If it is not a run folder.
    """

    def __init__(self, folder: PathArgument) -> None:
        self.folder = absolute_path("folder", folder)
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
    ) -> RunSummary:
        """Final values, and time averages with their standard errors.

        Args:
            start: The time at which the averages begin. By default, the end of the transient.
            stop: The time at which they end. By default, the last row.
            contact_gap: Plates are in contact when their gap is under so many contact ranges δ.

        Returns:
            A dict that is ready for JSON. An average is a dict of its `mean` and its `error`.

        Raises:
            InputError: If an argument is no number, or the window holds no row.
        """
        case = self.case
        summary: RunSummary = {
            "folder": str(self.folder),
            "finished": files.is_finished(self.folder),
            **_summarise(self.folder, case, self.series, start, stop, contact_gap),
        }
        geometry, count = geometry_of(case), len(files.snapshot_paths(self.folder))
        if count and len(geometry.axes) == 1:
            snapshot = files.read_snapshot(self.folder, count - 1)
            means = depth_means(snapshot, geometry)
            summary["vertical_means"] = {
                "time": snapshot["time"],
                "x": means["x"].tolist(),
                "temperature": means["temperature"].tolist(),
                "vertical_velocity": means["vertical_velocity"].tolist(),
            }
        return for_json(summary)

    def row(self, start: float | None = None) -> dict[str, float]:
        """The summary's single numbers, flat, for a table.

        Args:
            start: As for `summary`.

        Returns:
            Each average under its name, and its error under `<name>_error`. NaN stands for unknown.

        Raises:
            InputError: If the run has not reached `start`.
        """
        return row_of(series_summary(self, start))

    def plot(
        self,
        out: PathArgument | None = None,
        format: str = "png",
        start: float | None = None,
        stop: float | None = None,
    ) -> list[Path]:
        """Draw the figures `overview` and `statistics`.

        Nothing but an earlier drawing in the run folder is ever replaced.

        Args:
            out: A folder, by default the run's, or a new file, which takes the overview alone.
            format: "png" or "pdf".
            start: As for `summary`. It sets the window of `statistics`.
            stop: As for `summary`.

        Returns:
            The paths of the figures.

        Raises:
            InputError: If `out` would replace a file, or the format is not offered.
            RunError: If the run has no results yet, or a file cannot be written.
        """
        from . import figures, pictures

        paths = destinations(self.folder, out, ("overview", "statistics"), format, FIGURE_FORMATS)
        case, series = self.case, self.series
        if not len(series["time"]):
            raise RunError(f'"{self.folder}" holds no results yet. Try again once it has stepped.')
        summary = _summarise(self.folder, case, series, start, stop, CONTACT_GAP)
        count, picture = len(files.snapshot_paths(self.folder)), pictures.picture_of(case, series)
        newest = picture.read(self.folder, count - 1) if count else None
        figures.save(figures.overview(case, series, newest), paths["overview"])
        if "statistics" in paths:
            figures.save(figures.statistics(case, series, summary), paths["statistics"])
        return list(paths.values())

    def movie(self, out: PathArgument | None = None, format: str = "mp4", fps: float = 15) -> Path:
        """Make a movie with one frame a snapshot.

        Args:
            out: A folder, by default the run's, or a new file.
            format: "mp4" or "gif".
            fps: Frames a second, from 0.1 to 100.

        Returns:
            The path of the movie.

        Raises:
            InputError: If an argument is wrong, or `out` would replace a file.
            RunError: If the run has no snapshot yet, or the movie cannot be written.
        """
        from . import movies, panels, pictures

        fps = read_argument("fps", fps, Number(0.1, 100))
        path = destinations(self.folder, out, ("movie",), format, MOVIE_FORMATS)["movie"]
        indices, case = self._snapshot_indices(), self.case
        picture = pictures.picture_of(case, self.series)
        limits = panels.temperature_limits(picture.read(self.folder, indices[-1]))
        snapshots = (picture.read(self.folder, index) for index in indices)
        dpi = 100 if path.suffix.lower() == ".gif" else 180
        return movies.save(movies.frames(case, picture, snapshots, limits, dpi), path, fps)

    def export(self, out: PathArgument | None = None) -> Path:
        """Write the snapshots as VTK files, for ParaView.

        Args:
            out: A new folder. By default `paraview` in the run's, where it replaces an earlier one.

        Returns:
            That folder. In it, `fields.pvd` lists the fields and `plates.pvd` the plates' outlines.

        Raises:
            InputError: If `out` is not new or empty.
            RunError: If the run has no snapshot yet, or a file cannot be written.
        """
        from . import paraview

        own = self.folder / "paraview"
        place = own if out is None else absolute_path("out", out)
        snapshots = (files.read_snapshot(self.folder, i) for i in self._snapshot_indices())
        with filling(place, paraview.FILES if place == own else None) as scratch:
            paraview.write(scratch, geometry_of(self.case), snapshots)
        return place

    def to_xarray(self, contact_gap: float = CONTACT_GAP) -> xarray.Dataset:
        """The series, with travel, pair distances, contacts and the formation number.

        Args:
            contact_gap: As for `summary`.

        Returns:
            A dataset over `time`, `plate` and `pair`, and in a box or a shell `component`, with the
            case file as its attribute `case`.
        """
        from .datasets import series_dataset

        return series_dataset(self.case, self.series, statistics.read_contact_gap(contact_gap))

    def snapshots(self, which: slice = slice(None)) -> xarray.Dataset:
        """The fields and their vertical means, in memory.

        Args:
            which: The snapshots to read, such as `slice(-10, None)`. By default, all.

        Returns:
            A dataset over `time`, `x`, `y` and `plate`, and in a box `z` and `component`, with the
            case file as its attribute `case`. A shell has `lon` and `lat`, in degrees.

        Raises:
            InputError: If `which` picks none.
            RunError: If the run has no snapshot yet.
        """
        from .datasets import snapshot_dataset

        indices = self._snapshot_indices()
        try:
            ends = (which.start, which.stop, which.step)
            picked = indices[slice(*(cast(int | None, python_value(end)) for end in ends))]
        except (AttributeError, TypeError, ValueError):
            picked = range(0)
        if not picked:
            raise InputError(
                f"which = {which} picks no snapshots. Give a slice of the {len(indices)} there are."
            )
        return snapshot_dataset(self.case, [files.read_snapshot(self.folder, i) for i in picked])

    def _snapshot_indices(self) -> range:
        if count := len(files.snapshot_paths(self.folder)):
            return range(count)
        raise RunError(
            f'"{self.folder}" holds no snapshots yet. Try again once it has written one.'
        )


def series_summary(run: Run, start: float | None = None, stop: float | None = None) -> RunSummary:
    """What a table needs of a run's summary, which reads no snapshot."""
    found = _summarise(run.folder, run.case, run.series, start, stop, CONTACT_GAP)
    return {"finished": files.is_finished(run.folder), **found}


def _summarise(
    folder: Path,
    case: Case,
    series: statistics.Series,
    start: float | None,
    stop: float | None,
    contact_gap: float,
) -> RunSummary:
    """The statistics of the series, and in a shell the spectrum over the same window."""
    summary = statistics.summarise(case, series, start, stop, contact_gap)
    if "window" in summary and isinstance(geometry_of(case).wall, Sphere):
        times, powers = files.read_temperature_spectra(folder)
        if len(times):
            summary |= statistics.spectrum_in(summary["window"], times, powers)
    return summary
