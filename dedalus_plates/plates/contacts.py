"""Forces between neighbours: a repulsion, a holding force and a rigid stop.

The holding force carries restitution and adhesion. Like dry friction it resists parting up to
a bound and never reverses it, so it is solved for, together with the velocities.
"""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel
from .covers import smooth_step, smooth_step_slope
from .records import rate, reduced_mass

ADHESION_RANGE = 2.0  # in δ: past the repulsion, so that plates which barely touch are held
TOLERANCE = 1e-12
MAX_SWEEPS = 5000
NEWTON_STEPS = 200
BOLD_STEPS = 3
DEPENDENT = 1e-9  # a row of which elimination leaves less than this share depends on the others


class ContactStep(NamedTuple):
    """How the contacts of one step are posed. The rest is in each pair's record."""

    implicit_step: float  # the change in a gap for a unit parting speed
    linear: bool  # whether the repulsion is `push - slope × speed`, and not the paper's law
    slack: float  # the relative error that is allowed, if more than TOLERANCE


@kernel
def repulsion(pair: np.record, gap: float) -> float:
    """The paper's law: max_force W(-gap / δ)."""
    return pair.max_force * smooth_step(-gap / pair.contact_range)


@kernel
def adhesion_at(pair: np.record, gap: float) -> float:
    """The pair's adhesion while gap < ADHESION_RANGE δ, and 0 beyond."""
    return pair.adhesion if gap < ADHESION_RANGE * pair.contact_range else 0.0


@kernel
def holding_bound(push: float, rebound: float, adhesion: float) -> float:
    """The most that a pair with the repulsion `push` sets against parting."""
    if rebound * push > adhesion:
        return adhesion + (1 - rebound) * push
    # Stuck. The spring is locked too, or it would help a pull below `adhesion` to break the pair.
    return adhesion + max(push, 0.0)


@kernel
def _load(pair: np.record, speed: float, step: ContactStep, parting: bool) -> tuple[float, float]:
    """The net repulsion at a parting speed, and how fast it falls with that speed."""
    if step.linear:
        push, slope = pair.push - pair.slope * speed, pair.slope
    else:
        gap = pair.base_gap + step.implicit_step * speed
        push = repulsion(pair, gap)
        stiffness = pair.max_force * smooth_step_slope(gap / pair.contact_range)
        slope = stiffness * step.implicit_step / pair.contact_range
    if not parting:
        return push, slope
    if push > 0:
        slope *= pair.rebound if pair.rebound * push > pair.acting_adhesion else 0.0
    return push - holding_bound(push, pair.rebound, pair.acting_adhesion), slope


@kernel
def _parting_speed(
    pair: np.record, free: float, compliance: float, guess: float, step: ContactStep
) -> tuple[float, float]:
    """Solve s = free + compliance·load(s), for s and the softness there.

    The load falls with s, so the one root is bracketed.
    """
    low = high = 0.0
    parting = free + compliance * _load(pair, 0.0, step, False)[0] > 0
    bound = free + compliance * _load(pair, 0.0, step, parting)[0]
    if parting and bound <= 0:
        return 0.0, 0.0
    if parting:
        high = bound
    else:
        low = bound
    speed = min(max(guess, low), high)
    for attempt in range(100):
        load, slope = _load(pair, speed, step, parting)
        excess = speed - free - compliance * load
        if excess > 0:
            high = speed
        else:
            low = speed
        correction = excess / (1 + compliance * slope)
        if not min(abs(correction), high - low) > 0.01 * TOLERANCE * (abs(free) + abs(speed)):
            break
        speed -= correction
        if attempt > 10 or not low <= speed <= high:
            speed = (low + high) / 2
    return speed, 1 / slope if slope > 0 else math.inf


@kernel(inline=True)
def _response(mobility: np.ndarray, motion: int, loaded: np.record) -> float:
    """The velocity of one motion for a unit load on the pair `loaded`."""
    total = 0.0
    for k in range(loaded.count):
        total += mobility[motion, loaded.motions[k]] * loaded.action[k]
    return total


@kernel(inline=True)
def _compliance(mobility: np.ndarray, pair: np.record, loaded: np.record) -> float:
    """The parting speed of `pair` for a unit load on `loaded`."""
    total = 0.0
    for k in range(pair.count):
        total += pair.row[k] * _response(mobility, pair.motions[k], loaded)
    return total


@kernel(inline=True)
def _add_load(velocities: np.ndarray, pair: np.record, mobility: np.ndarray, extra: float) -> None:
    """Push a pair apart by `extra` more: U += extra × mobility · action."""
    if extra != 0:
        pair.load += extra
        for i in range(len(velocities)):
            velocities[i] += extra * _response(mobility, i, pair)


