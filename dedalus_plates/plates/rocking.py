"""Two straight faces that are pressed together, and rock on each other.

Their torque comes with the pair's row. Here is what keeps that stiff spring stable and lets it come
to rest. Pairs with no such faces have `rocking` = 0.
"""

import math

import numpy as np

from ..kernels.cache import kernel
from .records import combine

LOAD_GROWTH = 2.0  # by this factor a pair's load may grow in a step, and its faces still not rock


@kernel(inline=True)
def tilt_mobility(pair: np.record, masses: np.ndarray) -> float:
    """1 / I, for the moment of inertia I of the tilt and the masses [motion]."""
    total = 0.0
    for k in range(pair.count):
        total += pair.tilt[k] ** 2 / masses[pair.motions[k]]
    return total


@kernel
def tilt_damping(pair: np.record, masses: np.ndarray, push: float) -> float:
    """The torque against a unit rate of tilt, where faces are nearly flush: √((1 - e²) K I).

    One end falls as the other lifts, which leaves the gap as it is. So this takes the place of the
    restitution e at the ends. K is the faces' stiffness under the repulsion `push`.
    """
    if masses[0] == 0:
        return 0.0
    stiffness = (1 - pair.rebound) * push * pair.flush_rocking
    flushness = (pair.rocking / pair.flush_rocking) ** 2
    return flushness * math.sqrt(stiffness / tilt_mobility(pair, masses))


@kernel
def resist_rocking(
    pair: np.record,
    velocities: np.ndarray,
    matrix: np.ndarray,
    force: np.ndarray,
    implicit_step: float,
    damping: float,
) -> None:
    """Add the torque -K implicit_step (U - u) - damping U, in the tilt, to `matrix` U = `force`.

    The pair's row holds where the last velocities u would lead, and K is its stiffness against a
    further tilt. That term is of second order in the step, so K need only be large enough.
    """
    stiffness = LOAD_GROWTH * max(pair.load_old, 0.0) * pair.rocking * implicit_step
    for k in range(pair.count):
        motion, share = pair.motions[k], pair.tilt[k]
        force[motion] += stiffness * share * combine(pair, pair.tilt, velocities)
        for other in range(pair.count):
            matrix[motion, pair.motions[other]] += (stiffness + damping) * share * pair.tilt[other]
