"""Making a new run folder, and reopening one. Only rank 0 does this."""

from __future__ import annotations

import json
import tomllib
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from .. import __version__
from ..case import Case
from ..errors import InputError, RunError
from ..storage import disk
from ..storage import folder as layout
from ..storage.checkpoints import Arrays, CheckpointFiles, write_arrays
from .starts import Inheritance

# The tables that `resume` may change. The others define the problem that the folder holds.
ADJUSTABLE = ("time", "output")
_LONG_EXTENSION = 10  # new time.stop over old
_BEFORE_CASE = (disk.LOCK, layout.START, layout.PROVENANCE)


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
        if found and not (disk.LOCK in found and set(found) <= set(_BEFORE_CASE)):
            raise InputError(f"{path} exists and is not empty. Give --out a new folder.")

    def create(self, case: Case, solver: str, inherited: Inheritance | None) -> None:
        path = self._path
        try:
            self._made = [place for place in (path, *path.parents) if not place.exists()]
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._refusal(error) from None
        self._held.enter_context(disk.locked(path))
        self.check_unused()  # again, now that no other process can take it
        provenance = {
            "format_version": layout.FORMAT_VERSION,
            "solver": solver,
            "release": __version__,
            "changes": [],
        }
        try:
            if inherited:
                provenance["origin"] = inherited.origin
                write_arrays(path / layout.START, inherited.start)
            _write_provenance(path, provenance)
            disk.write_text(path / layout.CASE, case.to_toml())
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


def reopen(
    path: Path, changes: Mapping[str, Any], checkpoints: CheckpointFiles, held: ExitStack
) -> tuple[Case, Arrays | None, bool]:
    """Lock a run folder. Returns its changed case, its checkpoint and whether it has work left."""
    held.enter_context(disk.locked(path))
    before = layout.read_case(path)
    case = before.replace(changes)
    if fixed := _fixed_differences(before, case):
        raise InputError(
            f"resume cannot change {fixed}: it takes only the keys of [time] and [output]. "
            f"Start a new run from this one, with --set initial.run={path}."
        )
    case = _spread_snapshots(before, case)
    saved = checkpoints.read_newest()
    if saved is None:
        if case.time.stop == before.time.stop and layout.is_finished(path):
            return case, None, False
        _check_little_is_lost(path, checkpoints)
        return case, None, True
    written = Case.from_dict(tomllib.loads(saved["case"].tobytes().decode()))
    if fixed := _fixed_differences(written, case):
        raise InputError(
            f"{path / layout.CASE} has been edited since the checkpoint, in {fixed}. Undo that, "
            f"and start a new run from this one with --set initial.run={path}."
        )
    reached = max(float(saved["clock/time"]), float(saved["output/row_time"]))
    ended = reached == written.time.stop == case.time.stop
    if case.time.stop <= reached and not ended:
        raise InputError(
            f"time.stop = {case.time.stop:g}: the run is already at t = {reached:.15g}. "
            "Give a later time."
        )
    return case, saved, not (ended and layout.is_finished(path))


def record_changes(path: Path, case: Case, time: float) -> None:
    """Make `case` the folder's case, and note in the provenance what differs from `time` on."""
    if changed := _differences(layout.read_case(path), case):
        provenance = layout.read_provenance(path)
        # As text, because JSON has no infinity.
        values = {key: str(new) for key, (_, new) in changed.items()}
        provenance["changes"].append({"time": time, "release": __version__, "set": values})
        _write_provenance(path, provenance)
        disk.write_text(path / layout.CASE, case.to_toml())


def _spread_snapshots(before: Case, case: Case) -> Case:
    """A short trial that is extended a long way must not fill the disk at its default pace."""
    default = before.replace({"output.snapshot_interval": "auto"}).output.snapshot_interval
    untouched = case.output.snapshot_interval == before.output.snapshot_interval == default
    if untouched and case.time.stop > _LONG_EXTENSION * before.time.stop:
        return case.replace({"output.snapshot_interval": "auto"})
    return case


def _check_little_is_lost(path: Path, checkpoints: CheckpointFiles) -> None:
    """Going back to t = 0 erases the series, so only a run that had barely begun may."""
    if list(checkpoints.paths()) != [0] and len(layout.read_series(path)["time"]) > 1:
        raise RunError(
            f"{path} has no whole checkpoint to go on from. Its results are left as they are. "
            f"Restore {checkpoints.directory} from a copy, or run {path / layout.CASE} again "
            "into a new folder."
        )


def settings(case: Case) -> dict[str, Any]:
    """A case's resolved values by dotted key."""
    tables = case.to_dict().items()
    return {f"{table}.{name}": value for table, keys in tables for name, value in keys.items()}


def _differences(old: Case, new: Case) -> dict[str, tuple[Any, Any]]:
    before, after = settings(old), settings(new)
    pairs = {key: (before.get(key), after.get(key)) for key in before | after}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def _fixed_differences(old: Case, new: Case) -> str:
    return ", ".join(
        f"{key} (from {was!r} to {now!r})"
        for key, (was, now) in _differences(old, new).items()
        if key.partition(".")[0] not in ADJUSTABLE
    )


def _write_provenance(path: Path, provenance: dict[str, Any]) -> None:
    disk.write_text(path / layout.PROVENANCE, json.dumps(provenance, indent=2) + "\n")
