"""Making a run folder, and writing what describes its run: the case, provenance and start."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from .. import __version__
from ..case import Case, files
from ..errors import InputError, RunError
from . import disk, lock
from . import folder as layout
from .arrays import Arrays, read_arrays, write_arrays

_BEFORE_CASE = (lock.LOCK, lock.HEARTBEAT, layout.START, layout.PROVENANCE)


class NewFolder:
    """A folder for a run to come. It stays locked until `held` is closed."""

    def __init__(self, path: Path, held: ExitStack) -> None:
        self._path, self._held = path, held
        self._made: list[Path] = []

    def check_unused(self) -> None:
        path = self._path
        try:
            if not path.exists() and not path.is_symlink():
                return
            if not path.is_dir():
                raise InputError(f"{path} exists and is not a folder. Give --out a new folder.")
            found = [entry.name for entry in path.iterdir() if not disk.is_partial(entry)]
        except OSError as error:
            raise self._refusal(error) from None
        if layout.is_run(path):
            raise InputError(
                f"{path} already holds a run, which is left as it is. Give --out a new folder, "
                "or go on with that run by `dedalus-plates resume`."
            )
        # A run that was killed before it wrote its case has left nothing of value.
        if found and not (lock.LOCK in found and set(found) <= set(_BEFORE_CASE)):
            raise InputError(f"{path} exists and is not empty. Give --out a new folder.")

    def create(self, case: Case, solver: str, origin: layout.Origin | None, start: Arrays) -> None:
        """Make the folder. The `start` is kept only if it has an `origin` in another run."""
        path = self._path
        try:
            self._made = [place for place in (path, *path.parents) if not place.exists()]
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._refusal(error) from None
        self._held.enter_context(lock.locked(path))
        self.check_unused()  # again, now that no other process can take it
        provenance: layout.Provenance = {
            "format_version": layout.FORMAT_VERSION,
            "solver": solver,
            "release": __version__,
            "changes": [],
        }
        try:
            if origin:
                provenance["origin"] = origin
                write_arrays(path / layout.START, start)
            _write_provenance(path, provenance)
            _write_case(path, case)
        except RunError as error:
            self.remove()
            reason = getattr(error.__cause__, "strerror", error)
            raise RunError(f"Cannot write in {path}: {reason}. Make room and run again.") from error

    def remove(self) -> None:
        """Undo `create`, for a run that could not begin."""
        with suppress(OSError):
            for name in (layout.CASE, *reversed(_BEFORE_CASE)):
                (self._path / name).unlink(missing_ok=True)
            for place in self._made:
                place.rmdir()

    def _refusal(self, error: OSError) -> InputError:
        return InputError(f"Cannot use {self._path}: {error.strerror}. Give --out another folder.")


def read_start(folder: Path) -> Arrays:
    """The state that the run took over from `initial.run`."""
    return read_arrays(folder / layout.START)


def record_changes(folder: Path, case: Case, time: float, changed: Mapping[str, object]) -> None:
    """Make `case` the folder's case, and note the keys that are `changed` from `time` on."""
    provenance = layout.read_provenance(folder)
    # As text, because JSON has no infinity.
    values = {key: str(value) for key, value in changed.items()}
    provenance["changes"].append({"time": time, "release": __version__, "set": values})
    _write_provenance(folder, provenance)
    _write_case(folder, case)


def _write_case(folder: Path, case: Case) -> None:
    tables = case.to_dict()
    if case.initial.run:
        source, home = Path(case.initial.run).resolve(), folder.resolve()
        # Runs under one folder may move with it, so one names the other from where it stands.
        if os.path.commonpath([source, home]) != home.anchor:
            tables["initial"]["run"] = os.path.relpath(source, home)
    disk.write_text(folder / layout.CASE, files.write(tables))


def _write_provenance(folder: Path, provenance: layout.Provenance) -> None:
    disk.write_text(folder / layout.PROVENANCE, json.dumps(provenance, indent=2) + "\n")
