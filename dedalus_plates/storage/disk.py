"""Writing that a kill or a full disk cannot leave half done."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import h5py

from ..errors import RunError
from .folder import FORMAT_VERSION

if TYPE_CHECKING:
    from typing_extensions import Buffer

_PARTIAL = ".*.part"


class _PatientFile(io.FileIO):
    """Keeps a write error for later, because HDF5 cannot close a file after meeting one."""

    error: OSError | None = None

    def write(self, data: Buffer) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and self.error is None:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into advice."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write {path}: {error.strerror or error}. What was written before is whole. "
            "Make room on the disk, or mend its permissions, and resume."
        ) from error


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[io.FileIO]:
    """A new file that takes the name `path` only once it is whole.

    One that is not `durable` survives a kill, but may not survive a power cut before `sync`.
    """
    partial = path.with_name(_PARTIAL.replace("*", path.name))
    with writing(path):
        try:
            with _PatientFile(partial, "w+") as file:
                try:
                    yield file
                finally:
                    if file.error:
                        raise file.error
                if durable:
                    os.fsync(file.fileno())
            partial.replace(path)
        except BaseException:
            with suppress(OSError):
                partial.unlink()
            raise
    if durable:
        sync(path.parent)


@contextmanager
def replacing_hdf5(path: Path) -> Iterator[h5py.File]:
    """The same for an HDF5 file."""
    with replacing(path) as raw, new_hdf5(raw) as file:
        yield file


def new_hdf5(raw: io.IOBase) -> h5py.File:
    """An HDF5 file in `raw`, empty but for our format version."""
    # From HDF5 1.8 on, the file's own structure has checksums.
    file = h5py.File(raw, "w", libver=("v108", "v108"))
    file.attrs["format_version"] = FORMAT_VERSION
    return file


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def is_partial(path: Path) -> bool:
    """Whether this is what a killed `replacing` leaves."""
    return path.match(_PARTIAL)


def remove_partial(directory: Path) -> None:
    for path in directory.glob(_PARTIAL):
        path.unlink()


def sync(path: Path) -> None:
    """Put a file, or a directory's list of names, on the disk."""
    # Some network file systems cannot sync a directory, and a user may delete a snapshot.
    with writing(path), suppress(OSError if path.is_dir() else FileNotFoundError):
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
