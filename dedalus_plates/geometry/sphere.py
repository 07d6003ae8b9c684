"""The sphere: the wall of a shell, and the caps that float on it. It needs only NumPy.

A point's last axis holds (lon, lat) in radians, and a tangential vector's holds (east, north).
Cartesian axes have x towards lon = 0 on the equator, and z towards the north pole.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from .wall import Pairs

_BALANCED = 1e-3  # points whose mean direction is shorter than this have no clear centre
_POLE = math.pi / 2 + 5e-4  # 1.571 is the pole, rounded
_MOST_TURNS = 3


def unit_vectors(points: ArrayLike) -> np.ndarray:
    """The Cartesian directions [..., 3] of points."""
    lon, lat = np.moveaxis(np.asarray(points, float), -1, 0)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def points_of(vectors: np.ndarray) -> np.ndarray:
    """The reverse, for vectors of any length, with lon from -π to π."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1)


def local_axes(points: ArrayLike) -> np.ndarray:
    """The Cartesian directions [..., (east, north, up), 3]. At a pole, lon says which is east."""
    lon, lat = np.moveaxis(np.asarray(points, float), -1, 0)
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    north = np.stack([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)], axis=-1)
    return np.stack([east, north, unit_vectors(points)], axis=-2)


def arcs_to(axes: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The great-circle ways [..., 2] to unit vectors, in radians along the first two `axes`."""
    first, second, up = np.moveaxis((axes @ targets[..., None])[..., 0], -1, 0)
    angle, heading = np.arctan2(np.hypot(first, second), up), np.arctan2(second, first)
    return np.stack([angle * np.cos(heading), angle * np.sin(heading)], axis=-1)


def point_fault(points: np.ndarray) -> str | None:
    """What shows that a user's points [plate, (lon, lat)] are not in radians, or are swapped."""
    for plate, (lon, lat) in enumerate(points.tolist(), 1):
        if abs(lat) > _POLE:
            found = f"the latitude of plate {plate}, {lat:g}, is not between -π/2 and π/2"
        # A cap can travel that far, but only a typed number is round.
        elif abs(lon) > 2 * math.pi * _MOST_TURNS and lon == round(lon, 1):
            found = f"the longitude of plate {plate}, {lon:g}, is more than {_MOST_TURNS} turns"
        else:
            continue
        as_radians = f"[{math.radians(lon):.4g}, {math.radians(lat):.4g}]"
        hint = f": if these are degrees, write {as_radians}" * (abs(lat) <= 90)
        if abs(lat) <= _POLE:
            hint += f", and if not, write the longitude as {math.fmod(lon, 2 * math.pi):.6g}"
        return f"{found}. Give [lon, lat] in radians{hint}"
    return None


@dataclass(frozen=True)
class Sphere:
    """A `Wall` whose distances are along great circles."""

    radius: float

    @property
    def area(self) -> float:
        return 4 * math.pi * self.radius**2

    @property
    def circumference(self) -> float:
        return 2 * math.pi * self.radius

    def wrap(self, points: ArrayLike) -> np.ndarray:
        """With lon from 0 to 2π, and lat from -π/2 to π/2."""
        lon, lat = np.moveaxis(np.asarray(points, float), -1, 0)
        crossings = np.round(lat / math.pi)  # of a pole
        lat = (lat - math.pi * crossings) * (1 - 2 * (crossings % 2))
        return np.stack([(lon + math.pi * crossings) % (2 * math.pi), lat], axis=-1)

    def displacement(self, origin: ArrayLike, target: ArrayLike) -> np.ndarray:
        """As (east, north) at `origin`."""
        return self.radius * arcs_to(local_axes(origin), unit_vectors(target))

    def distance(self, origin: ArrayLike, target: ArrayLike) -> np.ndarray:
        one, other = unit_vectors(origin), unit_vectors(target)
        chord, rest = np.linalg.norm(one - other, axis=-1), np.linalg.norm(one + other, axis=-1)
        return 2 * self.radius * np.arctan2(chord, rest)

    def centre(self, points: np.ndarray) -> np.ndarray:
        mean = unit_vectors(points).mean(axis=0)
        return np.array(points[0], float) if np.linalg.norm(mean) < _BALANCED else points_of(mean)

    def neighbours(self, positions: np.ndarray) -> Pairs:
        """Every pair, since plates can pass each other."""
        first, second = np.triu_indices(len(positions), 1)
        return first, second

    def separations(self, positions: np.ndarray, pairs: Pairs) -> np.ndarray:
        first, second = pairs
        return self.distance(positions[..., first, :], positions[..., second, :])

    def gaps(self, positions: np.ndarray, widths: np.ndarray, pairs: Pairs) -> np.ndarray:
        """Between caps with these diameters."""
        first, second = pairs
        return self.separations(positions, pairs) - (widths[first] + widths[second]) / 2

    def nodes(self, count: ArrayLike, origin: ArrayLike | None = None) -> SphereNodes:
        """`count` gives the longitudes and the latitudes. No `origin` moves them."""
        count_lon, count_lat = np.asarray(count).tolist()
        return SphereNodes(self, (count_lon, count_lat))


@dataclass(frozen=True)
class SphereNodes:
    """A Gauss-Legendre grid of `Nodes`: north first, lon from 0, flattened with lon fastest."""

    wall: Sphere
    counts: tuple[int, int]  # of longitudes and of latitudes
    origin = (0.0, 0.0)

    @property
    def count(self) -> int:
        return self.counts[0] * self.counts[1]

    @cached_property
    def _gauss(self) -> tuple[np.ndarray, np.ndarray]:
        return leggauss(self.counts[1])

    @cached_property
    def longitudes(self) -> np.ndarray:
        return 2 * math.pi * np.arange(self.counts[0]) / self.counts[0]

    @cached_property
    def latitudes(self) -> np.ndarray:
        return np.arcsin(self._gauss[0][::-1])

    @cached_property
    def x(self) -> np.ndarray:
        points = np.stack(np.meshgrid(self.longitudes, self.latitudes), axis=-1).reshape(-1, 2)
        points.flags.writeable = False
        return points

    @cached_property
    def weights(self) -> np.ndarray:
        return np.repeat(self._gauss[1] * self.wall.area / (2 * self.counts[0]), self.counts[0])

    @property
    def spacing(self) -> float:
        return self.wall.circumference / min(self.counts[0], 2 * self.counts[1])


class Caps:
    """The nominal shapes of the plates on a sphere. Each array has one number a plate."""

    def __init__(self, sphere: Sphere, diameters: ArrayLike) -> None:
        self.sphere = sphere
        self.widths = np.array(diameters, float)  # along the surface
        self.half_angles = np.minimum(self.widths / (2 * sphere.radius), math.pi)
        shares = np.sin(self.half_angles / 2) ** 2
        self.areas = sphere.area * shares
        # At unit density: about the axis through the cap, and about any axis at right angles to
        # it, both through the centre of the sphere.
        self.spin_inertias = self.areas * sphere.radius**2 * 2 * shares * (1 - 2 * shares / 3)
        self.slide_inertias = self.areas * sphere.radius**2 - self.spin_inertias / 2

    @property
    def is_lid(self) -> bool:
        """Whether a cap covers the whole sphere."""
        return bool(self.widths.max() >= self.sphere.circumference * (1 - 1e-12))

    def outlines(self, positions: np.ndarray, count: int = 181) -> np.ndarray:
        """Each cap's rim at one time, as a closed curve [plate, point, (lon, lat)], wrapped."""
        turn, angle = np.linspace(0, 2 * np.pi, count), self.half_angles[:, None]
        rim = np.sin(angle) * np.cos(turn), np.sin(angle) * np.sin(turn), np.cos(angle)
        local = np.stack(np.broadcast_arrays(*rim), axis=-1)
        return self.sphere.wrap(points_of(local @ local_axes(positions)))

    def size_fault(self, edge: float, mobile: bool) -> str | None:
        """Why these caps cannot share the sphere, wherever they are."""
        around, widest = self.sphere.circumference, np.sort(self.widths)[-2:]
        if widest[-1] > around * (1 + 1e-12):
            return (
                f"a cap of diameter {widest[-1]:g} is more than the whole sphere, which is "
                f"{around:g} round. Diameters are lengths along the surface, not degrees"
            )
        # Caps that touch even at opposite poles have no direction in which to part.
        room = around / (1 + edge * mobile)
        if len(widest) == 2 and widest.sum() > room * (1 + 1e-12):
            return (
                f"caps of diameters {widest[1]:g} and {widest[0]:g} would touch all the way round, "
                f"even on opposite sides of the sphere. Keep the sum of any two under {room:.4g}"
            )
        return None
