"""The layout of a run folder, and its readers. All are safe on a run that is still going."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NotRequired, TypedDict

import h5py
import numpy as np

from ..errors import InputError, RunError
from .columns import MEASURES as MEASURES
from .columns import Columns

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

FIELDS = ("temperature", "stream_function", "vorticity")
VOLUME_FIELDS = ("temperature", "u", "v", "w")  # in the snapshots of a box or a shell
SPECTRUM = "temperature_spectrum"  # by degree, in those of a shell
# A shell's coordinates in its snapshots, as the CF conventions describe them.
GEOGRAPHIC = {
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
}


class Origin(TypedDict):
    """The run that `initial.run` named, and the time that it had reached."""

    run: str
    time: float
    # Of the plates, in the first run of the chain:
    first_positions: NotRequired[list[float] | list[list[float]]]
    first_angles: NotRequired[list[float]]


class Change(TypedDict):
    """The keys that a `resume` set, as text, from `time` on."""

    time: float
    release: str
    set: dict[str, str]


class Provenance(TypedDict):
    """The contents of provenance.json."""

    format_version: int
    solver: str
    release: str
    changes: list[Change]
    origin: NotRequired[Origin]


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

    case = Case.load(_existing(folder, CASE))
    if not case.initial.run:
        return case
    source = Path(folder, case.initial.run).resolve()
    if not is_run(source) and (origin := read_provenance(folder).get("origin")):
        source = Path(origin["run"])  # this run has moved without that one
    return case.replace({"initial.run": str(source)})


def read_provenance(folder: Folder) -> Provenance:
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
            return read_journal_header(file, journal).split(file.read())
    except FileNotFoundError:
        pass
    if not (Path(folder) / SERIES).exists():
        return Columns.of(read_case(folder)).split()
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


def read_temperature_spectra(folder: Folder) -> tuple[np.ndarray, np.ndarray]:
    """The times of a shell's snapshots, and the power of θ as [time, degree]."""
    times, powers = [], []
    for path in snapshot_paths(folder).values():
        with open_hdf5(path) as file:
            times.append(file["scales/sim_time"][0])
            powers.append(file["tasks"][SPECTRUM][0])
    return np.array(times, float), np.array(powers, float)


def read_snapshot(
    folder: Folder, index: int, names: Collection[str] | None = None, **cuts: int | slice
) -> dict[str, Any]:
    """`time`, the coordinates, the fields, and the plates' places.

    Fields are [x, y], [x, z, y] or [lon, lat, y]. Index -1 is the newest. Of the fields, only
    `names` are read, and only at the indices that `cuts` gives for any of the coordinates.
    """
    paths = list(snapshot_paths(folder).values())
    if not -len(paths) <= index < len(paths):
        raise InputError(f"{folder} has {len(paths)} snapshots, so none with index {index}.")
    with open_hdf5(paths[index]) as file:
        snapshot: dict[str, Any] = {"time": float(file["scales/sim_time"][0])}
        _, *axes = file["tasks/temperature"].dims
        indices = {axis.label: cuts.get(axis.label, slice(None)) for axis in axes}
        snapshot |= {axis.label: axis[0][indices[axis.label]] for axis in axes}
        spanned = [label for label, cut in indices.items() if isinstance(cut, slice)]
        order = [spanned.index(label) for label in ("x", "z", *GEOGRAPHIC, "y") if label in spanned]
        for name, task in file["tasks"].items():
            if name not in FIELDS + VOLUME_FIELDS:
                snapshot[name] = task[0]
            elif names is None or name in names:
                snapshot[name] = task[0, *indices.values()].transpose(order)
        return snapshot


def numbered_files(directory: Path, prefix: str) -> dict[int, Path]:
    """The files <prefix><number>.h5, by rising number."""
    names = os.listdir(directory) if directory.is_dir() else []
    matches = (re.fullmatch(rf"{prefix}(\d+)\.h5", name) for name in names)
    return dict(sorted((int(match[1]), directory / match[0]) for match in matches if match))


def read_journal_header(file: BinaryIO, path: Path) -> Columns:
    """Move past the journal's first line, and return what it says of the rows."""
    try:
        header = json.loads(file.readline(4096))
        check_version(header.pop("format_version"), path)
        return Columns(**header)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise RunError(f"{path} is damaged. Delete it to fall back on {SERIES}.") from error


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """One of our HDF5 files. They are replaced, never changed, so reading needs no lock."""
    try:
        file = h5py.File(path, "r", locking=False)
    except (OSError, ValueError, TypeError):
        # HDF5 refuses to skip the lock if this process has the file open with it, and neither
        # HDF5 before 1.10.7 nor h5py before 3.5 can skip it at all.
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
