"""The layout of a run folder, and its readers. All are safe on a run that is still going."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import h5py
import numpy as np

from ..errors import InputError, RunError

if TYPE_CHECKING:
    from ..case import Case

Folder = str | os.PathLike[str]

FORMAT_VERSION = 1

CASE = "case.toml"
PROVENANCE = "provenance.json"
START = "start.h5"
SERIES = "series.h5"
JOURNAL = "series.journal"
SNAPSHOTS = "snapshots"
CHECKPOINTS = "checkpoints"

MEASURES = ("nusselt", "nusselt_top", "reynolds", "rms_speed", "mean_temperature")
# A row of the journal is these, then the plates' positions, then their velocities.
SCALARS = ("time", "iteration", "step", *MEASURES)
FIELDS = ("temperature", "stream_function", "vorticity")


def check_version(version: int, path: Path) -> None:
    """Refuse a file from a later release, whose meaning we could only guess."""
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade dedalus-plates."
        )


def is_run(folder: Folder) -> bool:
    """Whether a run was started in this folder."""
    return all((Path(folder) / name).is_file() for name in (CASE, PROVENANCE))


def read_case(folder: Folder) -> Case:
    """The run's case, with every value resolved."""
    from ..case import Case

    return Case.load(_existing(folder, CASE))


def read_provenance(folder: Folder) -> dict[str, Any]:
    """`format_version`, `solver`, the `release` that began the run, and `changes` at resumes."""
    _existing(folder, CASE)
    path = _existing(folder, PROVENANCE)
    try:
        provenance = json.loads(path.read_bytes())
        version = provenance["format_version"]
    except (ValueError, KeyError, TypeError) as error:
        raise RunError(f"{path} is damaged ({error}). Restore it from a copy.") from error
    check_version(version, path)
    return provenance


def read_series(folder: Folder) -> dict[str, np.ndarray]:
    """All rows so far, by dataset name. A run that is still setting up has none."""
    journal = Path(folder) / JOURNAL
    try:
        # The journal is ahead of series.h5, and exists only until a clean stop.
        with journal.open("rb") as file:
            width = read_journal_header(file, journal)
            data = file.read()
    except FileNotFoundError:
        pass
    else:
        rows = len(data) // (8 * width)
        return split_rows(np.frombuffer(data, "<f8", rows * width).reshape(rows, width))
    if not (Path(folder) / SERIES).exists():
        plates = read_case(folder).plates
        return split_rows(np.empty((0, row_width(len(plates.widths) if plates else 0))))
    with open_hdf5(Path(folder) / SERIES) as series:
        return {name: dataset[()] for name, dataset in series.items()}


def is_finished(folder: Folder) -> bool:
    """Whether the run has reached `time.stop` and written everything."""
    series = Path(folder) / SERIES
    if (Path(folder) / JOURNAL).exists() or not series.exists():
        return False
    with open_hdf5(series) as file:
        last = file["time"][-1:]
    return len(last) == 1 and bool(last[0] == read_case(folder).time.stop)


def snapshot_paths(folder: Folder) -> dict[int, Path]:
    """The snapshot files by number, in order of time. Each holds one snapshot."""
    return numbered_files(Path(folder) / SNAPSHOTS, "snapshots_s")


def snapshot_times(folder: Folder) -> np.ndarray:
    """The time of each snapshot."""
    times = []
    for path in snapshot_paths(folder).values():
        with open_hdf5(path) as file:
            times.append(file["scales/sim_time"][0])
    return np.array(times, float)


def read_snapshot(folder: Folder, index: int) -> dict[str, Any]:
    """`time`, `x`, `y`, the fields as [x, y], and `plate_position`. Index -1 is the newest."""
    paths = list(snapshot_paths(folder).values())
    if not -len(paths) <= index < len(paths):
        raise InputError(f"{folder} has {len(paths)} snapshots, so none with index {index}.")
    with open_hdf5(paths[index]) as file:
        axes = file["tasks/temperature"].dims
        return {
            "time": float(file["scales/sim_time"][0]),
            "x": axes[1][0][()],
            "y": axes[2][0][()],
            **{name: task[0] for name, task in file["tasks"].items()},
        }


def numbered_files(directory: Path, prefix: str) -> dict[int, Path]:
    """The files <prefix><number>.h5, by rising number."""
    names = os.listdir(directory) if directory.is_dir() else []
    matches = (re.fullmatch(rf"{prefix}(\d+)\.h5", name) for name in names)
    return dict(sorted((int(match[1]), directory / match[0]) for match in matches if match))


def row_width(plates: int) -> int:
    """The number of values in a row of the journal."""
    return len(SCALARS) + 2 * plates


def split_rows(rows: np.ndarray) -> dict[str, np.ndarray]:
    """Rows of the journal as the datasets of series.h5."""
    series = {name: rows[:, column].copy() for column, name in enumerate(SCALARS)}
    series["iteration"] = series["iteration"].astype(np.int64)
    positions, velocities = np.hsplit(rows[:, len(SCALARS) :], 2)
    return {**series, "plate_position": positions.copy(), "plate_velocity": velocities.copy()}


def read_journal_header(file: BinaryIO, path: Path) -> int:
    """Move past the journal's first line, and return the number of values in a row."""
    try:
        header = json.loads(file.readline(4096))
        version, plates = header["format_version"], header["plates"]
    except (ValueError, KeyError, TypeError) as error:
        raise RunError(f"{path} is damaged. Delete it to fall back on {SERIES}.") from error
    check_version(version, path)
    return row_width(plates)


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """One of our HDF5 files. They are replaced, never changed, so reading needs no lock."""
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError:
        # HDF5 refuses to skip the lock if this process has the file open with it.
        try:
            file = h5py.File(path, "r")
        except OSError as error:
            raise RunError(f"Cannot read {path}: {error}") from error
    with file:
        check_version(file.attrs.get("format_version", FORMAT_VERSION), path)
        yield file


def _existing(folder: Folder, name: str) -> Path:
    path = Path(folder) / name
    if not path.is_file():
        problem = f"it has no {name}" if Path(folder).is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a run folder: {problem}. Give the --out of a run.")
    return path
