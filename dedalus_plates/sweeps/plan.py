"""The points of a sweep: their values, their cases and the names of their folders."""

import hashlib
import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..case import Case
from ..case.keys import Table, find_key, read_value
from ..case.round_off import axis_without_round_off, python_value, same_value
from ..case.schema import POINT_KEYS
from ..case.values import Value, as_text, sort_key
from ..errors import InputError

MAX_POINTS = 10_000
# These change no result, so they may differ from one job to the next.
SCHEDULING_KEYS = ("time.wall_minutes", "output.checkpoint_minutes")


@dataclass(frozen=True)
class Point:
    name: str
    values: Table  # of the varied keys
    case: Case


def plan(case: Case, vary: Mapping[str, object]) -> list[Point]:
    """Every combination of the values, each a valid case. The last key varies fastest."""
    if not isinstance(vary, Mapping):
        raise InputError(f'vary = {vary!r}: give a dict, such as {{"initial.seed": [1, 2]}}.')
    axes: dict[str, list[Value]] = {}
    for spelling, listed in vary.items():
        key = find_key(spelling)
        values = axes.setdefault(key, [])
        values += _read_axis(key, listed)
        if not values or _has_repeats(values):
            raise InputError(
                f"{key} is varied over {values}. Give one or more values, each once, parted by "
                "commas and with decimal points."
            )
    count = math.prod(map(len, axes.values()))
    if not axes or count > MAX_POINTS:
        raise InputError(f"Vary at least one key, over at most {MAX_POINTS} points in all.")
    combinations = itertools.product(*axes.values())
    return [point_at(case, dict(zip(axes, values, strict=True))) for values in combinations]


def point_at(case: Case, values: Table, name: str | None = None) -> Point:
    """The point with these values, named after them unless it has a `name` already."""
    try:
        return Point(name or _name(values), values, case.replace(values))
    except InputError as error:
        where = ", ".join(f"{key}={as_text(value)}" for key, value in values.items())
        raise InputError(f"At the point {where}: {error}") from None


def _read_axis(key: str, listed: object) -> list[Value]:
    if hasattr(listed, "__array__"):
        array = np.asanyarray(listed)
        listed = list(array) if array.ndim else [array]
    elif isinstance(listed, str) or not isinstance(listed, Iterable):
        listed = [listed]
    # One more than can be run is enough to refuse, and a generator may have no end.
    entries = [
        python_value(entry, key in POINT_KEYS) for entry in itertools.islice(listed, MAX_POINTS + 1)
    ]
    # Round-off can take a value out of its key's range, so it goes first. Text is read first.
    values = [read_value(key, entry) for entry in axis_without_round_off(entries)]
    return [read_value(key, value) for value in axis_without_round_off(values)]


def _has_repeats(values: list[Value]) -> bool:
    in_order = sorted(values, key=sort_key)
    return any(itertools.starmap(same_value, itertools.pairwise(in_order)))


def _name(values: Table) -> str:
    """A folder name that needs no quoting, and is the same in whatever order the keys come."""
    name = "_".join(f"{key.partition('.')[2]}={as_text(values[key])}" for key in sorted(values))
    safe = re.sub(r"[^a-z0-9=._+-]+", "_", name.lower())[:120]
    if safe == name:
        return name
    return f"{safe.rstrip('_')}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
