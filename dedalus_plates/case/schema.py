"""Every key of a case file: its default, what it accepts and what it means."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from . import expression
from .values import (
    AUTO,
    BadValue,
    Number,
    Reader,
    boolean,
    fold,
    folder,
    integer,
    list_of,
    one_of,
    or_auto,
    suggest,
)

Tables = dict[str, dict[str, Any]]

MAX_PLATES = 10_000
_POSITIVE = Number(0, strict=True)
_POSITIVE_OR_INF = Number(0, strict=True, infinite=True)
_FRACTION = Number(0, 1)
# This and the other far bounds below keep the matrices within what floats can solve.
_DURATION = Number(1e-15)


@dataclass(frozen=True)
class Key:
    default: Any
    read: Reader
    meaning: str
    example: Any = None  # shown, commented out, in place of a default that follows from other keys


SCHEMA: dict[str, dict[str, Key]] = {
    "fluid": {
        "rayleigh": Key(1e6, Number(0, 1e20), "Ra"),
        "prandtl": Key(7.9, Number(1e-6, infinite=True), "Pr; inf for Stokes flow"),
        "aspect": Key(4.0, Number(1e-3, 1e6), "period of the box over its depth"),
        "bottom": Key("no-slip", one_of("no-slip", "stress-free"), 'or "stress-free"'),
        "mean_flow": Key(
            "zero-flux", one_of("zero-flux", "zero-gradient"), 'or "zero-gradient": a free net flux'
        ),
        "heating": Key(0.0, Number(), "uniform internal heat source"),
    },
    "plates": {
        "covering": Key(0.6, _FRACTION, "share of the surface under all plates together"),
        "count": Key(1, integer(0, MAX_PLATES), "number of equal plates"),
        "widths": Key(
            AUTO, or_auto(list_of(_POSITIVE)), "to use it, remove covering and count", [1, 1]
        ),
        "positions": Key(
            AUTO, or_auto(list_of(Number(-1e9, 1e9))), "centres; default: evenly spaced", [0.6, 3.4]
        ),
        "mobile": Key(True, boolean, "false holds the plates still"),
        "density": Key(4.0, Number(0), "mass = density * width"),
        "edge": Key(0.05, Number(1e-9, 0.5), "half-width of the smooth edge / width"),
        "biot": Key(0.0, Number(0, infinite=True), "heat leak; 0 insulates, inf is no blanket"),
    },
    "contact": {
        "max_force": Key(AUTO, or_auto(_POSITIVE), "default: the larger of 1e6 and Ra", 1e6),
        "restitution": Key(1.0, _FRACTION, "1 is elastic, 0 does not bounce"),
        "adhesion": Key(0.0, Number(0), "force needed to part two plates"),
    },
    "grid": {
        "nx": Key(256, integer(4), "Fourier modes along the box"),
        "ny": Key(64, integer(6), "Chebyshev modes across it"),
        "dealias": Key(
            "filter",
            one_of("filter", "pad", "filter-temperature"),
            'or "pad", "filter-temperature"',
        ),
    },
    "time": {
        "stop": Key(0.3, _DURATION, "in thermal diffusion times"),
        "step": Key(AUTO, or_auto(_DURATION), "or a number"),
        "cfl": Key(0.25, _POSITIVE, 'Courant number that "auto" keeps under'),
        "wall_minutes": Key(math.inf, _POSITIVE_OR_INF, "checkpoint and stop after this long"),
    },
    "initial": {
        "temperature": Key("1 - y", expression.read, "an expression in x and y"),
        "noise": Key(
            1e-3, Number(0, expression.MAX_VALUE), "rms of the random field added to the start"
        ),
        "seed": Key(0, integer(0), "of the noise"),
        "run": Key("", folder, "a run folder to start from instead"),
    },
    "output": {
        "series_steps": Key(20, integer(1), "steps between rows of the time series"),
        "snapshot_interval": Key(
            AUTO, or_auto(_POSITIVE_OR_INF), "simulation time; default: stop / 50", 0.006
        ),
        "checkpoint_minutes": Key(10.0, Number(0, infinite=True), "wall-clock time between them"),
    },
}
KEYS = {f"{table}.{name}": key for table, keys in SCHEMA.items() for name, key in keys.items()}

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
    "nz": "ny",
}


def find_key(name: str) -> str:
    """The schema's spelling of a dotted key."""
    dotted = ".".join(fold(part) for part in name.split("."))
    if dotted in KEYS:
        return dotted
    table, _, leaf = dotted.rpartition(".")
    homes = {key.partition(".")[2]: key for key in KEYS}
    if near := difflib.get_close_matches(_SYMBOLS.get(leaf, leaf), homes, n=1):
        hint = f" Did you mean {homes[near[0]]}?"
    elif table in SCHEMA:
        hint = f" The keys of [{table}] are {', '.join(SCHEMA[table])}."
    else:
        hint = f" Keys are written table.key, and the tables are {', '.join(SCHEMA)}."
    raise InputError(f"Unknown key {shorten(name)}.{hint}")


def read_value(key: str, value: Any) -> Any:
    try:
        return KEYS[key].read(value)
    except BadValue as error:
        raise refusal(key, value, str(error)) from None


def read_tables(nested: Mapping[str, Any]) -> Tables:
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
        given = tables.setdefault(table, {})
        for spelling, value in entries.items():
            key = find_key(f"{table}.{spelling}")
            name = key.partition(".")[2]
            if name in given:
                raise InputError(f"{key} is given twice, in different spellings. Keep one.")
            given[name] = read_value(key, value)
    return tables


def refusal(key: str, value: Any, reason: str) -> InputError:
    """The error for one value: its key, the value and the fix."""
    shown = list(value) if isinstance(value, tuple) else value
    return InputError(f"{key} = {shorten(repr(shown))}: {reason}.")


def shorten(text: str) -> str:
    return text if len(text) <= 100 else f"{text[:97]}..."
