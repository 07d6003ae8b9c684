"""Where figures and movies go. They never replace a file of the user's, and are whole or absent."""

import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..case.paths import PathArgument, absolute_path
from ..errors import InputError, RunError

FIGURE_FORMATS = ("png", "pdf")
MOVIE_FORMATS = ("mp4", "gif")


def read_format(format: str, formats: Sequence[str]) -> str:
    """`format` as one of `formats` spells it."""
    ending = str(format).lower().lstrip(".")
    if ending not in formats:
        raise InputError(f'The format "{format}" is not offered. Use {" or ".join(formats)}.')
    return ending


def destinations(
    folder: Path,
    out: PathArgument | None,
    names: Sequence[str],
    format: str,
    formats: Sequence[str],
) -> dict[str, Path]:
    """The file for each of `names`: in `folder`, in the folder `out`, or the one file `out`.

    Only our own names in `folder` are ever drawn again.
    """
    format, choices = read_format(format, formats), " or ".join(formats)
    place = folder if out is None else absolute_path("out", out)
    ending = "" if place.is_dir() else place.suffix.lower().lstrip(".")
    if ending in formats:
        paths = {names[0]: place}
    elif ending in (*FIGURE_FORMATS, *MOVIE_FORMATS, "jpg", "jpeg", "svg", "eps", "avi", "mov"):
        raise InputError(f'"{place}" names a format that is not offered. End it in {choices}.')
    elif place.is_file():
        raise InputError(f'"{place}" is a file. Name a folder, or a new {choices} file.')
    else:
        paths = {name: place / f"{name}.{format}" for name in names}
    for name, path in paths.items():
        ours = path.stem == name and path.parent.resolve() == folder.resolve()
        if os.path.lexists(path) and not ours:
            raise InputError(f'"{path}" exists. Remove it, or choose another place.')
    return paths


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that becomes `path` only once it is whole."""
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            # A network file system may report a full disk only now.
            with scratch.open("rb") as file:
                os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise _failure(path, error) from error


@contextmanager
def filling(folder: Path, ours: re.Pattern[str] | None) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all are whole.

    That must be new or empty, unless it is our own. There, files that match `ours` are replaced.
    """
    scratch = folder / f".{uuid.uuid4().hex}"
    try:
        is_new = not os.path.lexists(folder)
        if not is_new and (not folder.is_dir() or (ours is None and any(folder.iterdir()))):
            raise InputError(f'"{folder}" exists, and is no empty folder. Name a new one.')
        scratch.mkdir(parents=True)
        try:
            yield scratch
            for earlier in list(folder.iterdir()):
                if ours and ours.fullmatch(earlier.name):
                    earlier.unlink()
            for path in list(scratch.iterdir()):
                path.replace(folder / path.name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if is_new and not any(folder.iterdir()):
                folder.rmdir()
    except OSError as error:
        raise _failure(folder, error) from error


def write_whole(path: Path, data: bytes) -> None:
    """Write a file, or leave the earlier one as it is."""
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def write_new(path: Path, data: bytes) -> None:
    """Write a file that must not exist yet, or leave none."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)  # takes the name, even from another process
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise _failure(path, error) from error
        raise InputError(f'Cannot create "{path}": {error.strerror}. Name a new file.') from None
    try:
        write_whole(path, data)
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def _failure(path: Path, error: OSError) -> RunError:
    reason = error.strerror or error
    return RunError(f'Could not write "{path}": {reason}. Make room, or choose another place.')
