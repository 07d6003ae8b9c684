"""A run's parameters, checked and with every default filled in."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..errors import InputError
from . import arrangement, expression, files
from .schema import KEYS, SCHEMA, Tables, find_key, read_tables, read_value, refusal
from .values import AUTO, BadValue, fold

MAX_STEPS = 1e12


@dataclass(frozen=True)
class Fluid:
    rayleigh: float
    prandtl: float
    aspect: float
    bottom: str
    mean_flow: str
    heating: float


@dataclass(frozen=True)
class Plates:
    widths: tuple[float, ...]
    positions: tuple[float, ...]
    mobile: bool
    density: float
    edge: float
    biot: float


@dataclass(frozen=True)
class Contact:
    max_force: float
    restitution: float
    adhesion: float


@dataclass(frozen=True)
class Grid:
    nx: int
    ny: int
    dealias: str


@dataclass(frozen=True)
class Time:
    stop: float
    step: float | Literal["auto"]
    cfl: float
    wall_minutes: float


@dataclass(frozen=True)
class Initial:
    temperature: str
    noise: float
    seed: int
    run: str


@dataclass(frozen=True)
class Output:
    series_steps: int
    snapshot_interval: float
    checkpoint_minutes: float


@dataclass(frozen=True, init=False)
class Case:
    """The description of a run, from one dict for each table of the case file.

        Case(fluid={"rayleigh": 1e5}, plates={"covering": 0.4}, time={"stop": 0.1})

    Without `plates` the surface is open. A wrong value raises `InputError`.
    """

    fluid: Fluid
    plates: Plates | None
    contact: Contact
    grid: Grid
    time: Time
    initial: Initial
    output: Output
    # Kept so that `replace` can derive the defaults afresh.
    _given: Tables = field(compare=False, repr=False)

    def __init__(self, /, **tables: Mapping[str, Any] | None) -> None:
        given = read_tables(tables)
        vars(self).update(_resolve(given), _given=given)
        self._check_step()
        # A sample that includes the walls: the run's own grid may be too large to allocate.
        self._temperature(min(self.grid.nx, 512), np.linspace(0, 1, 65))

    @classmethod
    def from_dict(cls, nested: Mapping[str, Any]) -> Case:
        """The case with these tables, nested as in a case file."""
        return cls(**nested)

    @classmethod
    def load(cls, path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Case:
        """The case in a TOML file, with `overrides` applied as by `replace`."""
        path = Path(path)
        try:
            nested = files.read(path)
            _anchor_start(nested, path.parent)
            given = read_tables(nested)
            if not overrides:
                return cls(**given)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return cls(**_override(given, overrides))

    def replace(self, changes: Mapping[str, Any]) -> Case:
        """A copy with other values, such as `{"fluid.rayleigh": 1e5}`. Values may be text.

        Defaults that follow from a changed key are derived again. `{"plates": None}` opens
        the surface.
        """
        return Case(**_override(self._given, changes))

    def to_dict(self) -> Tables:
        """Every resolved value, nested as in a case file."""
        tables = {name: getattr(self, name) for name in SCHEMA}
        return {name: asdict(table) for name, table in tables.items() if table is not None}

    def to_toml(self) -> str:
        """A case file with every value resolved, which loads back to an equal case."""
        return files.write(self.to_dict())

    @staticmethod
    def template() -> str:
        """The commented case file that `dedalus-plates init` writes."""
        return files.template()

    def gives(self, key: str) -> bool:
        """Whether a value was given for this dotted key, and not left to its default."""
        table, _, name = find_key(key).partition(".")
        return self._given.get(table, {}).get(name, AUTO) != AUTO

    def _temperature(self, nx: int, y: np.ndarray) -> np.ndarray:
        """`initial.temperature` at x = jΓ/nx and the heights `y`."""
        aspect, text = self.fluid.aspect, self.initial.temperature
        try:
            return expression.evaluate(text, np.arange(nx) * (aspect / nx), y, aspect)
        except BadValue as error:
            raise refusal("initial.temperature", text, str(error)) from None

    def _check_step(self) -> None:
        step, stop = self.time.step, self.time.stop
        if step != "auto" and stop / step > MAX_STEPS:
            reason = f"time.stop = {stop:g} is more than {MAX_STEPS:g} steps away. Lengthen it"
            raise refusal("time.step", step, reason)


def _resolve(given: Tables) -> dict[str, Any]:
    full = {
        table: {name: key.default for name, key in keys.items()} | given.get(table, {})
        for table, keys in SCHEMA.items()
    }
    fluid, time = Fluid(**full["fluid"]), Time(**full["time"])
    if full["contact"]["max_force"] == AUTO:
        full["contact"]["max_force"] = max(1e6, fluid.rayleigh)
    if full["output"]["snapshot_interval"] == AUTO:
        full["output"]["snapshot_interval"] = time.stop / 50
    plates = None
    if "plates" in given:
        # Plates taken over from another run may be pressed into each other's soft edges.
        slack = 4 * full["plates"]["edge"] if full["initial"]["run"] else 0
        widths, positions = arrangement.resolve(given["plates"], fluid.aspect, slack)
        del full["plates"]["covering"], full["plates"]["count"]
        if widths:
            full["plates"].update(widths=widths, positions=positions)
            plates = Plates(**full["plates"])
    return {
        "fluid": fluid,
        "plates": plates,
        "contact": Contact(**full["contact"]),
        "grid": Grid(**full["grid"]),
        "time": time,
        "initial": Initial(**full["initial"]),
        "output": Output(**full["output"]),
    }


def _override(given: Tables, overrides: Mapping[str, Any]) -> Tables:
    tables, changes = dict(given), dict[str, dict[str, Any]]()
    for spelling, value in overrides.items():
        if fold(spelling) == "plates" and fold(str(value)) == "none":
            tables.pop("plates", None)
            continue
        key = find_key(spelling)
        table, _, name = key.partition(".")
        changes.setdefault(table, {})[name] = read_value(key, value)
    plate_changes = changes.pop("plates", None)
    for table, entries in changes.items():
        tables[table] = tables.get(table, {}) | entries
    if plate_changes:
        aspect = tables.get("fluid", {}).get("aspect", KEYS["fluid.aspect"].default)
        tables["plates"] = arrangement.merge(tables.get("plates", {}), plate_changes, aspect)
    return tables


def _anchor_start(nested: dict[str, Any], home: Path) -> None:
    """Take a relative `initial.run` from the case file's folder, if it exists there."""
    for title, entries in nested.items():
        if fold(title) == "initial" and isinstance(entries, dict):
            for name, value in entries.items():
                named = fold(name) == "run" and value and isinstance(value, str)
                if named and os.path.isdir(home / value):
                    entries[name] = str(home / value)
