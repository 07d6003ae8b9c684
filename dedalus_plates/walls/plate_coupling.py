"""Free plates inside the iteration of `krylov.py`, where σ is the shear.

Their law is given the loads that σ will have once its residual ρ is cleared, as far as a local
estimate Y of the inverse can tell: W σ + Y ρ. With ρ = r + Φ U for the shapes Φ, those are the
loads at rest L = W σ + Y r, and the resistance is Y Φ. The estimate drops out as ρ vanishes.
A *state* is the vector (ρ, L, U).
"""

from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from ..plates.covers import Footprints
from .nodal import NodalSystem
from .robin import FreeDrive


class _Motions(NamedTuple):
    """`Footprints` on the entries of a vector."""

    starts: np.ndarray
    entries: np.ndarray
    values: np.ndarray  # [(Φ, W, Y), item]


class PlateCoupling:
    """`places` gives the vector's entry for each node of the footprints, or -1 if it has none."""

    def __init__(
        self, drive: FreeDrive, system: NodalSystem, places: np.ndarray, mean_inverse: np.ndarray
    ) -> None:
        self._drive, self._count = drive, system.factors[0].size
        _, shared, inverse = system.factors
        sizes = system.sizes[:, None]
        local = sizes * (1 + shared * (mean_inverse[:, None] - 1))
        self._motions = _place(drive.footprints(), places, (inverse / sizes).ravel(), local.ravel())
        resistance = _resistance(self._motions, self._count)
        self._loads = np.empty(len(resistance))
        drive.set_resistance(resistance)

    def state_at_rest(self, side: np.ndarray) -> np.ndarray:
        state = np.concatenate([side.ravel(), np.zeros(2 * len(self._loads))])
        _change_loads(self._motions, np.zeros(self._count), state, state, self._loads)
        return state

    def settle(self, state: np.ndarray, slack: float) -> None:
        """Give the state the velocities that the law has for its loads."""
        loads, velocities = state[self._count :].reshape(2, -1)
        _add_velocities(
            self._motions, self._drive.velocities_under(loads, slack) - velocities, state
        )

    def respond(self, state: np.ndarray, step: np.ndarray, image: np.ndarray, slack: float) -> None:
        """Make `image` all that the state loses by a step, from what its r loses."""
        _change_loads(self._motions, step, image, state, self._loads)
        velocities = self._drive.velocities_under(self._loads, slack)
        _add_velocities(self._motions, state[-len(velocities) :] - velocities, image)


@kernel
def _place(
    footprints: Footprints, places: np.ndarray, scaling: np.ndarray, local: np.ndarray
) -> _Motions:
    """Φ = `scaling` × shapes and Y = `local` × W, of which both factors are by entry."""
    starts, entries = np.zeros_like(footprints.starts), np.empty(len(footprints.nodes), np.int64)
    values, count = np.empty((3, len(entries))), 0
    for motion in range(len(starts) - 1):
        for item in range(footprints.starts[motion], footprints.starts[motion + 1]):
            entry, weight = places[footprints.nodes[item]], footprints.weights[item]
            if entry >= 0:
                entries[count], values[0, count] = entry, footprints.shapes[item] * scaling[entry]
                values[1, count], values[2, count] = weight, weight * local[entry]
                count += 1
        starts[motion + 1] = count
    return _Motions(starts, entries, values)


@kernel
def _resistance(motions: _Motions, count: int) -> np.ndarray:
    """Y Φ, [motion, motion], from a chain of the items that share each entry."""
    starts, entries, values = motions
    resistance = np.zeros((len(starts) - 1, len(starts) - 1))
    newest, chain = np.full(count, -1), np.empty((starts[-1], 2), np.int64)
    for motion in range(len(resistance)):
        for item in range(starts[motion], starts[motion + 1]):
            resistance[motion, motion] += values[2, item] * values[0, item]
            other = newest[entries[item]]
            chain[item, 0], chain[item, 1], newest[entries[item]] = other, motion, item
            while other >= 0:
                resistance[motion, chain[other, 1]] += values[2, item] * values[0, other]
                resistance[chain[other, 1], motion] += values[2, other] * values[0, item]
                other = chain[other, 0]
    return resistance


@fixed_types
@kernel(fastmath={"contract", "reassoc"})
def _change_loads(
    motions: _Motions, step: np.ndarray, image: np.ndarray, state: np.ndarray, loads: np.ndarray
) -> None:
    """Give `image` its L = Y r - W step and U = 0, and set `loads` to the state's less that L."""
    starts, entries, values = motions
    first = len(state) - 2 * len(loads)
    for motion in range(len(loads)):
        lost = 0.0
        for item in range(np.uint64(starts[motion]), np.uint64(starts[motion + 1])):
            entry = np.uint64(entries[item])
            lost += values[2, item] * image[entry] - values[1, item] * step[entry]
        loads[motion] = state[first + motion] - lost
        image[first + motion], image[first + len(loads) + motion] = lost, 0.0


@fixed_types
@kernel(fastmath={"contract"})
def _add_velocities(motions: _Motions, velocities: np.ndarray, state: np.ndarray) -> None:
    """U += velocities and ρ += Φ velocities."""
    starts, entries, values = motions
    for motion, velocity in enumerate(velocities):
        state[len(state) - len(velocities) + motion] += velocity
        for item in range(np.uint64(starts[motion]), np.uint64(starts[motion + 1])):
            state[np.uint64(entries[item])] += values[0, item] * velocity
