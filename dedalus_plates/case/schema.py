"""Every key of a case file: its type, its default, what it accepts and what it means.

One line here declares a key. `Case`, `--set`, `--vary` and the file of `init` all follow from it.
"""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeVar

from . import expression
from .values import (
    AUTO,
    Number,
    Outline,
    Reader,
    Value,
    boolean,
    folder,
    integer,
    list_of,
    one_of,
    or_auto,
    outlines,
    places,
)

MAX_PLATES = 10_000
POINT_KEYS = ("plates.positions", "plates.outlines")  # whose lists may hold pairs
_POSITIVE = Number(0, strict=True)
_POSITIVE_OR_INF = Number(0, strict=True, infinite=True)
_FRACTION = Number(0, 1)
# This and the other far bounds below keep the matrices within what floats can solve.
_DURATION = Number(1e-15)

T = TypeVar("T", bound=Value)


@dataclass(frozen=True)
class Key:
    default: Value
    read: Reader[Value]
    meaning: str
    example: Value | None = None  # shown, commented out, in place of a derived default


def key(default: T, read: Reader[T], meaning: str) -> T:
    """Declare a key with a fixed default."""
    return field(default=default, metadata={"key": Key(default, read, meaning)})


def derived(read: Reader[T], meaning: str, example: T) -> T:
    """Declare a key whose default, "auto", `Case` works out from other keys."""
    return field(kw_only=True, metadata={"key": Key(AUTO, or_auto(read), meaning, example)})


@dataclass(frozen=True)
class Fluid:
    """The `[fluid]` table."""

    geometry: str = key(
        "layer",
        one_of("layer", "tank", "annulus", "box", "shell"),
        "`init --geometry` writes a layer, tank, annulus, box or shell",
    )
    rayleigh: float = key(1e6, Number(0, 1e20), "Ra")
    prandtl: float = key(7.9, Number(1e-6, infinite=True), "Pr; inf for Stokes flow")
    aspect: float = key(4.0, Number(1e-3, 1e6), "length in x over the depth")
    breadth: float = derived(Number(1e-3, 1e6), "period in z; default: the aspect", 4.0)
    inner_radius: float = key(11 / 9, Number(1e-3, 1e5), "in depths; 11/9 is the Earth's")
    bottom: str = key("no-slip", one_of("no-slip", "stress-free", "free-core"), 'or "stress-free"')
    core_density: float = key(1.0, Number(0, 1e12), 'of the core, if bottom = "free-core"')
    mean_flow: str = key(
        "zero-flux", one_of("zero-flux", "zero-gradient"), 'or "zero-gradient": a free net flux'
    )
    heating: float = key(0.0, Number(), "uniform internal heat source")
    viscosity: str = key("1", expression.read, 'an expression in y, such as "30**(1 - y)"')


@dataclass(frozen=True)
class EqualPlates:
    """The keys of `[plates]` that only stand for `widths`."""

    covering: float = key(0.6, _FRACTION, "share of the surface under all plates together")
    count: int = key(1, integer(0, MAX_PLATES), "number of equal plates")


@dataclass(frozen=True)
class Plates:
    """The `[plates]` table."""

    shape: str = derived(
        one_of("disc", "polygon", "strip"),
        'default: "polygon" with outlines, or else "disc"',
        "strip",
    )
    widths: tuple[float, ...] = derived(
        list_of(_POSITIVE), "to use it, remove covering and count", (1, 1)
    )
    outlines: tuple[Outline, ...] = derived(
        outlines, "convex; remove covering and count", (((0, 0), (2, 0), (0.6, 1.8)),)
    )
    # Numbers on a line and for strips, and otherwise pairs (x, z) or (lon, lat).
    positions: tuple[Any, ...] = derived(places, "centres; default: evenly spaced", (0.6, 3.4))
    angles: tuple[float, ...] = derived(
        list_of(Number(-1e9, 1e9)), "in radians, from x towards z; default: 0", (0.3,)
    )
    mobile: bool = key(True, boolean, "false holds the plates still")
    density: float = key(4.0, Number(0), "mass over size")
    edge: float = key(0.05, Number(1e-9, 0.5), "half-width of the smooth edge / width")
    biot: float = key(0.0, Number(0, infinite=True), "heat leak; 0 insulates, inf is no blanket")


@dataclass(frozen=True)
class Contact:
    """The `[contact]` table."""

    max_force: float = derived(_POSITIVE, "default: the larger of 1e6 and Ra", 1e6)
    restitution: float = key(1.0, _FRACTION, "1 is elastic, 0 does not bounce")
    adhesion: float = key(0.0, Number(0), "force needed to part two plates")


@dataclass(frozen=True)
class Grid:
    """The `[grid]` table."""

    nx: int = key(256, integer(4), "Fourier modes along x")
    nz: int = derived(integer(4), "along z; default: as fine as along x", 96)
    ny: int = key(64, integer(6), "Chebyshev modes in height")
    dealias: str = key(
        "filter", one_of("filter", "pad", "filter-temperature"), 'or "pad", "filter-temperature"'
    )


@dataclass(frozen=True)
class Time:
    """The `[time]` table."""

    stop: float = key(0.3, _DURATION, "in thermal diffusion times")
    step: float | Literal["auto"] = key(AUTO, or_auto(_DURATION), "or a number")
    cfl: float = key(0.25, _POSITIVE, 'Courant number that "auto" keeps under')
    wall_minutes: float = key(math.inf, _POSITIVE_OR_INF, "checkpoint and stop after this long")


@dataclass(frozen=True)
class Initial:
    """The `[initial]` table."""

    temperature: str = key("1 - y", expression.read, "an expression in the coordinates")
    noise: float = key(
        1e-3, Number(0, expression.MAX_VALUE), "rms of the random field added to the start"
    )
    seed: int = key(0, integer(0), "of the noise")
    run: str = key("", folder, "a run folder to start from instead")


@dataclass(frozen=True)
class Output:
    """The `[output]` table."""

    series_steps: int = key(20, integer(1), "steps between rows of the time series")
    snapshot_interval: float = derived(
        _POSITIVE_OR_INF, "simulation time; default: stop / 50", 0.006
    )
    checkpoint_minutes: float = key(10.0, Number(0, infinite=True), "wall-clock time between them")


def _keys_of(table: type) -> dict[str, Key]:
    return {entry.name: entry.metadata["key"] for entry in fields(table)}


TABLES: dict[str, type] = {
    table.__name__.lower(): table for table in (Fluid, Plates, Contact, Grid, Time, Initial, Output)
}
SCHEMA = {name: _keys_of(table) for name, table in TABLES.items()}
SCHEMA["plates"] = _keys_of(EqualPlates) | SCHEMA["plates"]
KEYS = {f"{table}.{name}": entry for table, keys in SCHEMA.items() for name, entry in keys.items()}
