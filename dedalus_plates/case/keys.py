"""Keys and values as users spell them, checked against the schema."""

import difflib
from collections.abc import Mapping
from typing import TypeVar

from ..errors import InputError
from .round_off import python_value
from .schema import KEYS, POINT_KEYS, SCHEMA
from .values import BadValue, Reader, Value, fold, suggest

Table = dict[str, Value]
Tables = dict[str, Table]

T = TypeVar("T")

# The field's own words for a key, which no likeness of spelling would find.
_SYMBOLS = {
    "ra": "rayleigh",
    "pr": "prandtl",
    "gamma": "aspect",
    "lx": "aspect",
    "cr": "covering",
    "dt": "step",
    "timestep": "step",
    "end": "stop",
    "t_end": "stop",
    "stop_sim_time": "stop",
    "lz": "breadth",
    "eta": "viscosity",
}


def find_key(name: str) -> str:
    """The schema's spelling of a dotted key."""
    dotted = ".".join(fold(part) for part in str(name).split("."))
    if dotted in KEYS:
        return dotted
    table, _, leaf = dotted.rpartition(".")
    by_name = {key.partition(".")[2]: key for key in KEYS}
    if near := difflib.get_close_matches(_SYMBOLS.get(leaf, leaf), by_name, n=1):
        hint = f" Did you mean {by_name[near[0]]}?"
    elif table in SCHEMA:
        hint = f" The keys of [{table}] are {', '.join(SCHEMA[table])}."
    else:
        hint = f" Keys are written table.key, and the tables are {', '.join(SCHEMA)}."
    raise InputError(f"Unknown key {shorten(str(name))}.{hint}")


def read_value(key: str, value: object) -> Value:
    """The clean value of a dotted key."""
    return read_argument(key, value, KEYS[key].read, key in POINT_KEYS)


def read_argument(name: str, value: object, read: Reader[T], points: bool = False) -> T:
    """Any named value, by the rules of a case's values, or an `InputError`."""
    value = python_value(value, points)
    try:
        return read(value)
    except BadValue as error:
        raise refusal(name, value, str(error)) from None


def read_tables(nested: Mapping[str, object]) -> Tables:
    """Tables as given, in the schema's spelling and types, without defaults."""
    tables: Tables = {}
    for title, entries in nested.items():
        table = fold(str(title))
        if entries is None and table in SCHEMA:
            continue
        if not isinstance(entries, Mapping):
            if table in SCHEMA:
                raise refusal(table, entries, f"it must be one table, headed [{table}]")
            key = find_key(str(title))
            table, _, name = key.partition(".")
            entries = {name: entries}
        if table not in SCHEMA:
            hint = suggest(table, SCHEMA) or f" The tables are {', '.join(SCHEMA)}."
            raise InputError(f"Unknown table [{shorten(str(title))}].{hint}")
        stated = tables.setdefault(table, {})
        for spelling, value in entries.items():
            key = find_key(f"{table}.{spelling}")
            name = key.partition(".")[2]
            if name in stated:
                raise InputError(f"{key} is given twice, in different spellings. Keep one.")
            stated[name] = read_value(key, value)
    return tables


def refusal(key: str, value: object, reason: str) -> InputError:
    """The error for one value: its key, the value and the fix."""
    return InputError(f"{key} = {shorten(repr(_as_typed(value)))}: {reason}.")


def _as_typed(value: object) -> object:
    return [_as_typed(entry) for entry in value] if isinstance(value, tuple) else value


def shorten(text: str) -> str:
    return text if len(text) <= 100 else f"{text[:97]}..."
