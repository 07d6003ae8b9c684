"""Which of a process's `Checkpoints` may write in a directory."""

from contextlib import ExitStack
from pathlib import Path

from ..errors import InputError
from ..parallel.ranks import Ranks
from ..storage import disk
from ..storage.lock import locked

_holders: dict[Path, "DirectoryClaim"] = {}


class DirectoryClaim:
    """The lock on a directory. It passes to a later claim in this process, unless it is `busy`.

    So a notebook's set-up cell can run twice, while the first object is still alive.
    """

    def __init__(self, directory: Path, ranks: Ranks) -> None:
        self._directory, self._ranks = directory, ranks
        self.busy = False
        self.on_release = ExitStack()

    @property
    def is_held(self) -> bool:
        return _holders.get(self._directory) is self

    def take(self) -> None:
        """Hold the directory, making it if need be. All ranks call this."""
        if self.is_held:
            return
        if holder := _holders.get(self._directory):
            if holder.busy:
                raise InputError(
                    f"{self._directory} is in use by another Checkpoints. Leave its `with` block "
                    "first, or choose another directory."
                )
            holder.release()
        self._ranks.on_root(self._lock)
        _holders[self._directory] = self

    def release(self) -> None:
        if self.is_held:
            del _holders[self._directory]
        self.on_release.close()

    def _lock(self) -> None:
        if self._directory.is_file():
            raise InputError(f"directory = {self._directory} is a file. Give a folder.")
        with disk.writing(self._directory):
            self._directory.mkdir(parents=True, exist_ok=True)
        self.on_release.enter_context(locked(self._directory))
