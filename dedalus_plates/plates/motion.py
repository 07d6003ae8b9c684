"""One step of the plates: Adams-Bashforth for heavy ones, BDF2 for light ones.

`ratio` is this step over the last, and 0 on the first.
"""

import math

import numpy as np

from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from .contacts import adhesion_at, holding_bound, keep_stops, repulsion
from .records import combine, rate, reduced_mass
from .rocking import resist_rocking, tilt_damping

IMPACT_MEMORY = 0.98  # a step: long enough to outlast a bounce


@fixed_types
@kernel
def extrapolate(
    motions: np.ndarray, pairs: np.ndarray, dt: float, ratio: float, explicit: bool
) -> bool:
    """The trial state, by q_new = q + dt ((1 + ratio / 2) q' - ratio / 2 q'_old).

    The velocities change only if `explicit`. Returns whether a holding force or a stop may act.
    """
    new, old = 1 + ratio / 2, -ratio / 2
    for motion in motions:
        travel = dt * (new * motion.u + old * motion.u_old)
        motion.u_new = motion.u
        if explicit:
            kick = dt * (new * motion.force + old * motion.force_old) / motion.mass
            motion.u_new += kick
            if ratio == 0:
                travel += dt * kick / 2
        elif ratio == 0:
            # Massless plates that start in contact have a huge speed for only an instant.
            travel = min(max(travel, -motion.edge), motion.edge)
        motion.x_new = motion.x + travel
    keep_stops(motions, pairs)
    held, x_new, u_new = False, motions["x_new"], motions["u_new"]
    for pair in pairs:
        pair.load = pair.push = pair.slope = 0.0
        if explicit:
            # Weighted like the repulsion, which it must be able to cancel exactly.
            pair.acting_adhesion = max(new * pair.hold + old * pair.hold_old, 0.0)
            room = max(rate(pair, x_new) + pair.offset - pair.stop_gap, 0.0)
            pair.least_speed = -room / (2 * dt)
            held = held or pair.acting_adhesion > 0 or rate(pair, u_new) < pair.least_speed
    if held:
        for pair in pairs:
            pair.load = pair.load_old
    return held


@fixed_types
@kernel
def set_up_implicit_step(
    motions: np.ndarray,
    pairs: np.ndarray,
    matrix: np.ndarray,
    force: np.ndarray,
    implicit_step: float,
    memory: float,
    user_law: bool,
) -> None:
    """Add inertia to `matrix` [motion, motion] U = `force` [motion], and pose each pair's problem.

    BDF2 reads q_new = q + memory (q - q_old) + implicit_step q'_new. This leaves the positions at
    their part that does not depend on the new velocities.
    """
    for i in range(len(motions)):
        motion = motions[i]
        motion.x_new = motion.x + memory * (motion.x - motion.x_old)
        # A trace of inertia holds on to any motion that meets no drag at all.
        inertia = motion.mass / implicit_step if motion.mass > 0 else 1e-14 * abs(matrix[i, i])
        matrix[i, i] += inertia
        force[i] += inertia * (motion.u + memory * (motion.u - motion.u_old))
    x, x_new, masses = motions["x"], motions["x_new"], motions["mass"]
    u, u_old = motions["u"], motions["u_old"]
    for pair in pairs:
        pair.load = pair.load_old
        pair.base_gap = rate(pair, x_new) + pair.offset
        gap = rate(pair, x) + pair.offset
        pair.acting_adhesion = adhesion_at(pair, gap)
        if gap < pair.contact_range and masses[0] > 0 and implicit_step > 0:
            # BDF2 carries a pair that has just stopped on into parting. Hold that back too.
            closing, closed = max(-rate(pair, u), 0.0), -rate(pair, u_old)
            overshoot = max(memory * (closed - closing) - closing, 0.0)
            pair.acting_adhesion += (
                (1 - pair.rebound) * overshoot * reduced_mass(pair, masses) / implicit_step
            )
        pair.least_speed = (
            -max(pair.base_gap - pair.stop_gap, 0.0) / implicit_step
            if implicit_step > 0
            else -math.inf
        )
        if pair.rocking > 0:
            push = (
                0.0 if user_law else repulsion(pair, pair.base_gap + implicit_step * rate(pair, u))
            )
            resist_rocking(pair, u, matrix, force, implicit_step, tilt_damping(pair, masses, push))


@fixed_types
@kernel
def complete_positions(motions: np.ndarray, pairs: np.ndarray, implicit_step: float) -> None:
    """Complete the BDF2 positions, once the velocities are known."""
    for motion in motions:
        motion.x_new += implicit_step * motion.u_new
    keep_stops(motions, pairs)


@fixed_types
@kernel
def accept_trial(motions: np.ndarray, pairs: np.ndarray, advance: bool, user_law: bool) -> float:
    """Make the trial the accepted state, find its forces, and give its deepest overlap over δ.

    With `advance` the accepted state becomes the old one; a step of no length leaves that alone.
    With `user_law` the repulsions are already in `push`.
    """
    for motion in motions:
        if advance:
            motion.x_old, motion.u_old, motion.force_old = motion.x, motion.u, motion.force
        motion.x, motion.u, motion.force = motion.x_new, motion.u_new, motion.fluid_force
    deepest, x, u = 0.0, motions["x"], motions["u"]
    for pair in pairs:
        gap = rate(pair, x) + pair.offset
        push = pair.push if user_law else repulsion(pair, gap)
        torque = 0.0
        if pair.rocking > 0 and not user_law:
            torque = -tilt_damping(pair, motions["mass"], push) * combine(pair, pair.tilt, u)
        for k in range(pair.count):
            motions[pair.motions[k]].force += push * pair.action[k] + torque * pair.tilt[k]
        if advance:
            pair.hold_old, pair.load_old = pair.hold, pair.load
            pair.impact *= IMPACT_MEMORY
        pair.hold = holding_bound(push, pair.rebound, adhesion_at(pair, gap))
        pair.impact = max(pair.impact, abs(rate(pair, u)))
        deepest = max(deepest, -gap / pair.contact_range)
    return deepest
