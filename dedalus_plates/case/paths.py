"""Paths as users give them. Each is resolved once, where it comes in."""

import os
from pathlib import Path

from ..errors import InputError

PathArgument = str | os.PathLike[str]


def absolute_path(name: str, value: object, base: Path | None = None) -> Path:
    """The one place that the argument `name` means, whatever the working directory becomes.

    `~` is expanded, and a relative path is taken from `base` or else the working directory.
    Symbolic links keep their names, except where `..` leads out of one.

    Raises:
        InputError: If `value` is no path, is empty, or begins with an unknown `~user`.
    """
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise InputError(f'{name} = {value!r}: give a path, such as "runs/first".')
    expanded = os.path.expanduser(text)
    # An editor's "~case.toml" or a folder "~old" may really be there.
    if expanded.startswith("~") and not os.path.lexists(Path(base or "", Path(text).parts[0])):
        raise InputError(
            f"{name} = {text!r}: there is no such home folder. Write ~/{text[1:]} for one in "
            f"your own, or ./{text} for a name that begins with ~."
        )
    try:
        path = Path(base or "", expanded).absolute()
    except FileNotFoundError:
        raise InputError(
            f"{name} = {text!r}: the working directory no longer exists. Give an absolute path."
        ) from None
    place = Path(path.anchor)
    for part in path.parts[1:]:
        if part != "..":
            place /= part
        else:
            place = (Path(os.path.realpath(place)) if os.path.islink(place) else place).parent
    return place
