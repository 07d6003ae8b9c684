"""Joining the points that are asked for to those that a sweep's folder already holds."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..case import Case
from ..case.case import dotted_values
from ..case.keys import Table
from ..case.round_off import axis_without_round_off, same_value
from ..case.values import Value
from ..errors import InputError
from ..storage.folder import is_run, read_case
from ..storage.sweeps import RECORD, Record, read_record
from .plan import SCHEDULING_KEYS, Point, point_at

_START = "initial.run"
_SINGLE_PRECISION = 1e-6  # a few roundings of a float32, as a share


def join_earlier(
    out: Path, case: Case, solver: str, points: list[Point]
) -> tuple[list[Point], list[Point]]:
    """All points of the sweep, the earlier ones first, and those of them that are asked for.

    A point that is an earlier one but for round-off, or for a move of the project's folder, keeps
    the earlier one's folder. A different sweep is refused.
    """
    record = read_record(out)
    if record is None:
        # Hidden files may be what a first try left, before it wrote the record.
        if out.exists() and (not out.is_dir() or any(out.glob("[!.]*"))):
            raise InputError(f"{out} exists and holds no sweep. Give --out a new folder.")
        return points, points
    keys = list(record.points[0].values)
    if record.solver != solver:
        raise _refusal(out, f"it uses the {record.solver} solver")
    if set(keys) != set(points[0].values):
        raise _refusal(out, f"it varies {', '.join(keys)}")

    starts = _Starts(out, record)
    twins = {key: _twins(key, record, points, starts) for key in keys}
    unmatched = {tuple(twins[key][p.values[key]] for key in keys): p for p in points}
    if len(unmatched) < len(points):
        raise InputError("Two of the values stand for one point of this sweep. Give each once.")
    joined, asked = {}, {}
    for entry in record.points:
        wanted = unmatched.pop(tuple(entry.values.values()), None)
        values = dict(entry.values)
        if _START in values:
            values[_START] = wanted.values[_START] if wanted else starts.now(str(values[_START]))
        try:
            point = point_at(case, values, entry.folder)
        except InputError as error:
            raise _refusal(out, f"its points do not suit this case ({error})") from None
        recorded = Case.from_dict(entry.case)
        if starts.same(recorded.initial.run, point.case.initial.run):
            recorded = recorded.replace({_START: point.case.initial.run})
        if same_value(recorded.time.stop, point.case.time.stop):
            point = replace(point, case=point.case.replace({"time.stop": recorded.time.stop}))
        if _START in values:  # it is the point's own, and was matched above
            recorded = recorded.replace({_START: values[_START]})
        if difference := _difference(recorded, point.case, wanted is not None):
            raise _refusal(out, difference)
        joined[point.name] = point if wanted else replace(point, case=recorded)
        if wanted:
            asked[wanted.name] = point
    for earlier_values, new in unmatched.items():
        # On the earlier points' own values, so that the points still form a grid.
        values = dict(zip(keys, earlier_values, strict=True))
        point = point_at(case, values | _only(new.values, _START), new.name)
        while point.name in joined:  # another run now stands where a moved one stood
            point = replace(point, name=f"{point.name}+")
        joined[point.name] = asked[new.name] = point
    return list(joined.values()), [asked[point.name] for point in points]


class _Starts:
    """Follows the runs that points start from, through a move or a copy of the project's folder."""

    def __init__(self, out: Path, record: Record) -> None:
        self._out, self._location = out, record.location

    def same(self, recorded: str, wanted: str) -> bool:
        if not recorded or not wanted:
            return recorded == wanted
        if os.path.realpath(wanted) == os.path.realpath(recorded):
            return True
        moved = self._moved(recorded)
        if moved is None or os.path.realpath(wanted) != os.path.realpath(moved):
            return False
        return not is_run(recorded) or _one_problem(recorded, moved)

    def now(self, recorded: str) -> str:
        moved = self._moved(recorded) if recorded else None
        return moved if moved and is_run(moved) and self.same(recorded, moved) else recorded

    def _moved(self, recorded: str) -> str | None:
        """The place that lies to the sweep's folder as `recorded` did when it was written."""
        expected = None
        if self._location is not None:
            expected = os.path.normpath(self._out / os.path.relpath(recorded, self._location))
            if is_run(expected) or Path(recorded).parent.exists():
                return expected
        # The record does not tell, so take the run near the sweep that shares the longest ending.
        parts = Path(recorded).parts
        for first in range(1, len(parts)):
            for above in self._out.parents:
                if not (os.path.isdir(place := above.joinpath(*parts[first:])) and is_run(place)):
                    continue
                # While the recorded run exists, another stands for it only in a copy of the sweep.
                original = Path(*parts[:first], self._out.relative_to(above))
                if not is_run(recorded) or (
                    original != self._out and os.path.isfile(original / RECORD)
                ):
                    return str(place)
        return expected


