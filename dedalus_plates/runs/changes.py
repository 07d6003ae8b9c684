"""What `resume` may change in a run, and where it goes on from. Only rank 0 does this."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ..case import Case
from ..case.case import dotted_values
from ..errors import InputError
from ..storage import description
from ..storage.folder import CASE, is_finished, read_case
from ..storage.run_checkpoints import RunCheckpoint, RunCheckpoints

# The tables that `resume` may change. The others define the problem that the folder holds.
ADJUSTABLE = ("time", "output")
_LONG_EXTENSION = 10  # new time.stop over old


class Resumption(NamedTuple):
    case: Case  # with the changes
    checkpoint: RunCheckpoint | None  # None for a run that begins again at t = 0
    finished: bool


def plan_resumption(
    path: Path, changes: Mapping[str, object], checkpoints: RunCheckpoints
) -> Resumption:
    """Check the changes against the run in `path`, which must be locked. Nothing is written."""
    before = read_case(path)
    case = before.replace(changes)
    if fixed := _fixed_differences(before, case):
        raise InputError(
            f"resume cannot change {fixed}: it takes only the keys of [time] and [output]. "
            f"Start a new run from this one, with --set initial.run={path}."
        )
    case = _spread_snapshots(before, case)
    saved = checkpoints.read_newest()
    if saved is None:
        if case.time.stop == before.time.stop and is_finished(path):
            return Resumption(case, None, finished=True)
        checkpoints.check_little_is_lost()
        return Resumption(case, None, finished=False)
    written = saved.case
    if written.initial.run and case.initial.run:  # which may have moved since
        written = written.replace({"initial.run": case.initial.run})
    if fixed := _fixed_differences(written, case):
        raise InputError(
            f"{path / CASE} has been edited since the checkpoint, in {fixed}. Undo that, "
            f"and start a new run from this one with --set initial.run={path}."
        )
    reached = saved.time_reached
    ended = reached == written.time.stop == case.time.stop
    if case.time.stop <= reached and not ended:
        raise InputError(
            f"time.stop = {case.time.stop:g}: the run is already at t = {reached:.15g}. "
            "Give a later time."
        )
    return Resumption(case, saved, finished=ended and is_finished(path))


def record_changes(path: Path, case: Case, time: float) -> None:
    """Make `case` the folder's case from `time` on, if it differs."""
    if changed := _differences(read_case(path), case):
        description.record_changes(path, case, time, {k: new for k, (_, new) in changed.items()})


def _spread_snapshots(before: Case, case: Case) -> Case:
    """A short trial that is extended a long way must not fill the disk at its default pace."""
    default = before.replace({"output.snapshot_interval": "auto"}).output.snapshot_interval
    untouched = case.output.snapshot_interval == before.output.snapshot_interval == default
    if untouched and case.time.stop > _LONG_EXTENSION * before.time.stop:
        return case.replace({"output.snapshot_interval": "auto"})
    return case


def _differences(old: Case, new: Case) -> dict[str, tuple[object, object]]:
    before, after = dotted_values(old), dotted_values(new)
    pairs = {key: (before.get(key), after.get(key)) for key in before | after}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def _fixed_differences(old: Case, new: Case) -> str:
    return ", ".join(
        f"{key} (from {was!r} to {now!r})"
        for key, (was, now) in _differences(old, new).items()
        if key.partition(".")[0] not in ADJUSTABLE
    )
