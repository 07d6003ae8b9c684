"""Statistics of plates' tracks on their wall. Arrays are rows by plates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..geometry.wall import Pairs, Wall
from .averages import running_integral, time_weights

# Two smoothed edges overlap when the gap is under 2δ: no bare surface is left between the
# plates, and the fluid sees one blanket.
CONTACT_GAP = 2.0

# Bins of u_p / v_p, centred so that rest and steady drift each fall in the middle of one.
VELOCITY_EDGES = np.linspace(-4.125, 4.125, 34)


@dataclass(frozen=True)
class Tracks:
    """Positions and velocities in time, with the geometry that decides contact."""

    time: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    widths: np.ndarray
    wall: Wall
    edge: float

    def travel(self) -> np.ndarray:
        """d_p(t) = ∫ |u_p| dt of each plate."""
        return np.stack([running_integral(self.time, abs(u)) for u in self.velocity.T], axis=1)

    def mean_speeds(self) -> np.ndarray:
        """v_p of each plate."""
        return time_weights(self.time) @ abs(self.velocity)

    def reversals(self) -> list[int]:
        """How often each plate went from over v_p / 2 one way to over v_p / 2 the other."""
        return [
            int(np.count_nonzero(np.diff(np.sign(u[abs(u) > speed / 2]))))
            for u, speed in zip(self.velocity.T, self.mean_speeds(), strict=True)
        ]

    def velocity_histogram(self) -> np.ndarray:
        """The share of time in each bin of u_p / v_p. The outer bins take what lies beyond."""
        speeds = self.mean_speeds()
        scaled = np.clip(self.velocity / np.where(speeds > 0, speeds, 1), -4, 4)
        weights = np.broadcast_to(time_weights(self.time)[:, None], scaled.shape)
        return np.histogram(scaled, VELOCITY_EDGES, weights=weights)[0] / len(speeds)

    def centre_of_mass_velocity(self) -> np.ndarray:
        """All plates have one density, so their widths weigh them."""
        return self.velocity @ self.widths / self.widths.sum()

    @cached_property
    def pairs(self) -> Pairs:
        """The neighbours, from plate 0 on. On a line, each plate and the next to its right."""
        first, second = self.wall.neighbours(self.position[0])
        start = int(np.argmin(first))
        return np.roll(first, -start), np.roll(second, -start)

    def pair_distances(self) -> np.ndarray:
        """The distance between the centres of each of `pairs`, as a share of the period."""
        return self.wall.separations(self.position, self.pairs) / self.wall.area

    def contacts(self, contact_gap: float = CONTACT_GAP) -> np.ndarray:
        """Whether each of `pairs` has a gap under `contact_gap` contact ranges δ."""
        first, second = self.pairs
        contact_range = self.edge * (self.widths[first] + self.widths[second]) / 2
        return self.wall.gaps(self.position, self.widths, self.pairs) < contact_gap * contact_range

    def formation_number(self, contact_gap: float = CONTACT_GAP) -> np.ndarray:
        """I(t): the number of plates in the largest group that contacts join."""
        rows, count = len(self.time), len(self.widths)
        row, pair = np.nonzero(self.contacts(contact_gap))
        # One graph for all times, with a node for each plate in each row.
        ends = tuple(row * count + plates[pair] for plates in self.pairs)
        graph = sparse.coo_array((np.ones(len(row)), ends), (rows * count,) * 2)
        groups = connected_components(graph, directed=False)[1]
        return np.bincount(groups)[groups].reshape(rows, count).max(axis=1)
