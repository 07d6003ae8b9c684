"""The small system on the wall, p ξ + q Sξ = r, for the wall data ξ.

S is the circulant that turns the data of one wall expression into the other's. Divided by q the
system is usually symmetric and definite, and conjugate gradients then need a few short FFTs. All
other cases, and conditions that need each other, take a dense factorisation.
"""

import warnings

import numpy as np
from scipy import fft, linalg

from ..errors import RunError
from ..kernels import fftw
from ..kernels.cache import kernel
from ..kernels.fftw import execute

TOLERANCE = 1e-13


def circulant_column(symbol: np.ndarray) -> np.ndarray:
    return fft.irfft(symbol, 2 * symbol.shape[-1] - 1)


class DenseSystem:
    """Conditions solved together. `symbols[c, e, d]` takes d's data to expression e of c."""

    def __init__(self, symbols: np.ndarray) -> None:
        self._columns = circulant_column(symbols)
        self._factored_for: np.ndarray | None = None

    def solve(self, coefficients: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """ξ for each of `residuals`, [side, condition, node], given (α, β) of each condition."""
        if self._factored_for is None or not np.array_equal(coefficients, self._factored_for):
            self._factorise(coefficients)
        sides = residuals.reshape(len(residuals), -1) / self._scale
        return linalg.lu_solve(self._factors, sides.T, check_finite=False).T.reshape(
            residuals.shape
        )

    def _factorise(self, coefficients: np.ndarray) -> None:
        matrix = np.block(
            [
                [
                    alpha[:, None] * linalg.circulant(a) + beta[:, None] * linalg.circulant(b)
                    for a, b in zip(*columns, strict=True)
                ]
                for (alpha, beta), columns in zip(coefficients, self._columns, strict=True)
            ]
        )
        self._scale = np.maximum(np.abs(matrix).max(axis=1), 1e-300)
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            self._factors = linalg.lu_factor(matrix / self._scale[:, None], check_finite=False)
        if np.abs(np.diag(self._factors[0])).min() < 1e-13:
            raise RunError(
                "The wall conditions have no unique solution. Check that alpha and beta are "
                "nowhere both zero, and that the conditions fix each field's mean."
            )
        self._factored_for = coefficients.copy()


class LoneSystem(DenseSystem):
    """One condition, whose expression number `own` (0 or 1) is its wall row."""

    def __init__(self, symbols: np.ndarray, own: int) -> None:
        super().__init__(symbols)
        self._own = own
        symbol, column = symbols[0, 1 - own, 0], self._columns[0, 1 - own, 0]
        count, size = len(column), np.abs(symbol).max()
        sign = np.sign(column[0])
        self._definite = (
            np.abs(symbol.imag).max() <= 1e-13 * size
            and (sign * symbol.real).min() >= -1e-13 * size
        ) and bool(sign)
        # The node count is odd and may be prime. A padded convolution is faster than its FFT.
        length = 2 * fft.next_fast_len(count, real=True)
        kernel = np.zeros(length)
        kernel[:count], kernel[length - count + 1 :] = column, column[1:]
        forward, backward = fftw.real_plans(length)
        self._arguments = (
            (*forward, *backward, np.repeat(sign * fft.rfft(kernel).real / length, 2)),
            sign,
            abs(column[0]),
            fftw.buffers(3, length // 2 + 1),
        )

    def solve(self, coefficients: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        if self._definite:
            data = np.empty_like(residuals)
            if _conjugate_gradients(*self._arguments, self._own, coefficients, residuals, data):
                return data
        return super().solve(coefficients, residuals)


@kernel
def _convolve(transform: tuple, work: np.ndarray) -> None:
    """work[2] = S work[0], on the nodes."""
    forward, forward_plan, backward, backward_plan, kernel = transform
    execute(forward, forward_plan, work[0], work[1])
    for k in range(len(kernel)):
        work[1, k] *= kernel[k]
    execute(backward, backward_plan, work[1], work[2])


@kernel(fastmath={"contract", "reassoc"})
def _conjugate_gradients(
    transform: tuple,
    sign: float,
    diagonal: float,
    work: np.ndarray,
    own: int,
    coefficients: np.ndarray,
    residuals: np.ndarray,
    data: np.ndarray,
) -> bool:
    """Jacobi-scaled, from a cold start so that a step needs no memory. False if it cannot serve."""
    p, q = coefficients[0, own], sign * coefficients[0, 1 - own]
    nodes = range(len(p))
    ratio, scaling, residual = np.zeros((3, len(p)))
    for j in nodes:
        if p[j] * q[j] < 0 or (p[j] == 0 and q[j] == 0):
            return False
        # Where q vanishes the first guess is exact, and the node takes no further part.
        if abs(q[j]) * diagonal > 1e-15 * abs(p[j]):
            ratio[j] = p[j] / q[j]
            scaling[j] = 1 / (ratio[j] + diagonal)
    direction, image = work[0], work[2]
    for side in range(len(residuals)):
        r, xi, goal = residuals[side, 0], data[side, 0], 0.0
        for j in nodes:
            direction[j] = xi[j] = r[j] / (p[j] + q[j] * diagonal)
            goal += (TOLERANCE * r[j]) ** 2
        _convolve(transform, work)
        for j in nodes:
            residual[j] = diagonal * xi[j] - image[j]
        last = np.inf
        for iteration in range(2 * len(p) + 50):
            error = energy = curvature = 0.0
            for j in nodes:
                error += (q[j] * residual[j]) ** 2 * (scaling[j] > 0)
                energy += scaling[j] * residual[j] ** 2
            if not error > goal:  # also after a blow-up, which is not ours to report
                break
            memory = energy / last if iteration else 0.0
            for j in nodes:
                direction[j] = scaling[j] * residual[j] + memory * direction[j]
            _convolve(transform, work)
            for j in nodes:
                image[j] += ratio[j] * direction[j]
                curvature += direction[j] * image[j]
            length, last = energy / curvature, energy
            for j in nodes:
                xi[j] += length * direction[j]
                residual[j] -= length * image[j]
        else:
            return False
    return True
