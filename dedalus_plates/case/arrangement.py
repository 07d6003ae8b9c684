"""Laying plates out on a line: by covering and count, or by widths; either with positions."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, Literal, TypedDict, cast

import numpy as np

from ..geometry.segment import Segment
from ..geometry.wall import Wall
from .geometries import GEOMETRIES
from .keys import Table, refusal
from .schema import MAX_PLATES, EqualPlates, Fluid
from .values import AUTO

_ROUND_OFF = 1e-12
_COMMAS = "In a list, commas part the plates and decimals take a point"

Floats = tuple[float, ...]


class _Layout(TypedDict, total=False):
    """The keys of a plates table that lay the plates out, as their readers leave them."""

    covering: float
    count: int
    widths: Floats | Literal["auto"]
    positions: Floats | Literal["auto"]


@dataclass(frozen=True)
class Sizes:
    """How the widths of plates on a line make up their covering."""

    area: float  # of the wall

    def covering(self, widths: Floats) -> float:
        return sum(widths) / self.area

    def equal(self, covering: float, count: int) -> Floats:
        return (covering * self.area / count,) * count

    def scaled(self, widths: Floats, covering: float) -> Floats:
        return tuple(width / sum(widths) * covering * self.area for width in widths)


def top_wall(fluid: Fluid) -> Wall:
    """The wall that the plates float on."""
    return GEOMETRIES[fluid.geometry].top_wall(fluid)


def resolve(table: Table, wall: Wall, slack: float, covering: float) -> Table:
    """The keys that lay the plates out, so that they fit. There are none if the surface is open.

    Neighbours may overlap by `slack` times their mean width. `covering` is that key's default.
    """
    stated, length = cast(_Layout, table), wall.area
    widths = stated_widths(table, Sizes(length), covering)
    if not widths:
        return {}
    if sum(widths) > length * (1 + _ROUND_OFF):
        raise refusal(
            "plates.widths",
            widths,
            f"the plates do not fit: they add up to {sum(widths):g}, and the surface is "
            f"{length:g} long. Narrow them or lengthen it. {_COMMAS}",
        )
    positions = stated.get("positions", AUTO)
    if positions == AUTO:
        positions = _evenly_spaced(widths, length)
    else:
        positions = _numbers(positions, len(widths))
        _check_apart(widths, positions, wall, slack)
        if isinstance(wall, Segment):
            _check_inside(widths, positions, wall, slack)
    level = (0.0,) * len(widths)
    return dict(shape="strip", widths=widths, outlines=(), positions=positions, angles=level)


def merge(table: Table, new_entries: Table, wall: Wall) -> Table:
    """A plates table with `new_entries`, less the old entries that they supersede."""
    return merge_sized(table, new_entries, Sizes(wall.area))


def merge_sized(table: Table, new_entries: Table, sizes: Sizes) -> Table:
    """The same, for any plates that are given by their widths."""
    kept, changes = cast(_Layout, dict(table)), cast(_Layout, new_entries)
    widths = kept.pop("widths", AUTO)
    if changes.get("widths", AUTO) != AUTO:
        kept.pop("covering", None)
        kept.pop("count", None)
    elif widths != AUTO and widths:
        count = changes.get("count", len(widths))
        covering = changes.get("covering", min(sizes.covering(widths), 1))
        kept |= {"covering": covering, "count": count}
        if count == len(widths) and covering > 0 and "widths" not in changes:
            # A new covering keeps the plates' proportions.
            if "covering" in changes:
                widths = sizes.scaled(widths, covering)
            del kept["covering"], kept["count"]
            kept["widths"] = widths
    elif widths == () and not changes.keys() & {"covering", "count", "widths"}:
        kept["widths"] = widths
    elif changes.get("positions", AUTO) != AUTO:
        kept.pop("count", None)

    new_widths = changes.get("widths", AUTO)
    new_count = changes.get("count") if new_widths == AUTO else len(new_widths)
    return without_miscounted(cast(Table, kept), new_count) | new_entries


def without_miscounted(table: Table, count: int | None) -> Table:
    """The table less its positions and angles, if they are not those of `count` plates."""
    return {
        name: value
        for name, value in table.items()
        if name not in ("positions", "angles")
        or count is None
        or (isinstance(value, tuple) and len(value) == count)
    }


def stated_widths(table: Table, sizes: Sizes, covering: float) -> Floats:
    """The widths that a table gives, or those of its equal plates."""
    stated = cast(_Layout, table)
    widths, positions = stated.get("widths", AUTO), stated.get("positions", AUTO)
    if widths == AUTO:
        covering = stated.get("covering", covering)
        count = stated.get("count", EqualPlates.count)
        if "count" not in stated and positions != AUTO:
            count = max(len(positions), 1)
        widths = sizes.equal(covering, count) if covering and count else ()
    else:
        check_implied(table, "widths", sizes.covering(widths), len(widths))
    if len(widths) > MAX_PLATES:
        raise refusal("plates.widths", widths, f"give at most {MAX_PLATES} plates")
    return widths


def check_implied(table: Table, source: str, covering: float, count: int) -> None:
    """Refuse a covering or a count other than those that the key `source` makes."""
    for name, implied in (("covering", covering), ("count", count)):
        value = cast(float, table.get(name, implied))
        if not math.isclose(value, implied):
            reason = f"plates.{source} makes it {implied:g}. Give {source}, or covering and count"
            raise refusal(f"plates.{name}", value, f"{reason}, but not both")


def check_count(key: str, entries: tuple[object, ...], count: int, entry: str) -> None:
    if len(entries) != count:
        reason = f"give one {entry} a plate, and there are {count} plate(s); see plates.count"
        raise refusal(key, entries, f"{reason}. {_COMMAS}")


def _numbers(positions: tuple[Any, ...], count: int) -> Floats:
    if positions and isinstance(positions[0], tuple):
        if len(positions) != 1 or count != 2:
            reason = "only discs, polygons and caps have pairs. Give one number, x, a plate"
            raise refusal("plates.positions", positions, reason)
        positions = positions[0]  # one row of a series of two plates
    check_count("plates.positions", positions, count, "centre")
    return positions


def _check_inside(widths: Floats, positions: Floats, wall: Segment, slack: float) -> None:
    for plate, (width, centre) in enumerate(zip(widths, positions, strict=True), 1):
        gap = wall.wall_gaps(np.array([centre]), np.array([width])).min()
        if gap < -min(slack, 1) * width - _ROUND_OFF * wall.area:
            raise refusal(
                "plates.positions",
                positions,
                f"plate {plate} reaches through a side wall of the tank. Put its centre between "
                f"{width / 2:g} and {wall.area - width / 2:g}",
            )


def _evenly_spaced(widths: Floats, aspect: float) -> Floats:
    gap = (aspect - math.fsum(widths)) / len(widths)
    ends = itertools.accumulate(width + gap for width in widths)
    return tuple(end - (width + gap) / 2 for end, width in zip(ends, widths, strict=True))


def _check_apart(widths: Floats, positions: Floats, wall: Wall, slack: float) -> None:
    centres, sizes = np.array(positions), np.array(widths)
    first, second = pairs = wall.neighbours(centres)
    touching = (sizes[first] + sizes[second]) / 2
    overlapping = wall.gaps(centres, sizes, pairs) < -slack * touching - _ROUND_OFF * wall.area
    if overlapping.any():
        pair = overlapping.argmax()
        raise refusal(
            "plates.positions",
            positions,
            f"plates {first[pair] + 1} and {second[pair] + 1} overlap: their centres are "
            f"{wall.separations(centres, pairs)[pair]:g} apart along the surface, and their "
            f'widths need {touching[pair]:g}. Move them apart, or set plates.positions to "auto" '
            "for even spacing",
        )
