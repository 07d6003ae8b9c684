"""Laying plates out on a plane: discs and strips by their widths, polygons by their outlines."""

import math
from typing import cast

import numpy as np

from ..geometry import outlines as polygon
from ..geometry.plane import Plane
from ..geometry.shapes import Shapes, shapes_on
from . import arrangement
from .arrangement import Floats, Sizes
from .keys import Table, refusal
from .schema import EqualPlates
from .values import AUTO, Outline, Point

MAX_PLATES = 1000  # any two may meet, so the pairs are many
_ROUND_OFF = 1e-12
# For each shape, the keys that it has no use for, with the reason.
REFUSED = {
    "disc": {"plates.outlines": "a disc has no corners. Remove plates.shape, or this key"},
    "polygon": {"plates.widths": "a polygon takes its size from plates.outlines. Keep one of them"},
    "strip": {
        "plates.outlines": "a strip has no corners. Remove plates.shape, or this key",
        "plates.angles": "strips lie along z and never turn. Remove it",
    },
}


class _Diameters(Sizes):
    """How the widths of discs make up their covering."""

    def covering(self, widths: Floats) -> float:
        return math.pi / 4 * sum(width**2 for width in widths) / self.area

    def equal(self, covering: float, count: int) -> Floats:
        return self.scaled((1.0,) * count, covering)

    def scaled(self, widths: Floats, covering: float) -> Floats:
        lone, total = math.sqrt(4 / math.pi * covering * self.area), math.hypot(*widths)
        return tuple(width / total * lone for width in widths)


def resolve(table: Table, plane: Plane, slack: float, covering: float) -> Table:
    """As `arrangement.resolve`, which also serves the strips."""
    stated, shape = {name: v for name, v in table.items() if v != AUTO}, _shape(table)
    for key, reason in REFUSED[shape].items():
        if (name := key.removeprefix("plates.")) in stated:
            raise refusal(key, stated[name], reason)
    if shape == "strip":
        return arrangement.resolve(table, plane.lines[0], slack, EqualPlates.covering)
    _check_pairs(stated)
    widths: Floats = ()
    outlines: tuple[Outline, ...] = ()
    if shape == "polygon":
        outlines = _stated_outlines(stated, plane)
    else:
        widths = arrangement.stated_widths(table, _Diameters(plane.area), covering)
    if not (count := len(widths or outlines)):
        return {}
    size_key = next((k for k in ("outlines", "widths", "covering") if k in stated), "covering")
    size = f"plates.{size_key}", stated.get(size_key, covering)
    if count > MAX_PLATES:
        raise refusal("plates.count", count, f"give at most {MAX_PLATES} plates in a box")
    shapes = shapes_on(plane, shape, widths, outlines)
    positions = cast(tuple[Point, ...], stated.get("positions", _lattice(count, plane)))
    angles = cast(Floats, stated.get("angles", (0.0,) * count))
    arrangement.check_count("plates.positions", positions, count, "pair [x, z]")
    arrangement.check_count("plates.angles", angles, count, "angle")
    if fault := _own_image(shapes, None if stated.get("mobile", True) else np.array(angles)):
        raise refusal(*size, fault)
    if fault := _overlap(shapes, np.array(positions), np.array(angles), slack):
        if "positions" in stated:
            fix = 'Move them apart, or set plates.positions to "auto" for even spacing'
            raise refusal("plates.positions", positions, f"{fault}. {fix}")
        fix = "Make them smaller, enlarge the box, or give plates.positions at which they fit"
        raise refusal(*size, f"when they are evenly spaced, {fault}. {fix}")
    widths = tuple(shapes.widths.tolist())
    return dict(shape=shape, widths=widths, outlines=outlines, positions=positions, angles=angles)


def merge(table: Table, changes: Table, plane: Plane) -> Table:
    """A plates table with `changes`, less the old entries that they supersede."""
    kept, new = dict(table), {name for name, value in changes.items() if value != AUTO}
    outlines = cast(tuple[Outline, ...], kept.get("outlines", AUTO))
    outlines = () if isinstance(outlines, str) else outlines
    if "outlines" in new:
        kept = _without(kept, "shape", "widths", "covering", "count")
        kept = arrangement.without_miscounted(kept, len(cast(Floats, changes["outlines"])))
    elif outlines and not any(map(polygon.outline_fault, outlines)):
        covering, count = _covering(outlines, plane), len(outlines)
        if {"widths", "outlines"} & set(changes) or changes.get("shape") in ("disc", "strip"):
            # The polygons give way to as many other plates, of the same covering.
            kept = _without(kept, "shape", "outlines") | {"covering": covering, "count": count}
        elif new & {"covering", "count"}:
            covering = cast(float, changes.get("covering", covering))
            if changes.get("count", count) != count:
                outlines = outlines[:1] * cast(int, changes["count"])
            kept = arrangement.without_miscounted(kept, len(outlines))
            scaled = _scaled(outlines, covering, plane) if outlines and covering else ()
            return _without(kept | changes, "covering", "count") | {"outlines": scaled}
    shape = _shape(kept | changes)
    if new & {"shape", "outlines"}:
        if are_pairs(kept.get("positions")) == (shape == "strip"):
            kept = _without(kept, "positions")
        if shape == "strip":
            kept = _without(kept, "angles")
    if shape == "polygon":
        return kept | changes
    sizes = Sizes(plane.periods[0]) if shape == "strip" else _Diameters(plane.area)
    return arrangement.merge_sized(kept, changes, sizes)


