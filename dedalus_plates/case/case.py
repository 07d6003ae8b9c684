"""A run's parameters, checked and with every default filled in."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, TypedDict, Unpack, cast

import numpy as np

from ..errors import InputError
from . import arrangement, expression, files
from .keys import Table, Tables, find_key, read_tables, read_value, refusal
from .paths import PathArgument, absolute_path

# Pickles of release 0.1.0 look for the tables' classes in this module.
from .schema import SCHEMA, TABLES, Contact, Fluid, Grid, Initial, Output, Plates, Time
from .values import AUTO, BadValue, Value, fold

MAX_STEPS = 1e12


class _TableArguments(TypedDict, total=False):
    fluid: Mapping[str, object] | None
    plates: Mapping[str, object] | None
    contact: Mapping[str, object] | None
    grid: Mapping[str, object] | None
    time: Mapping[str, object] | None
    initial: Mapping[str, object] | None
    output: Mapping[str, object] | None


@dataclass(frozen=True, init=False)
class Case:
    """The description of a run, from one dict for each table of the case file.

    For example::

        Case(fluid={"rayleigh": 1e5}, plates={"covering": 0.4}, time={"stop": 0.1})

    A case cannot be changed, and has every default filled in: read a value as
    `case.fluid.rayleigh`, and make a changed copy with `replace`.

    Args:
        **tables: Any of `fluid`, `plates`, `contact`, `grid`, `time`, `initial` and `output`.
            Without `plates` the surface is open. A number may come from NumPy or xarray.

    Raises:
        InputError: If a key is unknown or a value is wrong.
    """

    fluid: Fluid
    plates: Plates | None
    contact: Contact
    grid: Grid
    time: Time
    initial: Initial
    output: Output
    # The values that the user stated, so that `replace` can derive the defaults afresh.
    _given: Tables = field(compare=False, repr=False)

    def __init__(self, /, **tables: Unpack[_TableArguments]) -> None:
        stated = read_tables(tables)
        vars(self).update(_resolve(stated), _given=stated)
        self._check_step()
        # A sample that includes the walls: the run's own grid may be too large to allocate.
        self._temperature(min(self.grid.nx, 512), np.linspace(0, 1, 65))

    def __setstate__(self, state: dict[str, object]) -> None:
        """Keep every pickled value, and give the keys and tables added since their defaults."""
        vars(self).update(state)
        for name, table in _resolve(self._given).items():
            pickled = state.get(name)
            vars(self)[name] = table if pickled is None else replace(table, **vars(pickled))

    @classmethod
    def from_dict(cls, nested: Mapping[str, object]) -> Case:
        """The case with these tables.

        Args:
            nested: A dict of tables, nested as in a case file or as `to_dict` gives them.

        Raises:
            InputError: If a key is unknown or a value is wrong.
        """
        _check_mapping("nested", nested, '{"fluid": {"rayleigh": 1e5}}')
        return cls(**cast(_TableArguments, nested))

    @classmethod
    def load(cls, path: PathArgument, overrides: Mapping[str, object] | None = None) -> Case:
        """The case in a TOML file.

        Args:
            path: The case file. A relative `initial.run` in it is looked for beside it first.
            overrides: Values to change, as for `replace`.

        Raises:
            InputError: If the file cannot be read, a key is unknown or a value is wrong.
        """
        place = absolute_path("path", path)
        try:
            nested = files.read(place)
            _anchor_start(nested, place.parent)
            stated = read_tables(nested)
            if not overrides:
                return cls.from_dict(stated)
        except InputError as error:
            raise InputError(f"{Path(path)}: {error}") from None
        return cls.from_dict(_override(stated, overrides))

    def replace(self, changes: Mapping[str, object]) -> Case:
        """A copy with other values. Defaults that follow from a changed key are derived again.

        Args:
            changes: Values by dotted key, such as `{"fluid.rayleigh": 1e5}`. They may be text.
                `{"plates": None}` opens the surface.

        Raises:
            InputError: If a key is unknown or a value is wrong.
        """
        return Case.from_dict(_override(self._given, changes))

    def to_dict(self) -> dict[str, dict[str, Any]]:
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
        """Whether a value was stated for a key, and not left to its default.

        Args:
            key: A dotted key, such as "plates.positions".

        Raises:
            InputError: If there is no such key.
        """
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


def dotted_values(case: Case) -> dict[str, Value]:
    """A case's resolved values by dotted key."""
    tables = case.to_dict().items()
    return {f"{table}.{name}": value for table, keys in tables for name, value in keys.items()}


def _resolve(stated: Tables) -> dict[str, Any]:
    """Each table as an instance of its class, with the defaults filled in."""
    full = {
        table: {name: key.default for name, key in keys.items()} | stated.get(table, {})
        for table, keys in SCHEMA.items()
    }
    del full["plates"]["covering"], full["plates"]["count"]
    tables = {name: TABLES[name](**entries) for name, entries in full.items()}
    fluid, plates = tables["fluid"], tables["plates"]
    if tables["contact"].max_force == AUTO:
        tables["contact"] = replace(tables["contact"], max_force=max(1e6, fluid.rayleigh))
    if tables["output"].snapshot_interval == AUTO:
        tables["output"] = replace(tables["output"], snapshot_interval=tables["time"].stop / 50)
    tables["plates"] = None
    if "plates" in stated:
        # Plates taken over from another run may be pressed into each other's soft edges.
        slack = 4 * plates.edge if tables["initial"].run else 0
        widths, positions = arrangement.resolve(
            stated["plates"], arrangement.top_wall(fluid), slack
        )
        if widths:
            tables["plates"] = replace(plates, widths=widths, positions=positions)
    return tables


def _override(stated: Tables, overrides: Mapping[str, object]) -> Tables:
    _check_mapping("changes", overrides, '{"fluid.rayleigh": 1e5}')
    tables, changes = dict(stated), dict[str, Table]()
    for spelling, value in overrides.items():
        if fold(str(spelling)) == "plates" and fold(str(value)) == "none":
            tables.pop("plates", None)
            continue
        key = find_key(spelling)
        table, _, name = key.partition(".")
        changes.setdefault(table, {})[name] = read_value(key, value)
    plate_changes = changes.pop("plates", None)
    for table, entries in changes.items():
        tables[table] = tables.get(table, {}) | entries
    if plate_changes:
        aspect = cast(float, tables.get("fluid", {}).get("aspect", Fluid.aspect))
        tables["plates"] = arrangement.merge(tables.get("plates", {}), plate_changes, aspect)
    return tables


def _check_mapping(name: str, value: object, example: str) -> None:
    if not hasattr(value, "items"):  # a row of a pandas table will do
        raise refusal(name, value, f"give a dict, such as {example}")


def _anchor_start(nested: dict[str, object], folder: Path) -> None:
    """Take a relative `initial.run` from the case file's folder, if it exists there."""
    for title, entries in nested.items():
        if fold(title) == "initial" and isinstance(entries, dict):
            for name, value in entries.items():
                if fold(name) == "run" and isinstance(value, str) and value.strip():
                    beside = absolute_path("initial.run", value.strip(), folder)
                    if os.path.isdir(beside):
                        entries[name] = beside
