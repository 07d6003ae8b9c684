"""The Robin condition α A + β B = g on the shell's top, between a value A and its slope B.

A sphere has no grid with as many nodes as harmonics, so the condition cannot be collocated. Its
residual is weighted, and must then have no part in any harmonic of the fields:

    a = (g - α A - β B) / (α + κ β),        P a = 0.

A + a and B + κ a then meet the condition at every node. The nodes and κ are those that
docs/method.md states for either solver. The interior is linear in the data ξ that the top is
given, and SciPy's GMRES finds them.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, gmres

from ..errors import RunError
from .harmonics import Harmonics

TOLERANCE = 1e-12


class Condition(NamedTuple):
    """α and β at the nodes, and g as [problem, component × node]."""

    alpha: np.ndarray
    beta: np.ndarray
    drives: np.ndarray


class OuterWall:
    """It serves a scalar, which has one component, and a tangential vector, which has two."""

    def __init__(self, shape: tuple[int, int], radius: float) -> None:
        latitudes = fft.next_fast_len((3 * shape[0] + 1) // 2, real=True)
        self.counts = 2 * latitudes, latitudes
        self._nodes = Harmonics(shape, self.counts)
        self._radius, self._kappa = radius, 3 * shape[0] / radius

    def solve(
        self, known: np.ndarray, per_datum: np.ndarray, condition: Condition
    ) -> tuple[np.ndarray, np.ndarray]:
        """ξ as [component, degree, order, problem], and the `slopes` that go with it.

        `known` is A and B at ξ = 0, as [(A, B), component, degree, order], and `per_datum` their
        change for a unit ξ. Only the first problem has the `known` part.
        """
        tops = np.zeros((*known.shape, len(condition.drives)), complex)
        tops[..., 0] = known
        # B would be the unknown that takes the fewest iterations, but a rigid rotation has none.
        scale = self._kappa / (per_datum[0] / self._radius + per_datum[1]).real[..., None]
        value, slope = per_datum.real[..., None] * scale
        share = self._on_grid(condition.alpha / (condition.alpha + self._kappa * condition.beta))
        right = self._modes(self._remainder(tops, condition))

        def apply(flat: np.ndarray) -> np.ndarray:
            unknown = flat.view(complex).reshape(right.shape)
            blended = self._modes(share * self._values((value - slope / self._kappa) * unknown))
            return (blended + slope / self._kappa * unknown).ravel().view(float)

        data = np.full_like(right, np.nan)  # a blow-up, which the run reports
        sizes = np.abs(right).max(axis=(0, 1, 2))
        if np.isfinite(sizes).all():
            side = (right / np.where(sizes, sizes, 1)).ravel().view(float)
            matrix = LinearOperator((side.size, side.size), apply, dtype=float)
            solution, failed = gmres(matrix, side, rtol=TOLERANCE, restart=200, maxiter=10)
            if failed:
                raise RunError(
                    "The reference solver could not meet the top's condition. Raise grid.ny."
                )
            data = scale * sizes * solution.view(complex).reshape(right.shape)
        return data, self.slopes(tops + per_datum[..., None] * data, condition)

    def slopes(self, tops: np.ndarray, condition: Condition) -> np.ndarray:
        """B + κ a as [problem, component × node], for `tops`, the modes of A and B in each."""
        slopes = self._values(tops[1]) + self._kappa * self._remainder(tops, condition)
        return slopes.reshape(-1, len(condition.drives)).T

    def _remainder(self, tops: np.ndarray, condition: Condition) -> np.ndarray:
        alpha, beta = self._on_grid(condition.alpha), self._on_grid(condition.beta)
        value, slope = map(self._values, tops)
        residual = condition.drives.T.reshape(value.shape) - alpha * value - beta * slope
        return residual / (alpha + self._kappa * beta)

    def _on_grid(self, nodes: np.ndarray) -> np.ndarray:
        return nodes.reshape(*self.counts[::-1], 1)

    def _values(self, modes: np.ndarray) -> np.ndarray:
        return (self._nodes.values if len(modes) == 1 else self._nodes.tangent_values)(modes)

    def _modes(self, values: np.ndarray) -> np.ndarray:
        return (self._nodes.modes if len(values) == 1 else self._nodes.tangent_modes)(values)
