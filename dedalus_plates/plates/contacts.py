"""Forces between neighbours: a repulsion, a holding force and a rigid stop.

The holding force carries restitution and adhesion. Like dry friction it resists parting up to
a bound and never reverses it, so it is solved for, together with the velocities.
"""

import math

import numpy as np

from ..kernels.cache import kernel
from .covers import smooth_step, smooth_step_slope

ADHESION_RANGE = 2.0  # in δ: past the repulsion, so that plates which barely touch are held
TOLERANCE = 1e-12
MAX_SWEEPS = 5000
NEWTON_STEPS = 20


@kernel
def repulsion(pair: np.record, gap: float) -> float:
    """The paper's law."""
    return pair.max_force * smooth_step(-gap / pair.reach)


@kernel
def reduced_mass(left: np.record, right: np.record) -> float:
    return 1 / (1 / left.mass + 1 / right.mass)


@kernel
def grip_at(pair: np.record, gap: float) -> float:
    return pair.adhesion if gap < ADHESION_RANGE * pair.reach else 0.0


@kernel
def holding_bound(push: float, rebound: float, grip: float) -> float:
    """The most that a pair with the repulsion `push` sets against parting."""
    if rebound * push > grip:
        return grip + (1 - rebound) * push
    # Stuck. The spring is locked too, or it would help a pull below `grip` to break the pair.
    return grip + max(push, 0.0)


@kernel
def _load(
    pair: np.record, speed: float, lever: float, linear: bool, parting: bool
) -> tuple[float, float]:
    """The net repulsion at a parting speed, and how fast it falls with that speed."""
    if linear:
        push, slope = pair.push - pair.slope * speed, pair.slope
    else:
        gap = pair["base"] + lever * speed
        push = repulsion(pair, gap)
        slope = pair.max_force * smooth_step_slope(gap / pair.reach) * lever / pair.reach
    if not parting:
        return push, slope
    if push > 0:
        slope *= pair.rebound if pair.rebound * push > pair.grip else 0.0
    return push - holding_bound(push, pair.rebound, pair.grip), slope


@kernel
def _parting_speed(
    pair: np.record, free: float, give: float, guess: float, lever: float, linear: bool
) -> tuple[float, float]:
    """Solve s = free + give·load(s), for s and the softness there.

    The load falls with s, so the one root is bracketed.
    """
    low = high = 0.0
    parting = free + give * _load(pair, 0.0, lever, linear, False)[0] > 0
    bound = free + give * _load(pair, 0.0, lever, linear, parting)[0]
    if parting and bound <= 0:
        return 0.0, 0.0
    if parting:
        high = bound
    else:
        low = bound
    speed = min(max(guess, low), high)
    for attempt in range(100):
        load, slope = _load(pair, speed, lever, linear, parting)
        excess = speed - free - give * load
        if excess > 0:
            high = speed
        else:
            low = speed
        step = excess / (1 + give * slope)
        if not min(abs(step), high - low) > 0.01 * TOLERANCE * (abs(free) + abs(speed)):
            break
        speed -= step
        if attempt > 10 or not low <= speed <= high:
            speed = (low + high) / 2
    return speed, 1 / slope if slope > 0 else math.inf


@kernel
def _give(mobility: np.ndarray, pair: np.record, loaded: np.record) -> float:
    """The parting speed of `pair` for a unit load on `loaded`."""
    right = mobility[pair.right, loaded.right] - mobility[pair.right, loaded.left]
    return right - (mobility[pair.left, loaded.right] - mobility[pair.left, loaded.left])


@kernel
def _add_load(plates: np.ndarray, pair: np.record, mobility: np.ndarray, extra: float) -> None:
    if extra != 0:
        pair.load += extra
        for i in range(len(plates)):
            plates[i].u_new += extra * (mobility[i, pair.right] - mobility[i, pair.left])


@kernel
def _newton_step(plates: np.ndarray, pairs: np.ndarray, mobility: np.ndarray) -> None:
    """Solve together the pairs whose load depends on their speed, as the last sweep left them."""
    active = [p for p in range(len(pairs)) if pairs[p].softness < math.inf]
    if len(active) == len(pairs):
        active.pop()  # a locked ring leaves its common load free
    matrix, excess = np.empty((len(active), len(active))), np.empty(len(active))
    for row, p in enumerate(active):
        pair = pairs[p]
        excess[row] = pair.speed - (plates[pair.right].u_new - plates[pair.left].u_new)
        for column, q in enumerate(active):
            matrix[row, column] = _give(mobility, pair, pairs[q])
        matrix[row, row] += pair.softness
    if len(active) > 1 and math.isfinite(matrix.sum() + excess.sum()):
        extra = np.linalg.solve(matrix, excess)
        for row, p in enumerate(active):
            _add_load(plates, pairs[p], mobility, extra[row])


@kernel
def settle(
    plates: np.ndarray, pairs: np.ndarray, mobility: np.ndarray, lever: float, linear: bool
) -> None:
    """Add the pairs' loads to the trial velocities; `mobility` is velocity per unit of load.

    Gauss-Seidel sweeps solve one pair at a time exactly, which copes with any stiffness and
    with the jumps in the law. They are slow along a chain, so Newton steps help the first few.
    """
    for pair in pairs:
        pair.load = 0.0
        _add_load(plates, pair, mobility, pair.load_old)
    for sweep in range(MAX_SWEEPS):
        change = scale = 0.0
        for pair in pairs:
            give = _give(mobility, pair, pair)
            speed = plates[pair.right].u_new - plates[pair.left].u_new
            free = speed - give * pair.load
            speed, pair.softness = _parting_speed(pair, free, give, speed, lever, linear)
            if speed < pair.least:
                speed, pair.softness = pair.least, 0.0
            pair.speed = speed
            extra = (speed - free) / give - pair.load
            _add_load(plates, pair, mobility, extra)
            change = max(change, abs(extra * give))
            scale = max(scale, abs(free) + abs(speed))
        if not change > TOLERANCE * scale:
            break
        if 0 < sweep <= NEWTON_STEPS:
            _newton_step(plates, pairs, mobility)


@kernel
def keep_order(plates: np.ndarray, pairs: np.ndarray) -> None:
    """Move trial positions back to the rigid stops, keeping the centre of mass."""
    for _ in range(MAX_SWEEPS):
        moved = False
        for pair in pairs:
            left, right = plates[pair.left], plates[pair.right]
            excess = pair.floor - (right.x_new - left.x_new + pair.offset)
            if 1e-9 * pair.reach < excess < math.inf:
                left.x_new -= excess * right.width / (left.width + right.width)
                right.x_new += excess * left.width / (left.width + right.width)
                moved = True
        if not moved:
            break