@kernel
def _solve_independent(matrix: np.ndarray, side: np.ndarray) -> None:
    """Overwrite `side` with a solution for a semi-definite `matrix`, which is destroyed.

    Plates that are locked in a ring or a jam leave some combinations of their loads free. So a
    row that depends on the earlier ones is left out, and its unknown is 0.
    """
    count = len(side)
    least = np.empty(count)
    for i in range(count):
        least[i] = DEPENDENT * matrix[i, i]
    for i in range(count):
        if not matrix[i, i] > least[i]:
            matrix[i, i] = math.inf
            continue
        pivot_row = matrix[i, i + 1 :]
        for below in range(i + 1, count):
            factor, row = matrix[below, i] / matrix[i, i], matrix[below, i + 1 :]
            side[below] -= factor * side[i]
            for j in range(len(row)):
                row[j] -= factor * pivot_row[j]
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            side[i] -= matrix[i, j] * side[j]
        side[i] /= matrix[i, i]


@kernel
def _share_to_unlock(pair: np.record, extra: float, step: ContactStep) -> float:
    """The share of an extra load, at most 1, under which a locked pair stays locked."""
    at_stop = pair.speed == pair.least_speed
    if pair.softness > 0 or extra == 0 or (at_stop and extra > 0):
        return 1.0
    bound = _load(pair, pair.speed, step, extra < 0 and pair.speed == 0)[0]
    return min(max((bound - pair.load) / extra, 0.0), 1.0)


@kernel
def _newton_step(
    velocities: np.ndarray, pairs: np.ndarray, mobility: np.ndarray, step: ContactStep, bold: bool
) -> None:
    """Solve together the pairs whose load depends on their speed, as the last sweep left them.

    A `bold` step is taken whole, which can circle in a jam. Any other stops where a locked pair
    gives way, and goes on from there without that pair.
    """
    active = [p for p in range(len(pairs)) if pairs[p].softness < math.inf]
    if len(active) < 2:
        return
    matrix, extra = np.empty((len(active), len(active))), np.empty(len(active))
    for row, p in enumerate(active):
        for column, q in enumerate(active):
            matrix[row, column] = _compliance(mobility, pairs[p], pairs[q])
        matrix[row, row] += pairs[p].softness
    for _ in range(len(active)):
        for row, p in enumerate(active):
            extra[row] = pairs[p].speed - rate(pairs[p], velocities)
        _solve_independent(matrix.copy(), extra)
        if not math.isfinite(extra.sum()):
            return
        share, unlocked = 1.0, -1
        for row, p in enumerate(active):
            limit = 1.0 if bold else _share_to_unlock(pairs[p], extra[row], step)
            if limit < share:
                share, unlocked = limit, row
        for row, p in enumerate(active):
            _add_load(velocities, pairs[p], mobility, share * extra[row])
            pairs[p].speed -= pairs[p].softness * share * extra[row]
        if unlocked < 0:
            return
        matrix[unlocked, unlocked] = math.inf


@kernel
def solve_contacts(
    motions: np.ndarray, pairs: np.ndarray, mobility: np.ndarray, step: ContactStep
) -> None:
    """Find the pairs' loads, or net repulsions, and add their effect to the trial velocities.

    `mobility` is [motion, motion]: the velocity of one motion for a unit force on another.
    Gauss-Seidel sweeps solve one pair at a time exactly, which copes with any stiffness and
    with the jumps in the law. They are slow along a chain, so Newton steps help them along.
    They start from the loads that the pairs hold.
    """
    velocities = motions["u_new"]
    for pair in pairs:
        guess, pair.load = pair.load, 0.0
        pair.compliance = _compliance(mobility, pair, pair)
        _add_load(velocities, pair, mobility, guess)
    for sweep in range(MAX_SWEEPS):
        change = scale = 0.0
        for pair in pairs:
            compliance, speed = pair.compliance, rate(pair, velocities)
            free = speed - compliance * pair.load
            speed, pair.softness = _parting_speed(pair, free, compliance, speed, step)
            if speed < pair.least_speed:
                speed, pair.softness = pair.least_speed, 0.0
            pair.speed = speed
            extra = (speed - free) / compliance - pair.load
            _add_load(velocities, pair, mobility, extra)
            change = max(change, abs(extra * compliance))
            scale = max(scale, abs(free) + abs(speed))
        if not change > max(TOLERANCE, step.slack) * scale:
            break
        if 0 < sweep <= NEWTON_STEPS:
            _newton_step(velocities, pairs, mobility, step, sweep <= BOLD_STEPS)


@kernel
def keep_stops(motions: np.ndarray, pairs: np.ndarray) -> None:
    """Move trial positions back to the rigid stops, keeping the centre of mass."""
    positions, bulks = motions["x_new"], motions["bulk"]
    for _ in range(MAX_SWEEPS):
        moved = False
        for pair in pairs:
            excess = pair.stop_gap - (rate(pair, positions) + pair.offset)
            if 1e-9 * pair.contact_range < excess < math.inf:
                shove = excess * reduced_mass(pair, bulks)
                for k in range(pair.count):
                    positions[pair.motions[k]] += shove * pair.action[k] / bulks[pair.motions[k]]
                moved = True
        if not moved:
            break
