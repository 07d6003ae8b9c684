"""The two ways to lay plates out: covering and count, or widths; either with positions."""

import itertools
import math
from typing import Literal, TypedDict, cast

import numpy as np

from ..geometry.line import Line
from ..geometry.wall import Wall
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


def top_wall(fluid: Fluid) -> Wall:
    """The wall that the plates float on."""
    return Line(fluid.aspect)


def resolve(table: Table, wall: Wall, slack: float) -> tuple[Floats, Floats]:
    """Widths and centres that fit the box. There are none if the surface is open.

    Neighbours may overlap by `slack` times their mean width.
    """
    stated, aspect = cast(_Layout, table), wall.area
    widths = _widths(stated, aspect)
    if not widths:
        return (), ()
    if sum(widths) > aspect * (1 + _ROUND_OFF):
        raise refusal(
            "plates.widths",
            widths,
            f"the plates do not fit: they add up to {sum(widths):g}, and fluid.aspect is "
            f"{aspect:g}. Narrow them or widen the box. {_COMMAS}",
        )
    positions = stated.get("positions", AUTO)
    if positions == AUTO:
        return widths, _evenly_spaced(widths, aspect)
    if len(positions) != len(widths):
        reason = f"give one centre a plate, and there are {len(widths)} plate(s); see plates.count"
        reason += f". {_COMMAS}"
        raise refusal("plates.positions", positions, reason)
    _check_apart(widths, positions, wall, slack)
    return widths, positions


def merge(table: Table, new_entries: Table, aspect: float) -> Table:
    """A plates table with `new_entries`, less the old entries that they supersede."""
    kept, changes = cast(_Layout, dict(table)), cast(_Layout, new_entries)
    widths = kept.pop("widths", AUTO)
    if changes.get("widths", AUTO) != AUTO:
        kept.pop("covering", None)
        kept.pop("count", None)
    elif widths != AUTO and widths:
        count = changes.get("count", len(widths))
        covering = changes.get("covering", min(sum(widths) / aspect, 1))
        kept |= {"covering": covering, "count": count}
        if count == len(widths) and covering > 0 and "widths" not in changes:
            # A new covering keeps the plates' proportions.
            if "covering" in changes:
                widths = tuple(width / sum(widths) * covering * aspect for width in widths)
            del kept["covering"], kept["count"]
            kept["widths"] = widths
    elif widths == () and not changes.keys() & {"covering", "count", "widths"}:
        kept["widths"] = widths
    elif changes.get("positions", AUTO) != AUTO:
        kept.pop("count", None)

    new_widths = changes.get("widths", AUTO)
    new_count = changes.get("count") if new_widths == AUTO else len(new_widths)
    if new_count is not None and new_count != len(kept.get("positions", ())):
        kept.pop("positions", None)
    return cast(Table, kept | changes)


def _widths(stated: _Layout, aspect: float) -> Floats:
    widths, positions = stated.get("widths", AUTO), stated.get("positions", AUTO)
    if widths == AUTO:
        covering = stated.get("covering", EqualPlates.covering)
        count = stated.get("count", EqualPlates.count)
        if "count" not in stated and positions != AUTO:
            count = max(len(positions), 1)
        widths = (covering * aspect / count,) * count if covering and count else ()
    else:
        for name, implied in (("covering", sum(widths) / aspect), ("count", len(widths))):
            value = cast(float, stated.get(name, implied))
            if not math.isclose(value, implied):
                reason = f"plates.widths makes it {implied:g}. Give widths, or covering and count"
                raise refusal(f"plates.{name}", value, f"{reason}, but not both")
    if len(widths) > MAX_PLATES:
        raise refusal("plates.widths", widths, f"give at most {MAX_PLATES} plates")
    return widths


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
            f"{wall.separations(centres, pairs)[pair]:g} apart in the periodic box, and their "
            f'widths need {touching[pair]:g}. Move them apart, or set plates.positions to "auto" '
            "for even spacing",
        )
