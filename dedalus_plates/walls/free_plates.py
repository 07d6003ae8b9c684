"""The flow's condition, with the velocities U of light plates among the unknowns of one solve.

With η the change in the shear B and Tη that in the speed A, the wall and the plates ask for

    α (A + Tη) + β (B + η) = Σ_i U_i shape_i,        U = plates' law of (weights · (B + η)).

The law may hold contacts, friction and a user's forces. Each pass solves this whole problem, the
law included, with a stand-in T̃ that is cheap to invert, for the residual that the true T leaves.
The plates' forces are in balance after every pass, and the residual falls by the relative error
of T̃, whatever the number of plates.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.line_transform import Convolution, LineTransform, convolve, to_modes
from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from ..kernels.memory import aligned_zeros
from ..kernels.simd import WIDTH, load, splat, store
from ..plates.covers import Footprints
from .exponentials import (
    Exponentials,
    Factors,
    factorise,
    fit_exponentials,
    lane_sum,
    solve_many,
    solve_one,
)
from .robin import FreeDrive
from .state import SLACK, TOLERANCE, WallState, apply_data, is_definite

MAX_PASSES = 60


class _Iterate(NamedTuple):
    """What one pass leaves for the next."""

    nodal: np.ndarray  # [(α, β, residual, B + η, η, the next change in η), node]
    covered: np.ndarray  # the nodes where α is not zero
    factors: Factors  # of T̃ + β / α on those
    per_velocity: np.ndarray  # [block of plates, covered node, lane]: η for a unit U, under T̃
    resistance: np.ndarray  # [plate, plate]: the loads for a unit U, under T̃
    velocities: np.ndarray  # the U that the residual is for
    loads: np.ndarray  # at U = 0, as T̃ predicts them from there


class FreePlateSolver:
    def __init__(self, symbols: np.ndarray, number: int, mirrored: bool = False) -> None:
        """If `mirrored`, the flow is odd about node 0, and T̃ needs only half of the nodes."""
        self._symbols, self._number = symbols, number
        speed, shear = symbols[number, :, number]
        self._model: Exponentials | None = None
        if shear.all() and is_definite(symbol := speed / shear) and symbol.real.min() > 0:
            self._model = fit_exponentials(symbol.real, mirrored)
            self._convolution = Convolution.of(symbol.real)
        self._iterate: _Iterate | None = None

    def meet(
        self, state: WallState, transform: LineTransform, terms: np.ndarray, drive: FreeDrive
    ) -> bool:
        """Find U and the condition's data, and bring its B up to date. False if it cannot."""
        if self._model is None:
            return False
        footprints, number = drive.footprints(), self._number
        if self._iterate is None:
            self._iterate = _allocate(terms.shape[1], len(footprints.starts) - 1)
        iterate, convolution, traces = self._iterate, self._convolution, state.traces[number]
        values = transform.values(traces)
        count = _set_up(iterate, self._model, footprints, terms, values)
        drive.set_resistance(iterate.resistance)
        problem = (iterate, convolution, footprints, count, self._model.odd)
        scale, error = 0.0, 1.0
        _refine(*problem, iterate.velocities, 0.0)
        for _ in range(MAX_PASSES):
            slack = SLACK * error if SLACK * error > TOLERANCE else 0.0
            velocities = drive.velocities_under(iterate.loads, slack)
            scale = scale or _right_side_norm(terms, values, footprints, velocities)
            goal = 0.0 if slack else TOLERANCE * scale
            error = _refine(*problem, velocities, goal) / scale
            if not slack and not error > TOLERANCE:  # also after a blow-up
                drive.end_balance()
                _store_solution(iterate, state, transform, self._symbols, number)
                return True
        return False