def _shape(table: Table) -> str:
    if (shape := table.get("shape", AUTO)) != AUTO:
        return str(shape)
    return "disc" if table.get("outlines", AUTO) == AUTO else "polygon"


def _without(table: Table, *names: str) -> Table:
    return {name: value for name, value in table.items() if name not in names}


def are_pairs(positions: object) -> bool:
    return isinstance(positions, tuple) and all(isinstance(entry, tuple) for entry in positions)


def _check_pairs(stated: Table) -> None:
    if not are_pairs(positions := stated.get("positions", ())):
        raise refusal(
            "plates.positions",
            positions,
            "in a box, give a pair [x, z] for each plate, as in [[1, 2.5]]. For the plates of a "
            'layer drawn out along z, set plates.shape = "strip"',
        )


def _stated_outlines(stated: Table, plane: Plane) -> tuple[Outline, ...]:
    if "outlines" not in stated:
        reason = "give plates.outlines too, such as [[[0, 0], [1.4, 0], [0.4, 1.2]]]"
        raise refusal("plates.shape", "polygon", reason)
    outlines = cast(tuple[Outline, ...], stated["outlines"])
    for plate, outline in enumerate(outlines, 1):
        if fault := polygon.outline_fault(outline):
            raise refusal("plates.outlines", outlines, f"plate {plate} cannot be made, as {fault}")
    arrangement.check_implied(stated, "outlines", _covering(outlines, plane), len(outlines))
    return outlines


def _covering(outlines: tuple[Outline, ...], plane: Plane) -> float:
    return sum(polygon.area(polygon.centred(outline)) for outline in outlines) / plane.area


def _scaled(outlines: tuple[Outline, ...], covering: float, plane: Plane) -> tuple[Outline, ...]:
    factor = math.sqrt(covering / _covering(outlines, plane))
    return tuple(tuple((x * factor, z * factor) for x, z in outline) for outline in outlines)


def _lattice(count: int, plane: Plane) -> tuple[Point, ...]:
    """Centres in rows along x, straight or staggered, whichever keeps them furthest apart."""
    length, breadth = plane.periods

    def spacing(rows: int, staggered: bool) -> float:
        along, across = length / math.ceil(count / rows), breadth / rows
        between = min(math.hypot(along / 2, across), 2 * across) if staggered else across
        return min(along, between)

    choices = [(rows, False) for rows in range(1, count + 1)]
    choices += [(rows, True) for rows in range(2, count + 1, 2)]
    rows, staggered = max(choices, key=lambda choice: round(spacing(*choice), 9))
    columns = math.ceil(count / rows)
    shifts = (0.25, 0.75) if staggered else (0.5, 0.5)
    return tuple(
        ((column + shifts[row % 2]) * length / columns, (row + 0.5) * breadth / rows)
        for row, column in (divmod(plate, columns) for plate in range(count))
    )


def _own_image(shapes: Shapes, fixed_angles: np.ndarray | None) -> str | None:
    meets = shapes.meets_own_image(fixed_angles)
    if not meets.any():
        return None
    plate, (length, breadth) = int(meets.argmax()), shapes.plane.periods
    return (
        f"plate {plate + 1} is {shapes.diameters[plate]:g} across, and would meet its own image in "
        f"a box of {length:g} by {breadth:g}. Make it smaller, or fluid.aspect and fluid.breadth "
        'larger than that. A plate that spans the box is plates.shape = "strip"'
    )


def _overlap(shapes: Shapes, positions: np.ndarray, angles: np.ndarray, slack: float) -> str | None:
    plane = shapes.plane
    first, second = pairs = shapes.neighbours(positions)
    near = plane.gaps(positions, 2 * shapes.diameters, pairs) < 0
    first, second = pairs = first[near], second[near]
    gaps = shapes.gaps(positions, angles, pairs, within=0)
    allowed = slack * (shapes.widths[first] + shapes.widths[second]) / 2
    overlapping = gaps < -allowed - _ROUND_OFF * max(plane.periods)
    if not overlapping.any():
        return None
    pair = overlapping.argmax()
    one, other = plane.wrap(positions[[first[pair], second[pair]]])
    seam = ", across a seam of the periodic box" * any(
        abs(one - other) > np.divide(plane.periods, 2)
    )
    return f"plates {first[pair] + 1} and {second[pair] + 1} overlap by {-gaps[pair]:.3g}{seam}"
