"""Checkpoint files, which are written whole or not at all. Nothing here knows of a case."""

from __future__ import annotations

from pathlib import Path

from ..errors import RunError
from ..messages import warn
from . import disk
from .arrays import Arrays, read_arrays, write_arrays
from .folder import numbered_files

_PREFIX = "checkpoint_"


class CheckpointFiles:
    """The newest two checkpoints in a directory, numbered by iteration. Use it on one rank."""

    def __init__(self, directory: Path) -> None:
        self.directory = Path(directory)
        self._damaged: set[int] = set()

    def paths(self) -> dict[int, Path]:
        """The files by rising iteration, whole or not."""
        return numbered_files(self.directory, _PREFIX)

    def write(self, iteration: int, arrays: Arrays) -> None:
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