def _allocate(nodes: int, plates: int) -> _Iterate:
    return _Iterate(
        aligned_zeros(6, nodes),
        np.zeros(nodes, np.int64),
        Factors(aligned_zeros(nodes, 3, WIDTH), np.zeros(nodes)),
        aligned_zeros(-(-plates // WIDTH), nodes, WIDTH),
        np.zeros((plates, plates)),
        *np.zeros((2, plates)),
    )


@fixed_types
@kernel(fastmath={"contract"})
def _set_up(
    iterate: _Iterate,
    model: Exponentials,
    footprints: Footprints,
    terms: np.ndarray,
    values: np.ndarray,
) -> int:
    """Start from η = 0 and U = 0, factorise, and find the resistance. Counts the covered nodes.

    per_velocity_i = (T̃ + β / α)⁻¹ shape_i / α,    resistance[i, j] = weights_i · per_velocity_j.
    """
    nodal, covered, per_velocity = iterate.nodal, iterate.covered, iterate.per_velocity
    starts, nodes, shapes, weights = footprints
    rank, added, count = np.empty(nodal.shape[1], np.int64), np.empty(nodal.shape[1]), 0
    for j in range(nodal.shape[1]):
        alpha, beta = terms[0, j], terms[1, j]
        residual = -alpha * values[0, j] - beta * values[1, j]
        nodal[0, j], nodal[1, j], nodal[2, j] = alpha, beta, residual
        nodal[3, j], nodal[4, j], nodal[5, j] = values[1, j], 0.0, 0.0
        if alpha > 0 and model.odd and not 0 < 2 * j < nodal.shape[1]:
            rank[j] = -1
        elif alpha > 0:
            covered[count], rank[j], added[count] = j, count, beta / alpha
            count += 1
        else:
            rank[j], nodal[5, j] = -1, residual / beta  # exact at once
    factorise(model, covered[:count], added, iterate.factors)

    plates = len(starts) - 1
    iterate.velocities[:] = 0
    for block, first in enumerate(range(0, plates, WIDTH)):
        sides = per_velocity[block, :count]
        sides[:] = 0
        for plate in range(first, min(first + WIDTH, plates)):
            for entry in range(starts[plate], starts[plate + 1]):
                i = rank[nodes[entry]]
                if i >= 0:
                    sides[i, plate - first] += shapes[entry] / terms[0, nodes[entry]]
        solve_many(iterate.factors, sides)
        for plate in range(plates):
            loads = splat(0.0)
            for entry in range(starts[plate], starts[plate + 1]):
                i = rank[nodes[entry]]
                if i >= 0:
                    loads += weights[entry] * load(sides, (i, 0), WIDTH)
            store(iterate.resistance, (plate, first), plates - first, (1.0 + model.odd) * loads)
    return count


@fixed_types
@kernel(fastmath={"contract", "reassoc"})
def _refine(
    iterate: _Iterate,
    convolution: Convolution,
    footprints: Footprints,
    count: int,
    odd: bool,
    velocities: np.ndarray,
    goal: float,
) -> float:
    """Move on to these U, and give the size of the residual. Above `goal`, prepare the next pass.

    Δη = next change + per_velocity · ΔU,    residual += shapes · ΔU - α TΔη - β Δη,
    next change = (T̃ + β / α)⁻¹ residual / α,    loads = weights · (B + η + next change) - R̃ U.
    """
    nodal, covered = iterate.nodal, iterate.covered[:count]
    alpha, beta, residual = nodal[0], nodal[1], nodal[2]
    shear, total, pending = nodal[3], nodal[4], nodal[5]
    starts, nodes, shapes, weights = footprints
    change, image, plates = convolution.work[0], convolution.work[1], len(velocities)

    step = np.zeros(len(iterate.per_velocity) * WIDTH)
    for plate in range(plates):
        step[plate] = velocities[plate] - iterate.velocities[plate]
        iterate.velocities[plate] = velocities[plate]
        for entry in range(starts[plate], starts[plate + 1]):
            residual[nodes[entry]] += shapes[entry] * step[plate]
    for block in range(len(iterate.per_velocity)):
        steps = load(step, (block * WIDTH,), WIDTH)
        for i, j in enumerate(covered):
            pending[j] += lane_sum(steps * load(iterate.per_velocity, (block, i, 0), WIDTH))
    if odd:
        _mirror(pending, covered)
    for j in range(len(residual)):
        change[j], pending[j] = pending[j], 0.0
        shear[j] += change[j]
        total[j] += change[j]
    convolve(convolution)
    for j in range(len(residual)):
        residual[j] -= alpha[j] * image[j] + beta[j] * change[j]
    if odd:  # no pass would lessen the round-off that is not odd
        residual[0] = 0.0
        for j in range(1, (len(residual) + 1) // 2):
            residual[len(residual) - j] = -residual[j]
    error = 0.0
    for j in range(len(residual)):
        error += residual[j] ** 2
    if np.sqrt(error) < goal:
        return np.sqrt(error)

    side = np.empty(count)
    for i, j in enumerate(covered):
        side[i] = residual[j] / alpha[j]
    solve_one(iterate.factors, side)
    for i, j in enumerate(covered):
        pending[j] = side[i]
    if odd:
        _mirror(pending, covered)
    for plate in range(plates):
        carried = 0.0
        for entry in range(starts[plate], starts[plate + 1]):
            carried += weights[entry] * (shear[nodes[entry]] + pending[nodes[entry]])
        for other in range(plates):
            carried -= iterate.resistance[plate, other] * velocities[other]
        iterate.loads[plate] = carried
    return np.sqrt(error)


@kernel(inline=True)
def _mirror(values: np.ndarray, nodes: np.ndarray) -> None:
    for j in nodes:
        values[len(values) - j] = -values[j]


@fixed_types
@kernel(fastmath={"contract", "reassoc"})
def _right_side_norm(
    terms: np.ndarray, values: np.ndarray, footprints: Footprints, velocities: np.ndarray
) -> float:
    """The size of the right side, √(Σ (α A + β B)² + Σ (U_i shape_i)²), and never zero."""
    squares = 0.0
    for j in range(values.shape[1]):
        squares += (terms[0, j] * values[0, j] + terms[1, j] * values[1, j]) ** 2
    starts, _, shapes, _ = footprints
    for plate, velocity in enumerate(velocities):
        for entry in range(starts[plate], starts[plate + 1]):
            squares += (velocity * shapes[entry]) ** 2
    return np.sqrt(squares) + 1e-300


@fixed_types
@kernel
def _store_solution(
    iterate: _Iterate, state: WallState, transform: LineTransform, symbols: np.ndarray, number: int
) -> None:
    """Turn η into the data of the wall row, which may be that of either expression."""
    data = state.data[number]
    to_modes(transform, iterate.nodal[4], data)
    for k in range(len(data)):
        data[k] /= symbols[number, 1, number, k]
    apply_data(state, symbols, number)
    for j in range(state.values.shape[2]):
        state.values[number, 1, j] = iterate.nodal[3, j]
