"""The Robin condition on the box's top, where a dense influence matrix would be too large.

The interior is linear in the data ξ that the top is given, so the condition's other quantity is
s + Sξ, with S known by its Fourier symbol. That leaves, at every node,

    p ξ + q (s + S ξ) = g.

S is symmetric and positive, so SciPy's conjugate gradients solve this after a division by q.
"""

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from ..errors import RunError

TOLERANCE = 1e-12


class TopWall:
    """`symbol` is [component, component, kx, kz]. Values on the wall are [component, node]."""

    def __init__(self, symbol: np.ndarray, counts: tuple[int, int]) -> None:
        self._symbol, self._counts = symbol, counts
        # What a unit datum causes at its own node.
        self._diagonal = self.values(np.einsum("iixz->ixz", symbol))[:, :1] / np.prod(counts)

    def modes(self, values: np.ndarray) -> np.ndarray:
        return fft.rfft2(values.reshape(-1, *self._counts), norm="forward")

    def values(self, modes: np.ndarray) -> np.ndarray:
        return fft.irfft2(modes, self._counts, norm="forward").reshape(len(modes), -1)

    def response(self, data: np.ndarray) -> np.ndarray:
        """S ξ."""
        return self.values(np.sum(self._symbol * self.modes(data), axis=1))

    def solve(self, p: np.ndarray, q: np.ndarray, right: np.ndarray) -> np.ndarray:
        """ξ, for `right` = g - q s. Where q is 0, g must be 0, and so is ξ."""
        if not np.isfinite(right).all():
            return np.full(right.shape, np.nan)  # a blow-up, which the run reports
        # In the unknown ξ / scale the matrix has a unit diagonal.
        diagonal = p + q * self._diagonal
        scale, local = np.sqrt(q / diagonal), p / diagonal
        side = scale * np.divide(right, q, out=np.zeros_like(right), where=q > 0)
        if not (size := np.abs(side).max()):
            return side

        def apply(flat: np.ndarray) -> np.ndarray:
            unknown = flat.reshape(side.shape)
            return (local * unknown + scale * self.response(scale * unknown)).ravel()

        matrix = LinearOperator((side.size, side.size), apply, dtype=float)
        solution, failed = cg(matrix, side.ravel() / size, rtol=TOLERANCE, maxiter=2000)
        if failed:
            raise RunError(
                "The reference solver could not meet the top's condition. Raise grid.ny."
            )
        return size * scale * solution.reshape(side.shape)
