"""Laying caps out on a sphere: by covering and count, or by diameters; either with positions."""

import functools
import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from ..geometry.sphere import Caps, Sphere, point_fault, unit_vectors
from . import arrangement
from .arrangement import Floats, Sizes
from .keys import Table, refusal
from .plane_arrangement import MAX_PLATES, are_pairs
from .schema import Plates
from .values import AUTO, Point

_ROUND_OFF = 1e-12


class _Diameters(Sizes):
    """How the diameters of caps make up their covering."""

    @property
    def sphere(self) -> Sphere:
        return Sphere(math.sqrt(self.area / (4 * math.pi)))

    def covering(self, widths: Floats) -> float:
        return float(Caps(self.sphere, widths).areas.sum() / self.area)

    def equal(self, covering: float, count: int) -> Floats:
        return (4 * self.sphere.radius * math.asin(math.sqrt(covering / count)),) * count

    def scaled(self, widths: Floats, covering: float) -> Floats:
        if min(widths) == max(widths):
            return self.equal(covering, len(widths))
        low, high = 0.0, self.sphere.circumference / max(widths)
        while low < (factor := (low + high) / 2) < high:
            too_small = self.covering(tuple(width * factor for width in widths)) < covering
            low, high = (factor, high) if too_small else (low, factor)
        return tuple(width * factor for width in widths)


def resolve(table: Table, sphere: Sphere, slack: float, covering: float) -> Table:
    """As `arrangement.resolve`."""
    stated = {name: value for name, value in table.items() if value != AUTO}
    if not are_pairs(given := stated.get("positions", ())):
        reason = "in a shell, give a pair [lon, lat] in radians for each plate, as in [[0.7, 0.4]]"
        raise refusal("plates.positions", given, reason)
    widths = arrangement.stated_widths(table, _Diameters(sphere.area), covering)
    if not (count := len(widths)):
        return {}
    if count > MAX_PLATES:
        raise refusal("plates.count", count, f"give at most {MAX_PLATES} plates in a shell")
    size_key = "widths" if "widths" in stated else "covering"
    size = f"plates.{size_key}", stated.get(size_key, covering)
    caps, edge = Caps(sphere, widths), cast(float, stated.get("edge", Plates.edge))
    if fault := caps.size_fault(edge, bool(stated.get("mobile", True))):
        raise refusal(*size, fault)
    positions = cast(tuple[Point, ...], given if "positions" in stated else _evenly_spaced(count))
    arrangement.check_count("plates.positions", positions, count, "pair [lon, lat]")
    if fault := point_fault(np.array(positions)):
        raise refusal("plates.positions", positions, fault)
    if fault := _overlap(caps, np.array(positions), slack):
        if "positions" in stated:
            fix = 'Move them apart, or set plates.positions to "auto" for even spacing'
            raise refusal("plates.positions", positions, f"{fault}. {fix}")
        fix = "Make them smaller, or give plates.positions at which they fit"
        raise refusal(*size, f"when they are evenly spaced, {fault}. {fix}")
    return dict(shape="cap", widths=widths, outlines=(), positions=positions, angles=(0.0,) * count)


def merge(table: Table, changes: Table, sphere: Sphere) -> Table:
    """A plates table with `changes`, less the old entries that they supersede."""
    return arrangement.merge_sized(table, changes, _Diameters(sphere.area))


@functools.cache
def _evenly_spaced(count: int) -> tuple[Point, ...]:
    """Centres on circles of latitude, in the pattern that keeps them furthest apart."""

    def spacing(points: np.ndarray) -> float:
        directions = unit_vectors(points)
        nearest = (directions @ directions.T - 2 * np.eye(count)).max()
        # A map shows a plate on a pole badly, so that must pay its way.
        penalty = 0.97 if abs(points[:, 1]).max() == math.pi / 2 else 1
        return round(math.sqrt(max(1 - nearest, 0)) * penalty, 9)

    return tuple(map(tuple, max(_patterns(count), key=spacing).tolist()))


def _patterns(count: int) -> Iterator[np.ndarray]:
    """Staggered rings, each of which holds plates in proportion to its length."""
    yield _ring(count, 0.0, 0.5)
    usual = round(math.sqrt(count))
    for rings in range(max(2, usual - 3), min(usual + 2, count) + 1):
        for inset in np.linspace(0, 0.7, 15) * math.pi / rings:  # of the outer rings, from a pole
            latitudes = np.linspace(1, -1, rings) * (math.pi / 2 - inset)
            on_pole = int(inset == 0)
            lengths = np.cumsum(np.cos(latitudes))
            ends = np.floor(lengths / lengths[-1] * (count - 2 * on_pole) + 0.5 + 1e-9)
            counts = np.diff(ends, prepend=0).astype(int)
            counts[[0, -1]] += on_pole
            shifts = 0.25 + np.arange(rings) % 2 / 2
            yield np.concatenate(list(map(_ring, counts, latitudes, shifts)))


def _ring(count: int, latitude: float, shift: float) -> np.ndarray:
    longitudes = 2 * math.pi * (np.arange(count) + shift) / max(count, 1)
    return np.column_stack([longitudes, np.full(count, latitude)])


def _overlap(caps: Caps, positions: np.ndarray, slack: float) -> str | None:
    sphere = caps.sphere
    first, second = pairs = sphere.neighbours(positions)
    apart, touching = sphere.separations(positions, pairs), caps.widths[[first, second]].mean(0)
    overlapping = apart < (1 - slack) * touching - _ROUND_OFF * sphere.radius
    if not overlapping.any():
        return None
    pair = overlapping.argmax()
    return (
        f"plates {first[pair] + 1} and {second[pair] + 1} overlap: their centres are "
        f"{apart[pair]:.4g} apart along the surface, and their diameters need {touching[pair]:.4g}"
    )
