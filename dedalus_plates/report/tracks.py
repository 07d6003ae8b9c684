"""Statistics of plates' tracks. Arrays are rows by plates, and on a surface by its two axes too."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..geometry.shapes import Shapes
from ..geometry.wall import Pairs, Wall
from .averages import running_integral, time_weights

# Two smoothed edges overlap when the gap is under 2δ: no bare surface is left between the
# plates, and the fluid sees one blanket.
CONTACT_GAP = 2.0
OTHER_GAPS = (1.0, 2.0, 3.0, 5.0, 10.0)  # for which a summary repeats what depends on that

# Bins of u_p / v_p, centred so that rest and steady drift each fall in the middle of one.
VELOCITY_EDGES = np.linspace(-4.125, 4.125, 34)
_MOST_SAMPLES = 4096  # of a track, for its mean squared displacement
_LAGS = 25


@dataclass(frozen=True)
class Tracks:
    """Positions and velocities in time, with the geometry that decides contact."""

    time: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    widths: np.ndarray
    wall: Wall
    edge: float

    @property
    def areas(self) -> np.ndarray:
        return self.widths

    def size(self, vectors: np.ndarray) -> np.ndarray:
        """The magnitudes of velocities or displacements."""
        return abs(vectors)

    def speeds(self) -> np.ndarray:
        return self.size(self.velocity)

    def signed_velocity(self) -> np.ndarray:
        """u_p: one number a row and plate, whose sign tells which way the plate goes."""
        return self.velocity

    def travel(self) -> np.ndarray:
        """d_p(t) = ∫ |u_p| dt of each plate."""
        return np.stack([running_integral(self.time, speed) for speed in self.speeds().T], axis=1)

    def displacement(self) -> np.ndarray:
        """Each plate's way from the first row to the last."""
        return self.position[-1] - self.position[0]

    def mean_speeds(self) -> np.ndarray:
        """v_p of each plate."""
        return time_weights(self.time) @ self.speeds()

    def reversals(self) -> list[int]:
        """How often each plate went from over v_p / 2 one way to over v_p / 2 the other."""
        return [
            int(np.count_nonzero(np.diff(np.sign(u[abs(u) > speed / 2]))))
            for u, speed in zip(self.signed_velocity().T, self.mean_speeds(), strict=True)
        ]

    def velocity_histogram(self) -> np.ndarray:
        """The share of time in each bin of u_p / v_p. The outer bins take what lies beyond."""
        speeds = self.mean_speeds()
        scaled = np.clip(self.signed_velocity() / np.where(speeds > 0, speeds, 1), -4, 4)
        weights = np.broadcast_to(time_weights(self.time)[:, None], scaled.shape)
        return np.histogram(scaled, VELOCITY_EDGES, weights=weights)[0] / len(speeds)

    def centre_of_mass_velocity(self) -> np.ndarray:
        """All plates have one density, so their areas weigh them."""
        return np.moveaxis(self.velocity, 1, -1) @ self.areas / self.areas.sum()

    def mean_squared_displacement(self) -> tuple[np.ndarray, np.ndarray]:
        """Lags up to half of the record, and the mean over plates and starting times at each."""
        samples = min(len(self.time), _MOST_SAMPLES)
        if samples < 3:
            return np.empty(0), np.empty(0)
        time, spacing = np.linspace(self.time[0], self.time[-1], samples, retstep=True)
        even = self._positions_at(time)
        lags = np.unique(np.geomspace(1, (samples - 1) // 2, _LAGS).round().astype(int))
        squares = [np.mean(self._distance(even[:-lag], even[lag:]) ** 2) for lag in lags]
        return lags * spacing, np.array(squares)

    @cached_property
    def pairs(self) -> Pairs:
        """The plates that can touch. On a line, each and the next to its right, from plate 0 on."""
        first, second = self._neighbours()
        start = int(np.argmin(first))
        return np.roll(first, -start), np.roll(second, -start)

    def pair_distances(self) -> np.ndarray:
        """The distance between the centres of each of `pairs`, over the wall's length in x."""
        return self.wall.separations(self.position, self.pairs) / self.wall.area

    def contacts(self, contact_gap: float = CONTACT_GAP) -> np.ndarray:
        """Whether each of `pairs` has a gap under `contact_gap` contact ranges δ."""
        first, second = self.pairs
        contact_range = self.edge * (self.widths[first] + self.widths[second]) / 2
        return self._gaps(contact_gap) < contact_gap * contact_range

    def formation_number(self, contact_gap: float = CONTACT_GAP) -> np.ndarray:
        """I(t): the number of plates in the largest group that contacts join."""
        rows, count = len(self.time), len(self.widths)
        row, pair = np.nonzero(self.contacts(contact_gap))
        # One graph for all times, with a node for each plate in each row.
        ends = tuple(row * count + plates[pair] for plates in self.pairs)
        graph = sparse.coo_array((np.ones(len(row)), ends), (rows * count,) * 2)
        groups = connected_components(graph, directed=False)[1]
        return np.bincount(groups)[groups].reshape(rows, count).max(axis=1)

    def _positions_at(self, time: np.ndarray) -> np.ndarray:
        return self._interpolated(self.position, time)

    def _interpolated(self, rows: np.ndarray, time: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(lambda x: np.interp(time, self.time, x), 0, rows)

    def _distance(self, origin: np.ndarray, target: np.ndarray) -> np.ndarray:
        """How far a plate has got. Turns round a periodic wall count."""
        return self.size(target - origin)

    def _neighbours(self) -> Pairs:
        return self.wall.neighbours(self.position[0])

    def _gaps(self, contact_gap: float) -> np.ndarray:
        """The gap of each pair, which need only be exact up to `contact_gap` contact ranges."""
        return self.wall.gaps(self.position, self.widths, self.pairs)


@dataclass(frozen=True)
class SurfaceTracks(Tracks, ABC):
    """The tracks of plates that move in two directions, and turn."""

    spin: np.ndarray

    def size(self, vectors: np.ndarray) -> np.ndarray:
        return np.linalg.norm(vectors, axis=-1)

    @abstractmethod
    def turns(self) -> np.ndarray:
        """The integral of each plate's spin."""


@dataclass(frozen=True)
class PlaneTracks(SurfaceTracks):
    """The tracks of plates that have shapes, on a plane."""

    shapes: Shapes
    angle: np.ndarray
    _known_gaps: dict[float, np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def areas(self) -> np.ndarray:
        return self.shapes.areas

    def turns(self) -> np.ndarray:
        return self.angle[-1] - self.angle[0]

    def signed_velocity(self) -> np.ndarray:
        """Each plate's velocity along the line in which its mean square is greatest."""
        velocity = self.velocity @ [1, 1j]
        direction = np.exp(0.5j * np.angle(time_weights(self.time) @ velocity**2))
        return (velocity / direction).real

    def pair_distances(self) -> np.ndarray:
        along_x = self.shapes.plane.lines[0]
        if not self.shapes.turns:  # strips, whose z is no distance
            return along_x.separations(self.position[..., 0], self.pairs) / along_x.period
        return self.wall.separations(self.position, self.pairs) / along_x.period

    def _neighbours(self) -> Pairs:
        return self.shapes.neighbours(self.position[0])

    def _gaps(self, contact_gap: float) -> np.ndarray:
        # The gaps of polygons are costly, so all the usual thresholds share one search.
        within = max(contact_gap, *OTHER_GAPS) * self.edge * self.widths.max()
        if within not in self._known_gaps:
            gaps = self.shapes.gaps(self.position, self.angle, self.pairs, within)
            self._known_gaps[within] = gaps
        return self._known_gaps[within]
