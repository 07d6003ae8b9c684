"""Linear maps across the layer as sparse matrices on Dedalus's Jacobi coefficients.

An *order* names a basis: that of so many derivatives of the grid's own polynomials. A value that
does not depend on the height has the order None, and one coefficient.
"""

from collections.abc import Iterable

import numpy as np
from dedalus.tools import jacobi
from scipy import sparse

from ..filter import damping
from ..protocols import JacobiBasis
from .sums import Step

Order = int | None


def order_of(basis: JacobiBasis | None) -> Order:
    return None if basis is None else round(basis.a - basis.a0)


class Polynomials:
    def __init__(self, basis: JacobiBasis) -> None:
        self.size, self._grid = basis.size, (basis.a0, basis.b0)
        self._half_depth = (basis.bounds[1] - basis.bounds[0]) / 2
        self._conversions: dict[tuple[Order, Order], sparse.csr_matrix] = {}

    def count(self, order: Order) -> int:
        return 1 if order is None else self.size

    def mapping(self, order: Order, steps: Iterable[Step]) -> tuple[sparse.csr_matrix, Order]:
        """The matrix of these steps on coefficients of this order, and the order of its result."""
        matrix = sparse.identity(self.count(order), format="csr")
        for step in steps:
            factor, order = self._step(order, step)
            matrix = sparse.csr_matrix(factor) @ matrix
        return matrix, order

    def conversion(self, old: Order, new: Order) -> sparse.csr_matrix:
        """To a higher order. To the order None, it is for values that are known to be constant."""
        if (old, new) not in self._conversions:
            self._conversions[old, new] = sparse.csr_matrix(self._conversion(old, new))
        return self._conversions[old, new]

    def _conversion(self, old: Order, new: Order) -> sparse.spmatrix:
        if old == new:
            return sparse.identity(self.count(old))
        if old is None:
            return sparse.eye(self.size, 1) * np.sqrt(jacobi.mass(*self._weight(new or 0)))
        if new is None:
            return sparse.eye(1, self.size) / np.sqrt(jacobi.mass(*self._weight(old)))
        matrix = jacobi.conversion_matrix(self.size, *self._weight(old), *self._weight(new))
        # Dedalus leaves round-off on the diagonals that symmetry empties.
        return matrix.multiply(abs(matrix) > 1e-15)

    def _weight(self, order: int) -> tuple[float, float]:
        return self._grid[0] + order, self._grid[1] + order

    def _step(self, order: Order, step: Step) -> tuple[sparse.spmatrix | np.ndarray, Order]:
        size = self.size
        match step:
            case Step("lift", (int(lifted), int(index))):
                return sparse.eye(size, 1, -(size + index)), lifted
            case Step("filter", int(filtered)):
                factors = sparse.diags(damping(np.arange(size), size))
                return factors @ self.conversion(order, filtered), filtered
        if order is None:
            return np.array([[step.name != "derivative"]], float), None
        if step.name == "derivative":
            matrix = jacobi.differentiation_matrix(size, *self._weight(order))
            return matrix / self._half_depth, order + 1
        if step.name == "mean":
            return jacobi.integration_vector(size, *self._weight(order))[None] / 2, None
        return jacobi.build_polynomials(size, *self._weight(order), step.argument)[None], None

    def dense_transforms(self, points: int) -> np.ndarray:
        """To the grid and from it, each as points by degrees. Empty for Chebyshev's grid."""
        if self._grid == (-0.5, -0.5):
            return np.zeros((2, 0, 0))
        values = jacobi.build_polynomials(
            self.size, *self._grid, jacobi.build_grid(points, *self._grid)
        )
        return np.array([values.T, (values * jacobi.build_weights(points, *self._grid)).T])
