"""Statistics of plates' tracks on a periodic surface. Arrays are rows by plates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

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
    period: float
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
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Each plate and its right-hand neighbour, once round the surface from plate 0."""
        left = np.argsort((self.position[0] - self.position[0, 0]) % self.period)
        return left, np.roll(left, -1)

    def pair_distances(self) -> np.ndarray:
        """The distance between the centres of each of `pairs`, as a share of the period."""
        left, right = self.pairs
        return (self.position[:, right] - self.position[:, left]) / self.period % 1

    def contacts(self, contact_gap: float = CONTACT_GAP) -> np.ndarray:
        """Whether each of `pairs` has a gap under `contact_gap` contact ranges δ."""
        left, right = self.pairs
        touching = (self.widths[left] + self.widths[right]) / 2
        return self.pair_distances() * self.period - touching < contact_gap * self.edge * touching

    def formation_number(self, contact_gap: float = CONTACT_GAP) -> np.ndarray:
        """I(t): the number of plates in the longest chain of contacts."""
        contacts = self.contacts(contact_gap).T
        chain = longest = np.zeros(len(self.time), int)
        for contact in (*contacts, *contacts):  # twice round, for chains that pass plate 0
            chain = (chain + 1) * contact
            longest = np.maximum(longest, chain)
        return np.minimum(longest + 1, len(self.widths))
