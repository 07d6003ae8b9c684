"""Checkpoint files: named arrays, written whole or not at all. Nothing here knows of a case."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, RunError
from ..messages import warn
from . import disk
from .folder import numbered_files, open_hdf5

Arrays = dict[str, np.ndarray]

_PREFIX = "checkpoint_"


class CheckpointFiles:
    """The newest two checkpoints in a directory, numbered by iteration. Use it on one rank."""

    def __init__(self, directory: Path) -> None:
        self.directory = Path(directory)
        self._damaged: set[int] = set()

    def paths(self) -> dict[int, Path]:
        """The files by rising iteration, whole or not."""
        return numbered_files(self.directory, _PREFIX)

    def write(self, iteration: int, arrays: Mapping[str, ArrayLike]) -> None:
        """Make this the newest checkpoint, and keep only the whole one before it."""
        with disk.writing(self.directory):
            self.directory.mkdir(parents=True, exist_ok=True)
            disk.remove_partial(self.directory)
            write_arrays(self.directory / f"{_PREFIX}{iteration:010d}.h5", arrays)
            paths = self.paths()
            earlier = [n for n in paths if n < iteration and n not in self._damaged]
            for number in paths.keys() - {iteration, *earlier[-1:]}:
                paths[number].unlink()
        self._damaged.clear()

    def read_newest(self) -> Arrays | None:
        """The newest whole checkpoint, with a warning for each damaged one. None if none is."""
        paths = self.paths()
        for number, path in reversed(paths.items()):
            try:
                arrays = read_arrays(path)
            except RunError:
                if self.paths() != paths:  # a run that is still going has moved on
                    return self.read_newest()
                if number not in self._damaged:
                    self._damaged.add(number)
                    warn(path, "this checkpoint is damaged. Falling back on the one before it.")
            else:
                self._damaged.discard(number)
                return arrays
        return None


def write_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    """An HDF5 file with one dataset for each numeric array, and a checksum of them all."""
    plain = {name: np.asarray(value) for name, value in arrays.items()}
    with disk.replacing_hdf5(path) as file:
        for name, array in plain.items():
            file[name] = array
        file.attrs["sha256"] = np.bytes_(checksum(plain))


def read_arrays(path: Path) -> Arrays:
    """What `write_arrays` wrote. Raises `RunError` if any of it has changed."""
    arrays: Arrays = {}

    def collect(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset):
            arrays[name] = item[...]

    try:
        with open_hdf5(path) as file:
            file.visititems(collect)
            whole = file.attrs["sha256"] == checksum(arrays).encode()
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
        raise RunError(f"{path} is damaged ({error}). Restore it from a copy.") from error
    if not whole:
        raise RunError(f"{path} is damaged: its checksum is wrong. Restore it from a copy.")
    return arrays


def nest(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    """The arrays under the names `prefix/name`, which HDF5 shows as a group."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def part(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    """The inverse of `nest`. Arrays with another prefix are left out."""
    start = f"{prefix}/"
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}


def checksum(arrays: Arrays) -> str:
    """A digest of the names, types, shapes and values."""
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {list(array.shape)}\n".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
