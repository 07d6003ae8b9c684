"""Files of named arrays with a checksum. A large array passes through memory a block at a time."""

from __future__ import annotations

import hashlib
import weakref
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError, RunError
from ..parallel.spread import Block, Lazy, blocks
from . import disk
from .folder import FORMAT_VERSION, check_version

# Each is a NumPy array, unless it holds fields: those may also be a `Spread` or a `Lazy`.
Arrays = dict[str, Any]

LAZY_BYTES = 1 << 18  # an array of three axes or more that is larger stays on the disk
_DAMAGE = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError)


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """An HDF5 file with one dataset for each numeric array, and a checksum of them all."""
    sliced = {name: a if isinstance(a, Lazy) else np.asarray(a) for name, a in arrays.items()}
    with disk.replacing_hdf5(path) as file:
        datasets = {name: file.create_dataset(name, a.shape, a.dtype) for name, a in sliced.items()}

        def write(name: str, block: Block, values: np.ndarray) -> None:
            datasets[name][block] = values

        file.attrs["sha256"] = np.bytes_(checksum(sliced, write))


def read_arrays(path: Path) -> Arrays:
    """What `write_arrays` wrote. Raises `RunError` if any of it has changed.

    Large arrays come as `Lazy`s. They may be sent to other ranks, and outlive the file's name.
    """
    arrays: Arrays = {}

    def collect(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset):
            large = item.ndim >= 3 and item.nbytes > LAZY_BYTES
            read = partial(source.read, name)
            arrays[name] = Lazy(item.shape, item.dtype, read) if large else item[...]

    try:
        source = _Source(path)
        with source.open() as file:
            check_version(file.attrs.get("format_version", FORMAT_VERSION), path)
            file.visititems(collect)
            expected = file.attrs["sha256"]
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(path, error) from error
    if expected != checksum(arrays).encode():
        raise RunError(f"{path} is damaged: its checksum is wrong. Restore it from a copy.")
    return arrays


def checksum(
    arrays: Mapping[str, Any], copy: Callable[[str, Block, np.ndarray], None] | None = None
) -> str:
    """A digest of the names, types, shapes and values. Each block is read once, also for `copy`."""
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {list(array.shape)}\n".encode())
        for block in blocks(array.shape, array.dtype.itemsize):
            values = np.asarray(array[block], order="C")
            digest.update(values.tobytes())
            if copy and values.size:
                copy(name, block, values)
    return digest.hexdigest()


def nest(prefix: str, arrays: Mapping[str, Any]) -> Arrays:
    """The arrays under the names `prefix/name`, which HDF5 shows as a group."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def part(prefix: str, arrays: Mapping[str, Any]) -> Arrays:
    """The inverse of `nest`. Arrays with another prefix are left out."""
    start = f"{prefix}/"
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}


class _Source:
    """A file that is held open, as newer checkpoints may replace it before it is read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # Not through HDF5, which would then refuse the file to the user's own code.
        self._handle = path.open("rb", buffering=0)
        weakref.finalize(self, self._handle.close)

    def __reduce__(self) -> tuple[type[_Source], tuple[Path]]:
        return _Source, (self._path,)

    def open(self) -> h5py.File:
        return h5py.File(self._handle, "r")

    def read(self, name: str, block: Block) -> np.ndarray:
        try:
            with self.open() as file:
                return file[name][block]
        except _DAMAGE as error:
            raise _damaged(self._path, error) from error


def _damaged(path: Path, error: Exception) -> RunError:
    return RunError(f"{path} is damaged ({error}). Restore it from a copy.")
