"""One condition with given terms: p ξ + q Sξ = r on the nodes, for the wall data ξ.

S is the circulant that turns a change in the wall row's expression into that in the other one.
Divided by q the system is usually symmetric and definite, so a few short FFTs solve it.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..geometry.line_transform import Convolution, LineTransform, convolve, to_modes, to_values
from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from .state import TOLERANCE, WallState, apply_data, is_definite

HALF_WIDTH = 3  # of the preconditioner's stencil, in nodes


class LoneCondition(NamedTuple):
    """A condition that needs no later one, and whose S is definite."""

    number: int  # among the wall's conditions
    row_expression: int
    sign: float  # of S
    convolution: Convolution  # sign × S
    stencil: np.ndarray  # the preconditioner's, from its middle outwards
    symbols: np.ndarray

    @classmethod
    def of(cls, symbols: np.ndarray, number: int, row_expression: int) -> "LoneCondition | None":
        symbol = symbols[number, 1 - row_expression, number]
        sign = float(np.sign(symbol.real.sum()))
        if not is_definite(sign * symbol):
            return None
        convolution = Convolution.of(sign * symbol.real)
        stencil = _inverse_stencil(sign / convolution.diagonal * symbol.real)
        return cls(number, row_expression, sign, convolution, stencil, symbols)

    def solve(self, coefficients: np.ndarray, residuals: np.ndarray) -> np.ndarray | None:
        """ξ for each of `residuals` [side, node], given (α, β). None if it cannot be served."""
        p, q = coefficients[self.row_expression], self.sign * coefficients[1 - self.row_expression]
        data = np.empty(residuals.shape)
        for side, solution in zip(residuals, data, strict=True):
            system = np.array([p, q, side])
            if not _conjugate_gradients(self.convolution, self.stencil, system, solution):
                return None
        return data


def _inverse_stencil(symbol: np.ndarray) -> np.ndarray:
    """K, such that I + K is definite and close to the inverse of a circulant with diagonal 1."""
    waves = _waves(len(symbol))
    images = waves * symbol
    if len(symbol) > 2 * HALF_WIDTH and symbol[1:].min() > 1e-4:
        stencil = np.linalg.solve(images @ images.T, images.sum(axis=1))
        if (stencil @ waves).min() > 0:
            stencil[0] -= 1
            return stencil
    return np.zeros(HALF_WIDTH + 1)


@functools.cache
def _waves(modes: int) -> np.ndarray:
    """The symbol of each tap of a symmetric stencil."""
    taps = np.arange(HALF_WIDTH + 1)[:, None]
    return np.cos(2 * np.pi / (2 * modes - 1) * taps * np.arange(modes)) * np.where(taps, 2, 1)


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
    if not _conjugate_gradients(condition.convolution, condition.stencil, system, data):
        return False
    for j in range(len(data)):
        values[row_expression, j] += data[j]
    to_modes(transform, data, state.data[number])
    apply_data(state, condition.symbols, number)
    return True


@kernel(fastmath={"contract", "reassoc"})
def _conjugate_gradients(
    convolution: Convolution, stencil: np.ndarray, system: np.ndarray, data: np.ndarray
) -> bool:
    """Solve (p / q + S) data = r / q, where `system` is [(p, q, r), node].

    The preconditioner is J + s J K J, with J the inverse diagonal, s that of S alone and K the
    stencil. So it is Jacobi's where p / q is large, and nearly S⁻¹ where that is small. The start
    is cold, so that a step needs no memory.
    """
    p, q, r = system[0], system[1], system[2]
    count, diagonal = len(p), convolution.diagonal
    work = np.empty((5, count))
    ratio, scaling, weight, residual, smoothed = work[0], work[1], work[2], work[3], work[4]
    padded = np.zeros(count + 2 * HALF_WIDTH)  # J residual. The stencil stops at the seam.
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
    error, last = 0.0, np.inf
    for j in range(count):
        data[j] = direction[j]
        residual[j] = diagonal * direction[j] - image[j]
        goal += (TOLERANCE * r[j]) ** 2
        error += (weight[j] * residual[j]) ** 2
    taps = diagonal * stencil
    for _ in range(2 * count + 50):
        if not error > goal:  # also after a blow-up, which is not ours to report
            return True
        for j in range(count):
            padded[j + HALF_WIDTH] = scaling[j] * residual[j]
        energy, curvature, error = 0.0, 0.0, 0.0
        for j in range(count):
            near = taps[0] * padded[j + HALF_WIDTH]
            for m in range(1, HALF_WIDTH + 1):
                near += taps[m] * (padded[j + (HALF_WIDTH - m)] + padded[j + (HALF_WIDTH + m)])
            smoothed[j] = scaling[j] * (residual[j] + near)
            energy += residual[j] * smoothed[j]
        memory, last = energy / last, energy
        for j in range(count):
            direction[j] = smoothed[j] + memory * direction[j]
        convolve(convolution)
        for j in range(count):
            curvature += direction[j] * (image[j] + ratio[j] * direction[j])
        length = energy / curvature
        for j in range(count):
            data[j] += length * direction[j]
            residual[j] -= length * (image[j] + ratio[j] * direction[j])
            error += (weight[j] * residual[j]) ** 2
    return False
