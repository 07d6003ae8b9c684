"""The sets that one of Dedalus's file handlers has written in its folder. Use it on one rank."""

import os
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import h5py

from ..messages import warn
from . import disk

_SHELTER = ".sets-before-restart"


class HandlerSets:
    """Each set is a file `<name>_s<number>.h5`, a folder of the ranks' files, or both."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._shelter = folder, folder / _SHELTER

    def last_number(self) -> int:
        return max(self._numbers().values(), default=0)

    def set_aside(self, first: int) -> None:
        """Move the sets from number `first` on, which the run will write again."""
        if later := [path for path, number in self._numbers().items() if number >= first]:
            with disk.writing(self._folder):
                aside = Path(tempfile.mkdtemp(prefix="superseded-", dir=self._folder))
                for path in later:
                    path.rename(aside / path.name)

    def set_aside_if_broken(self, first: int) -> None:
        """The same, only if a kill has broken the last set, which a new handler would read."""
        if (last := self.last_number()) < first:
            return
        name = f"{self._folder.stem}_s{last}"
        path = self._folder / f"{name}.h5"
        try:
            with h5py.File(
                path if path.exists() else self._folder / name / f"{name}_p0.h5"
            ) as file:
                file["scales/write_number"][-1]
        except (OSError, RuntimeError, LookupError, ValueError):
            self.set_aside(first)

    def shelter(self, first: int) -> None:
        """Link the sets before number `first` where a handler's mode="overwrite" spares them."""
        self.end_shelter()  # one that a kill has left
        with suppress(OSError):  # not every file system has hard links
            for path, number in self._numbers().items():
                if number < first:
                    self._shelter.mkdir(exist_ok=True)
                    _link(path, self._shelter / path.name)

    def put_back(self) -> None:
        """Bring back the sheltered sets that have been deleted."""
        if lost := self._lost():
            self._bring_back(lost)
            warn(
                self._folder,
                "the output from before the restart was deleted, and is put back. Give this file "
                'handler mode="append".',
            )

    def end_shelter(self) -> None:
        self._bring_back(self._lost())
        shutil.rmtree(self._shelter, ignore_errors=True)

    def _lost(self) -> list[Path]:
        return [path for path in self._shelter.glob("*") if not (self._folder / path.name).exists()]

    def _bring_back(self, lost: list[Path]) -> None:
        with disk.writing(self._folder):
            for path in lost:
                _link(path, self._folder / path.name)

    def _numbers(self) -> dict[Path, int]:
        pattern = re.compile(re.escape(self._folder.stem) + r"_s(\d+)(\.h5)?")
        matches = (pattern.fullmatch(path.name) for path in self._folder.glob("*"))
        return {self._folder / match[0]: int(match[1]) for match in matches if match}


def _link(source: Path, target: Path) -> None:
    if source.is_dir():
        shutil.copytree(source, target, copy_function=os.link)
    else:
        os.link(source, target)