def _one_problem(first: str, second: str) -> bool:
    """Whether two runs are copies, of which one may since have been extended."""
    with suppress(InputError):
        one, other = (dotted_values(read_case(place)) for place in (first, second))
        return all(
            one.get(k) == other.get(k) or k.startswith(("time.", "output.")) for k in one | other
        )
    return False


def _twins(
    key: str, record: Record, points: Iterable[Point], starts: _Starts
) -> dict[Value, Value]:
    """For each value of `key` that is asked for, the recorded one that it means, or else itself."""
    earlier = list(dict.fromkeys(entry.values[key] for entry in record.points))
    tidy = dict(zip(earlier, axis_without_round_off(earlier), strict=True))

    def twin(value: Value) -> Value:
        if key == _START:
            return next((old for old in earlier if starts.same(str(old), str(value))), value)
        if value in tidy:
            return value
        alike = (old for old in earlier if tidy[old] == value or same_value(old, value))
        return next(alike, value)

    return {value: twin(value) for value in dict.fromkeys(point.values[key] for point in points)}


def _difference(recorded: Case, case: Case, is_asked: bool) -> str:
    """The first change to a point's case that would make it another point, if there is one."""
    before, now = dotted_values(recorded), dotted_values(case)
    free: tuple[str, ...] = SCHEDULING_KEYS
    if case.time.stop >= recorded.time.stop or not is_asked:
        # A later stop extends the points. The default time between snapshots follows it.
        free += ("time.stop",)
        if not case.gives("output.snapshot_interval"):
            free += ("output.snapshot_interval",)
    for key in before | now:
        was, value = before.get(key), now.get(key)
        if not (key in free or same_value(was, value) or _same_lengths(was, value, case)):
            return f"{key} was {was!r} and is now {value!r}"
    return ""


def _same_lengths(recorded: Value | None, now: Value | None, case: Case) -> bool:
    """Whether widths or positions differ only as those that follow from a float32 value do.

    Release 0.1.0 took np.float32(2.1) as 2.0999999046, and derived these from that. A number short
    enough to have been typed is never such a one, so a small, deliberate change is still seen.
    """
    if not (isinstance(recorded, tuple) and isinstance(now, tuple)) or len(recorded) != len(now):
        return False
    return all(
        same_value(old, new)
        or (
            isinstance(old, float)
            and isinstance(new, float)
            and abs(old - new) < _SINGLE_PRECISION * case.fluid.aspect
            and float(f"{old:.12g}") != old
        )
        for old, new in zip(recorded, now, strict=True)
    )


def _only(values: Mapping[str, Value], key: str) -> Table:
    return {key: values[key]} if key in values else {}


def _refusal(out: Path, difference: str) -> InputError:
    return InputError(
        f"{out} holds a different sweep: {difference}. Give the same case and keys to go on "
        "with it, or give --out a new folder."
    )
