"""One condition with given terms: p ξ + q Sξ = r on the nodes, for the wall data ξ.

S is the circulant that turns a change in the wall row's expression into that in the other one.
Divided by q the system is usually symmetric and definite, so a few short FFTs solve it.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.line_transform import Convolution, LineTransform, convolve, to_modes, to_values
from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from .state import TOLERANCE, WallState, apply_data, is_definite


class LoneCondition(NamedTuple):
    """A condition that needs no later one, and whose S is definite."""

    number: int  # among the wall's conditions
    row_expression: int
    sign: float  # of S
    convolution: Convolution  # sign × S
    symbols: np.ndarray

    @classmethod
    def of(cls, symbols: np.ndarray, number: int, row_expression: int) -> "LoneCondition | None":
        symbol = symbols[number, 1 - row_expression, number]
        sign = float(np.sign(symbol.real.sum()))
        if not is_definite(sign * symbol):
            return None
        return cls(number, row_expression, sign, Convolution.of(sign * symbol.real), symbols)


@fixed_types
@kernel(fastmath={"contract"})
def meet_alone(
    condition: LoneCondition, state: WallState, transform: LineTransform, terms: np.ndarray
) -> bool:
    """Find the condition's data and apply them to the traces. False if it cannot be served.

    Of its `state.values`, those of the wall row's expression are brought up to date.
    """
    number, row_expression = condition.number, condition.row_expression
    values = state.values[number]
    to_values(transform, state.traces[number], values)
    system = np.empty((3, values.shape[1]))
    for j in range(values.shape[1]):
        system[0, j] = terms[row_expression, j]
        system[1, j] = condition.sign * terms[1 - row_expression, j]
        system[2, j] = terms[2, j] - terms[0, j] * values[0, j] - terms[1, j] * values[1, j]
    data = np.empty(values.shape[1])
    if not _conjugate_gradients(condition.convolution, system, data):
        return False
    for j in range(len(data)):
        values[row_expression, j] += data[j]
    to_modes(transform, data, state.data[number])
    apply_data(state, condition.symbols, number)
    return True


@kernel(fastmath={"contract", "reassoc"})
def _conjugate_gradients(convolution: Convolution, system: np.ndarray, data: np.ndarray) -> bool:
    """Solve (p / q + S) data = r / q, where `system` is [(p, q, r), node].

    It is Jacobi-scaled, and starts cold so that a step needs no memory.
    """
    p, q, r = system[0], system[1], system[2]
    count, diagonal = len(p), convolution.diagonal
    work = np.empty((4, count))
    ratio, scaling, weight, residual = work[0], work[1], work[2], work[3]
    direction, image = convolution.work[0], convolution.work[1]
    goal, indefinite = 0.0, 0
    for j in range(count):
        indefinite += (p[j] * q[j] < 0) | ((p[j] == 0) & (q[j] == 0))
        # Where q vanishes the first guess is exact, and the node takes no further part.
        coupled = abs(q[j]) * diagonal > 1e-15 * abs(p[j])
        inverse = 1 / (p[j] + q[j] * diagonal)
        ratio[j] = p[j] / q[j] if coupled else 0.0
        scaling[j] = q[j] * inverse if coupled else 0.0
        weight[j] = q[j] if coupled else 0.0
        direction[j] = r[j] * inverse
    if indefinite:
        return False
    convolve(convolution)
    error = energy = 0.0
    for j in range(count):
        data[j] = direction[j]
        residual[j] = diagonal * direction[j] - image[j]
        goal += (TOLERANCE * r[j]) ** 2
        error += (weight[j] * residual[j]) ** 2
        energy += scaling[j] * residual[j] ** 2
    memory = 0.0
    for _ in range(2 * count + 50):
        if not error > goal:  # also after a blow-up, which is not ours to report
            return True
        for j in range(count):
            direction[j] = scaling[j] * residual[j] + memory * direction[j]
        convolve(convolution)
        curvature = 0.0
        for j in range(count):
            curvature += direction[j] * (image[j] + ratio[j] * direction[j])
        length, last = energy / curvature, energy
        error = energy = 0.0
        for j in range(count):
            data[j] += length * direction[j]
            residual[j] -= length * (image[j] + ratio[j] * direction[j])
            error += (weight[j] * residual[j]) ** 2
            energy += scaling[j] * residual[j] ** 2
        memory = energy / last
    return False
