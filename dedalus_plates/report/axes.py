"""What a sweep varies, and where each of its runs lies on those axes."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ..case import Case, geometry_of
from ..case.case import dotted_values
from ..case.round_off import axis_without_round_off
from ..case.schema import KEYS
from ..case.values import Value, sort_key
from ..errors import InputError, RunError
from ..storage.sweeps import read_record
from .summaries import Where

# A run's value of each key, or None for a key of the plates where there are none.
Coordinates = dict[str, Value | None]

COVERING, COUNT, WIDTHS, SEED = "covering", "plates.count", "plates.widths", "initial.seed"
_VISCOSITY = "fluid.viscosity"
SIZES = (WIDTHS, "plates.outlines")
_PLACES = ("plates.positions", "plates.angles")
_DERIVED = (
    *SIZES,
    *_PLACES,
    "contact.max_force",
    "fluid.breadth",
    "grid.nz",
)
# Of several axes, the first in this order is the one to draw against.
_ORDER = list(dict.fromkeys([COVERING, COUNT, *(key for key in KEYS if key != SEED), SEED]))


def coordinates(folder: Path, cases: Mapping[str, Case]) -> tuple[list[Coordinates], list[str]]:
    """Each run's place, and those of its keys that only follow from the varied ones.

    `cases` are by the name of their run's folder. The varied keys come first, in the order of the
    axes: as the sweep's record has them, or else by what tells the cases apart. The cover follows
    from varied widths, for example.
    """
    settings = [_settings(case) for case in cases.values()]
    if recorded := _recorded(folder):
        everywhere = list(recorded.values())
        keys = list(everywhere[0])
        # A run that was put there by hand is placed by its case.
        places = [recorded.get(name, own) for name, own in zip(cases, settings, strict=True)]
        if cases.keys() - recorded.keys():
            keys += [key for key in _differences(settings) if key not in (*keys, *_DERIVED)]
            places = [own | place for own, place in zip(settings, places, strict=True)]
            everywhere = places
    else:
        places = everywhere = settings
        keys = _differences(settings)
    keys.sort(key=lambda key: (len({p.get(key) for p in everywhere}) == 1, _ORDER.index(key)))
    axes = {key: _axis([place.get(key) for place in places]) for key in keys}
    if _VISCOSITY in axes:
        with suppress(ValueError):  # it is text, but uniform ones make an axis of numbers
            axes[_VISCOSITY] = [float(str(value)) for value in axes[_VISCOSITY]]
    differing = _differences(settings)
    if len({setting[COVERING] for setting in settings}) > 1:
        differing.insert(0, COVERING)
    implied = [key for key in dict.fromkeys(differing) if key not in keys]
    axes |= {key: _axis([setting.get(key) for setting in settings]) for key in implied}
    return [{key: axis[i] for key, axis in axes.items()} for i in range(len(places))], implied


def planned_ensembles(folder: Path) -> dict[str, list[str]]:
    """For each run in the sweep's record, all that differ from it in the seed alone, if at all."""
    groups: dict[object, list[str]] = {}
    for name, place in _recorded(folder).items():
        groups.setdefault(tuple(v for key, v in place.items() if key != SEED), []).append(name)
    return {name: group for group in groups.values() for name in group}


def in_order(place: Coordinates) -> list[tuple[str, object]]:
    """A key that sorts places by value, with numbers before lists and words."""
    return [
        ("", value)
        if isinstance(value, int | float)
        else (type(value).__name__, "" if value is None else sort_key(value))
        for value in place.values()
    ]


def as_where(place: Coordinates) -> Where:
    """A place as JSON can hold it."""
    where: Where = {}
    for key, value in place.items():
        if isinstance(value, int | float) and math.isfinite(value):
            where[key] = value
        else:
            where[key] = "none" if value is None else str(value)
    return where


def _recorded(folder: Path) -> dict[str, Coordinates]:
    with suppress(InputError, RunError, OSError):  # the runs can be read without it
        if record := read_record(folder):
            return {
                point.folder: {
                    COVERING if key == "plates.covering" else key: value
                    for key, value in point.values.items()
                }
                for point in record.points
            }
    return {}


def _axis(values: list[Value | None]) -> list[Value | None]:
    """Without round-off, and with the list of one plate's width or position as that number."""
    if all(isinstance(value, tuple) and list(map(type, value)) == [float] for value in values):
        values = [value[0] for value in values if isinstance(value, tuple)]
    return axis_without_round_off(values)


def _settings(case: Case) -> Coordinates:
    widths = case.plates.widths if case.plates else ()
    covering = round(geometry_of(case).covering, 9)
    return {COVERING: covering, COUNT: len(widths), **dotted_values(case)}


def _differences(settings: Sequence[Coordinates]) -> list[str]:
    """The fewest physical and numerical keys that tell the cases apart."""
    with_plates = [setting for setting in settings if setting[COUNT]]

    def varies(key: str) -> bool:
        # An open surface differs in every key of the plates, which says nothing of which varied.
        among = with_plates if key == COVERING or key.startswith("plates.") else settings
        values = [setting[key] for setting in among if key in setting]  # not every geometry has it
        return len(set(axis_without_round_off(values))) > 1

    def distinct(keys: list[str]) -> int:
        return len({tuple(setting.get(key) for key in keys) for setting in settings})

    varied = [key for key in _ORDER if not key.startswith("output.") and varies(key)]
    if 0 < len(with_plates) < len(settings) and not {COVERING, COUNT} & set(varied):
        varied.append(COVERING)
    # These follow from other keys, or differ where one point was extended or mended.
    minor = [key for key in varied if key in _DERIVED or key.startswith("time.")]
    kept = [key for key in varied if key not in minor]
    for key in sorted(minor, key=lambda key: key != "time.step"):
        # Members of an ensemble may differ in their plates' places or their times, and in no more.
        others = [k for k in kept if k != SEED or key not in _DERIVED or key in _PLACES]
        if distinct([*others, key]) > distinct(others):
            kept.append(key)
    return kept
