"""Where figures and movies go, so that they never replace a file of the user's."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, RunError

Place = str | os.PathLike[str]

FIGURE_FORMATS = ("png", "pdf")
MOVIE_FORMATS = ("mp4", "gif")


def destinations(
    home: Path, out: Place | None, names: Sequence[str], format: str, formats: Sequence[str]
) -> dict[str, Path]:
    """The file for each of `names`: in `home`, in the folder `out`, or the one file `out`.

    Only our own names in `home` are ever drawn again.
    """
    format = format.lower().lstrip(".")
    choices = " or ".join(formats)
    if format not in formats:
        raise InputError(f'The format "{format}" is not offered. Use {choices}.')
    place = home if out is None else Path(out)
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
        ours = path.stem == name and path.parent.resolve() == home.resolve()
        if os.path.lexists(path) and not ours:
            raise InputError(f'"{path}" exists. Remove it, or choose another place.')
    return paths


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that becomes `path` only once it is whole."""
    scratch = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise RunError(f'Could not write "{path}": {error}. Choose another place.') from error
