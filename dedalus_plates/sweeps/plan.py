"""The points of a sweep, and the record that tells one sweep from another."""

from __future__ import annotations

import hashlib
import itertools
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from ..case import Case
from ..case.keys import find_key, read_value
from ..errors import InputError, RunError
from ..runs.changes import settings
from ..storage.folder import FORMAT_VERSION, check_version

RECORD = "sweep.toml"
MAX_POINTS = 10_000
# These change no result, so they may differ from one job to the next.
SCHEDULING_KEYS = ("time.wall_minutes", "output.checkpoint_minutes")


@dataclass(frozen=True)
class Point:
    name: str
    values: dict[str, Any]
    case: Case


def plan(case: Case, vary: Mapping[str, Iterable[Any]]) -> list[Point]:
    """Every combination of the values, each a valid case. The last key varies fastest."""
    if not isinstance(vary, Mapping):
        raise InputError(f'vary = {vary!r}: give a dict, such as {{"initial.seed": [1, 2]}}.')
    axes: dict[str, list[Any]] = {}
    for spelling, listed in vary.items():
        key = find_key(spelling)
        single = isinstance(listed, str) or not isinstance(listed, Iterable)
        values = axes.setdefault(key, [])
        values += [read_value(key, value) for value in ([listed] if single else listed)]
        if not values or len(set(values)) < len(values):
            raise InputError(
                f"{key} is varied over {values}. Give one or more values, each once, parted by "
                "commas and with decimal points."
            )
    count = math.prod(map(len, axes.values()))
    if not axes or count > MAX_POINTS:
        raise InputError(f"Vary at least one key, over at most {MAX_POINTS} points in all.")
    combinations = itertools.product(*axes.values())
    return [_point(case, dict(zip(axes, values, strict=True))) for values in combinations]


def join_earlier(out: Path, case: Case, solver: str, points: list[Point]) -> list[Point]:
    """The points already recorded in `out`, then the new ones. Refuses a different sweep."""
    path = out / RECORD
    if not path.exists():
        # Hidden files may be what a first try left, before it wrote the record.
        if out.exists() and (not out.is_dir() or any(out.glob("[!.]*"))):
            raise InputError(f"{out} exists and holds no sweep. Give --out a new folder.")
        return points
    try:
        record = tomllib.loads(path.read_text("utf-8"))
        check_version(record["format_version"], path)
        earlier = [(entry["values"], Case.from_dict(entry["case"])) for entry in record["points"]]
        keys, earlier_solver = list(earlier[0][0]), record["solver"]
    except InputError:
        raise
    except (ValueError, LookupError, TypeError) as error:
        raise RunError(f"{path} is damaged ({error}). Restore it from a copy.") from error

    def refuse(difference: str) -> InputError:
        return InputError(
            f"{out} holds a different sweep: {difference}. Give the same case and keys to go on "
            "with it, or give --out a new folder."
        )

    if earlier_solver != solver:
        raise refuse(f"it uses the {earlier_solver} solver")
    if set(keys) != set(points[0].values):
        raise refuse(f"it varies {', '.join(keys)}")
    joined, asked = {}, {point.name for point in points}
    for values, recorded in earlier:
        try:
            point = _point(case, {key: read_value(key, values[key]) for key in keys})
        except InputError as error:
            raise refuse(f"its points do not suit this case ({error})") from None
        before, now = settings(recorded), settings(point.case)
        free: tuple[str, ...] = SCHEDULING_KEYS
        if now["time.stop"] >= before["time.stop"] or point.name not in asked:
            # A later stop extends the points. The default time between snapshots follows it.
            free += ("time.stop",)
            if not point.case.gives("output.snapshot_interval"):
                free += ("output.snapshot_interval",)
        for key in before | now:
            if before.get(key) != now.get(key) and key not in free:
                raise refuse(f"{key} was {before.get(key)!r} and is now {now.get(key)!r}")
        joined[point.name] = Point(point.name, point.values, recorded)
    return list((joined | {point.name: point for point in points}).values())


def record_text(solver: str, points: list[Point]) -> str:
    entries = [
        {"folder": point.name, "values": point.values, "case": point.case.to_dict()}
        for point in points
    ]
    return tomli_w.dumps({"format_version": FORMAT_VERSION, "solver": solver, "points": entries})


def as_text(value: Any) -> str:
    """A value as `--set` would take it."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _point(case: Case, values: dict[str, Any]) -> Point:
    try:
        return Point(_name(values), values, case.replace(values))
    except InputError as error:
        where = ", ".join(f"{key}={as_text(value)}" for key, value in values.items())
        raise InputError(f"At the point {where}: {error}") from None


def _name(values: dict[str, Any]) -> str:
    """A folder name that needs no quoting, and is the same in whatever order the keys come."""
    name = "_".join(f"{key.partition('.')[2]}={as_text(values[key])}" for key in sorted(values))
    safe = re.sub(r"[^a-z0-9=._+-]+", "_", name.lower())[:120]
    if safe == name:
        return name
    return f"{safe.rstrip('_')}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
