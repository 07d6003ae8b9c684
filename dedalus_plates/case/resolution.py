"""From the values that a user states to a case's full tables, by the rules of its geometry."""

from __future__ import annotations

from dataclasses import replace
from types import ModuleType
from typing import Any, cast

from ..geometry.plane import Plane
from ..geometry.sphere import Sphere
from ..geometry.wall import Wall
from . import arrangement, plane_arrangement, sphere_arrangement
from .geometries import GEOMETRIES
from .keys import Tables, refusal
from .layer import Geometry
from .schema import KEYS, SCHEMA, TABLES, EqualPlates, Fluid
from .values import AUTO


def resolve(stated: Tables) -> dict[str, Any]:
    """Each table as an instance of its class, with the defaults filled in."""
    kind = _kind(stated)
    _check_meaning(stated, kind)
    tables = _filled(stated, kind)
    fluid, plates = tables["fluid"], tables["plates"]
    if tables["contact"].max_force == AUTO:
        tables["contact"] = replace(tables["contact"], max_force=max(1e6, fluid.rayleigh))
    if tables["output"].snapshot_interval == AUTO:
        tables["output"] = replace(
            tables["output"], snapshot_interval=tables["time"].stop / kind.snapshots
        )
    tables["plates"] = None
    if "plates" in stated:
        # Plates taken over from another run may be pressed into each other's soft edges.
        slack = 4 * plates.edge if tables["initial"].run else 0
        covering = cast(float, kind.defaults.get("plates.covering", EqualPlates.covering))
        wall = kind.top_wall(fluid)
        if layout := _arrangement(wall).resolve(stated["plates"], wall, slack, covering):
            tables["plates"] = replace(plates, **layout)
    return tables


def merge(stated: Tables, changes: Tables) -> Tables:
    """The stated values with `changes`, less those that the changes supersede."""
    tables, changes = dict(stated), dict(changes)
    if "geometry" in changes.get("fluid", {}):
        tables = _without_idle_defaults(tables, _kind(changes))
    plate_changes = changes.pop("plates", None)
    for table, entries in changes.items():
        tables[table] = tables.get(table, {}) | entries
    if plate_changes:
        kind, plates = _kind(tables), tables.get("plates", {})
        wall = kind.top_wall(_filled(tables, kind)["fluid"])
        tables["plates"] = _arrangement(wall).merge(plates, plate_changes, wall)
    return tables


def names_only_a_geometry(stated: Tables) -> bool:
    """Whether all that is said of the problem is that it is no layer. It then has a plate."""
    problem = {name: set(keys) for name, keys in stated.items() if name not in ("time", "output")}
    return problem == {"fluid": {"geometry"}} and _kind(stated) is not Geometry


def keys_without_meaning(geometry: Geometry) -> set[str]:
    """The keys that a geometry, or the shape of its plates, would refuse."""
    keys, plates = set(geometry.refused), geometry.plates
    return keys | set(plane_arrangement.REFUSED.get(plates.shape, ())) if plates else keys


def _arrangement(wall: Wall) -> ModuleType:
    """The module whose `resolve` and `merge` lay plates out on this wall."""
    return {Plane: plane_arrangement, Sphere: sphere_arrangement}.get(type(wall), arrangement)


def _kind(stated: Tables) -> type[Geometry]:
    return GEOMETRIES[str(stated.get("fluid", {}).get("geometry", Fluid.geometry))]


def _filled(stated: Tables, kind: type[Geometry]) -> dict[str, Any]:
    """The tables with their fixed defaults, and with what the geometry makes of them."""
    full = {
        table: {
            name: kind.defaults.get(f"{table}.{name}", key.default) for name, key in keys.items()
        }
        | stated.get(table, {})
        for table, keys in SCHEMA.items()
    }
    del full["plates"]["covering"], full["plates"]["count"]
    tables = {name: TABLES[name](**entries) for name, entries in full.items()}
    for key, value in kind.implied(tables["fluid"], tables["grid"]).items():
        table, _, name = key.partition(".")
        if key in kind.refused or full[table][name] == AUTO:
            tables[table] = replace(tables[table], **{name: value})
    return tables


def _check_meaning(stated: Tables, kind: type[Geometry]) -> None:
    fix = "or choose another fluid.geometry"
    for key, reason in kind.refused.items():
        table, _, name = key.partition(".")
        if (value := stated.get(table, {}).get(name, AUTO)) != AUTO:
            reason = f"it has no meaning in the {kind.name}, as {reason}"
            raise refusal(key, value, f"{reason}. Remove it, {fix}")
    if (bottom := stated.get("fluid", {}).get("bottom", Fluid.bottom)) not in kind.bottoms:
        choices = " or ".join(f'"{word}"' for word in kind.bottoms)
        reason = f"the {kind.name} has no core. Use {choices}, or an annulus or a shell"
        raise refusal("fluid.bottom", bottom, reason)


def _without_idle_defaults(stated: Tables, kind: type[Geometry]) -> Tables:
    """For a change of geometry: less the keys that it refuses, where they only state a default."""
    idle = {(key, KEYS[key].default) for key in kind.refused}
    if "plates.shape" in kind.refused:
        idle.add(("plates.shape", "disc" if len(kind.axes) == 2 else "strip"))
    return {
        table: {
            name: value for name, value in keys.items() if (f"{table}.{name}", value) not in idle
        }
        for table, keys in stated.items()
    }
