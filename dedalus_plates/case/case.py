"""A run's parameters, checked and with every default filled in."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, TypedDict, Unpack, cast

import numpy as np

from ..errors import InputError
from . import files, resolution, viscosity
from .geometries import GEOMETRIES
from .keys import Table, Tables, find_key, read_tables, read_value, refusal
from .layer import Geometry
from .paths import PathArgument, absolute_path

# Pickles of release 0.1.0 look for the tables' classes in this module.
from .schema import SCHEMA, Contact, Fluid, Grid, Initial, Output, Plates, Time
from .values import AUTO, Value, fold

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
            Without `plates` the surface is open, unless `fluid.geometry` is all that is given.
            A number may come from NumPy or xarray.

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
        if resolution.names_only_a_geometry(stated) and "plates" not in tables:
            stated["plates"] = {}
        vars(self).update(resolution.resolve(stated), _given=stated)
        viscosity.check(self.fluid.viscosity, self.grid.ny)
        self._check_step()
        geometry_of(self).check_grid()
        # A sample that includes the walls: the run's own grid may be too large to allocate.
        most = 512 // len(geometry_of(self).axes) ** 3
        self._temperature(min(self.grid.nx, most), np.linspace(0, 1, 65))

    def __setstate__(self, state: dict[str, object]) -> None:
        """Keep every pickled value, and give the keys and tables added since their defaults."""
        vars(self).update(state)
        for name, table in resolution.resolve(self._given).items():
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
            if resolution.names_only_a_geometry(stated):
                stated["plates"] = {}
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
        """Every resolved value that has a meaning in the geometry, nested as in a case file."""
        tables = {name: getattr(self, name) for name in SCHEMA}
        omitted = resolution.keys_without_meaning(geometry_of(self))
        return {
            title: {k: value for k, value in asdict(table).items() if f"{title}.{k}" not in omitted}
            for title, table in tables.items()
            if table is not None
        }

    def to_toml(self) -> str:
        """A case file with every value resolved, which loads back to an equal case."""
        return files.write(self.to_dict())

    @staticmethod
    def template(geometry: str = "layer") -> str:
        """The commented case file that `dedalus-plates init` writes.

        Args:
            geometry: "layer", "tank", "annulus", "box" or "shell".

        Raises:
            InputError: If there is no such geometry.
        """
        return files.template(str(read_value("fluid.geometry", geometry)))

    def gives(self, key: str) -> bool:
        """Whether a value was stated for a key, and not left to its default.

        Args:
            key: A dotted key, such as "plates.positions".

        Raises:
            InputError: If there is no such key.
        """
        table, _, name = find_key(key).partition(".")
        return self._given.get(table, {}).get(name, AUTO) != AUTO

    def _temperature(self, count: int, y: np.ndarray) -> np.ndarray:
        """`initial.temperature` at `count` even points along each axis, and the heights `y`."""
        geometry = geometry_of(self)
        x, *z = geometry.sample_points(count)
        return geometry.temperature(x, y, *z)

    def _check_step(self) -> None:
        step, stop = self.time.step, self.time.stop
        if step != "auto" and stop / step > MAX_STEPS:
            reason = f"time.stop = {stop:g} is more than {MAX_STEPS:g} steps away. Lengthen it"
            raise refusal("time.step", step, reason)


def geometry_of(case: Case) -> Geometry:
    """The lengths, the grid and the walls of a case."""
    return GEOMETRIES[case.fluid.geometry](case.fluid, case.grid, case.initial, case.plates)


def dotted_values(case: Case) -> dict[str, Value]:
    """A case's resolved values by dotted key."""
    tables = case.to_dict().items()
    return {f"{table}.{name}": value for table, keys in tables for name, value in keys.items()}


def _override(stated: Tables, overrides: Mapping[str, object]) -> Mapping[str, Table | None]:
    _check_mapping("changes", overrides, '{"fluid.rayleigh": 1e5}')
    tables, changes, opened = dict(stated), dict[str, Table](), False
    for spelling, value in overrides.items():
        if fold(str(spelling)) == "plates" and fold(str(value)) == "none":
            tables.pop("plates", None)
            opened = True
            continue
        key = find_key(spelling)
        table, _, name = key.partition(".")
        changes.setdefault(table, {})[name] = read_value(key, value)
    tables = resolution.merge(tables, changes)
    # An open surface stays open, unless a geometry is named here and nothing else anywhere.
    if opened or "geometry" not in changes.get("fluid", {}):
        return {"plates": None, **tables}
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
