"""One step of the plates: Adams-Bashforth for heavy ones, BDF2 for light ones.

`ratio` is this step over the last, and 0 on the first.
"""

import math

import numpy as np

from ..kernels.cache import kernel
from .contacts import adhesion_at, holding_bound, keep_order, reduced_mass, repulsion
from .covers import patch_sum

IMPACT_MEMORY = 0.98  # a step: long enough to outlast a bounce


@kernel
def extrapolate(
    plates: np.ndarray, pairs: np.ndarray, dt: float, ratio: float, explicit: bool
) -> bool:
    """The trial state, by q_new = q + dt ((1 + ratio / 2) q' - ratio / 2 q'_old).

    The velocities change only if `explicit`. Returns whether a holding force or a stop may act.
    """
    new, old = 1 + ratio / 2, -ratio / 2
    for plate in plates:
        travel = dt * (new * plate.u + old * plate.u_old)
        plate.u_new = plate.u
        if explicit:
            kick = dt * (new * plate.force + old * plate.force_old) / plate.mass
            plate.u_new += kick
            if ratio == 0:
                travel += dt * kick / 2
        elif ratio == 0:
            # Massless plates that start in contact have a huge speed for only an instant.
            travel = min(max(travel, -plate.edge), plate.edge)
        plate.x_new = plate.x + travel
    keep_order(plates, pairs)
    held = False
    for pair in pairs:
        left, right = plates[pair.left], plates[pair.right]
        pair.load = pair.push = pair.slope = 0.0
        if explicit:
            # Weighted like the repulsion, which it must be able to cancel exactly.
            pair.acting_adhesion = max(new * pair.hold + old * pair.hold_old, 0.0)
            room = max(right.x_new - left.x_new + pair.offset - pair.stop_gap, 0.0)
            pair.least_speed = -room / (2 * dt)
            held = held or pair.acting_adhesion > 0 or right.u_new - left.u_new < pair.least_speed
    if held:
        for pair in pairs:
            pair.load = pair.load_old
    return held


@kernel
def set_up_implicit_step(
    plates: np.ndarray,
    pairs: np.ndarray,
    matrix: np.ndarray,
    force: np.ndarray,
    implicit_step: float,
    memory: float,
) -> None:
    """Add inertia to `matrix` [plate, plate] U = `force` [plate], and pose each pair's problem.

    BDF2 reads q_new = q + memory (q - q_old) + implicit_step q'_new. This leaves the positions at
    their part that does not depend on the new velocities.
    """
    for i in range(len(plates)):
        plate = plates[i]
        plate.x_new = plate.x + memory * (plate.x - plate.x_old)
        # A trace of inertia holds on to any motion that meets no drag at all.
        inertia = plate.mass / implicit_step if plate.mass > 0 else 1e-14 * abs(matrix[i, i])
        matrix[i, i] += inertia
        force[i] += inertia * (plate.u + memory * (plate.u - plate.u_old))
    for pair in pairs:
        left, right = plates[pair.left], plates[pair.right]
        pair.load = pair.load_old
        pair.base_gap = right.x_new - left.x_new + pair.offset
        gap = right.x - left.x + pair.offset
        pair.acting_adhesion = adhesion_at(pair, gap)
        if gap < pair.contact_range and left.mass > 0 and implicit_step > 0:
            # BDF2 carries a pair that has just stopped on into parting. Hold that back too.
            closing, closed = max(left.u - right.u, 0.0), left.u_old - right.u_old
            overshoot = max(memory * (closed - closing) - closing, 0.0)
            pair.acting_adhesion += (
                (1 - pair.rebound) * overshoot * reduced_mass(left, right) / implicit_step
            )
        pair.least_speed = (
            -max(pair.base_gap - pair.stop_gap, 0.0) / implicit_step
            if implicit_step > 0
            else -math.inf
        )


@kernel
def complete_positions(plates: np.ndarray, pairs: np.ndarray, implicit_step: float) -> None:
    """Complete the BDF2 positions, once the velocities are known."""
    for plate in plates:
        plate.x_new += implicit_step * plate.u_new
    keep_order(plates, pairs)


@kernel
def accept_trial(
    plates: np.ndarray,
    pairs: np.ndarray,
    patches: np.ndarray,
    shear: np.ndarray,
    weight: float,
    advance: bool,
    user_law: bool,
) -> None:
    """Make the trial the accepted state, and find its forces.

    The fluid's force on plate i is `weight` Σ c_i u_y, with c_i in `patches` [plate, k] and u_y in
    `shear` [node]. With `advance` the accepted state becomes the old one; a step of no length
    leaves that alone. With `user_law` the repulsions are already in `push`.
    """
    for i in range(len(plates)):
        plate = plates[i]
        if advance:
            plate.x_old, plate.u_old, plate.force_old = plate.x, plate.u, plate.force
        plate.x, plate.u = plate.x_new, plate.u_new
        plate.force = weight * patch_sum(plates, patches, i, shear)
    for pair in pairs:
        left, right = plates[pair.left], plates[pair.right]
        gap = right.x - left.x + pair.offset
        push = pair.push if user_law else repulsion(pair, gap)
        left.force -= push
        right.force += push
        if advance:
            pair.hold_old, pair.load_old = pair.hold, pair.load
            pair.impact *= IMPACT_MEMORY
        pair.hold = holding_bound(push, pair.rebound, adhesion_at(pair, gap))
        pair.impact = max(pair.impact, abs(right.u - left.u))
        pair.deepest = max(pair.deepest, -gap / pair.contact_range)
