"""Dedalus's matrices of a linear expression at any one degree, whichever rank stores that."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from dedalus.core import arithmetic, field, operators
from scipy import ndimage, sparse

from ...errors import InputError
from ..blocks import Blocks
from ..curved import CANCELLED
from ..packing import heights_of
from ..protocols import Distributor, Operand, Solver
from .components import to_stored
from .layout import ZONAL_SCALE


class Pencil:
    """Answers an operator as Dedalus's `Subproblem` for this degree would."""

    def __init__(self, dist: Distributor, degree: int) -> None:
        self.dist, self.degree, self.group = dist, degree, (0, degree, None)

    def coeff_shape(self, domain: Any) -> tuple[int, ...]:
        shape = (*domain.bases[0].shape, 1) if domain.bases else (1, 1, 1)
        if self.degree and shape[1] == 1:
            return 0, 0, 0
        return 1 + bool(domain.bases), 1, shape[2]

    def coeff_size(self, domain: Any) -> int:
        return math.prod(self.coeff_shape(domain))

    def field_shape(self, operand: Operand) -> tuple[int, ...]:
        return *(system.dim for system in operand.tensorsig), *self.coeff_shape(operand.domain)

    def field_size(self, operand: Operand) -> int:
        return math.prod(self.field_shape(operand))


def irregular_operators(expression: Any, leaves: Sequence[Operand]) -> Iterator[Operand]:
    """Those that may be any function of the degree, as a script's own may."""
    if not isinstance(expression, field.Operand) or expression in leaves:
        return
    kind = type(expression)
    if not kind.__module__.startswith("dedalus.") or "EllProduct" in kind.__name__:
        yield expression
    is_product = kind.expression_matrices is arithmetic.Product.expression_matrices
    for argument in [expression.operand] if is_product else getattr(expression, "args", ()):
        yield from irregular_operators(argument, leaves)


class DegreeBlocks(Blocks):
    def __init__(self, solver: Solver, degree: int, leaves: Sequence[Operand]) -> None:
        super().__init__(solver, shares=True)
        self.pencil, self.leaves = Pencil(solver.dist, degree), leaves

    def own_matrix(self, operator: Operand) -> sparse.spmatrix:
        return self._operator(operator, self.pencil)

    def _operator(self, operator: Any, pencil: Any) -> sparse.spmatrix:
        rule = type(operator).subproblem_matrix
        if rule is operators.SeparableSphereOperator.subproblem_matrix:
            return _from_symbols(operator, pencil)
        return super()._operator(operator, pencil)

    def packed(self, expression: Operand) -> Iterator[tuple[Operand, np.ndarray, np.ndarray]]:
        """Each variable, its real matrix between packed rows, and the size of each row's terms."""
        degree = self.pencil.degree
        for variable, block in self.of(expression, self.pencil).items():
            if not self.pencil.field_size(variable):
                continue
            left, right = (
                to_stored(each, degree) / (ZONAL_SCALE if each.domain.bases else 1)
                for each in (expression, variable)
            )
            left = left.conj() * (ZONAL_SCALE**2 if expression.domain.bases else 1)
            heights = [getattr(heights_of(each), "size", 1) for each in (expression, variable)]
            shape = len(left), -1, heights[0], len(right), 1 + bool(variable.domain.bases)
            parts = sparse.csr_matrix(block).toarray().reshape(*shape, heights[1])[..., 0, :]
            stored = parts[:, 0] + (1j * parts[:, 1] if parts.shape[1] == 2 else 0)
            matrix = _between(left, stored, right)
            terms = _between(abs(left), abs(stored), abs(right)).max(axis=1)
            if (abs(matrix.imag) > 1e3 * CANCELLED * terms.max()).any():
                raise InputError(
                    f"{expression} does not act alike on all orders of the degree {degree}. "
                    "Move it to the right side."
                )
            # Round-off in a row that cancels is as large as the terms in the rows around it.
            sizes = ndimage.maximum_filter1d(terms.reshape(len(left), -1).max(axis=0), 5)
            yield variable, matrix.real, np.tile(sizes, len(left))


def _between(left: np.ndarray, stored: np.ndarray, right: np.ndarray) -> np.ndarray:
    """leftᵀ × stored × right on the components of stored[component, n, component, n]."""
    matrix = np.tensordot(np.tensordot(left, stored, (0, 0)), right, (2, 0)).swapaxes(2, 3)
    return matrix.reshape(len(left) * stored.shape[1], -1)


def _from_symbols(operator: Any, pencil: Pencil) -> sparse.spmatrix:
    """The matrix of an operator along a sphere. Dedalus's own needs the degree on this rank."""
    basis, operand = operator.input_basis or operator.output_basis, operator.operand
    spins_in, spins_out = (basis.spin_weights(each.tensorsig) for each in (operand, operator))
    degree = [np.array(pencil.degree)] if operator.subaxis_dependence[1] else []
    symbols = [
        [
            operator.symbol(source, target, spin_in, spin_out, *degree, basis.radius)
            if target in operator.spinindex_out(source)
            else 0
            for source, spin_in in np.ndenumerate(spins_in)
        ]
        for target, spin_out in np.ndenumerate(spins_out)
    ]
    parts = np.eye(pencil.coeff_size(operator.domain), pencil.coeff_size(operand.domain))
    return sparse.csr_matrix(np.kron(np.array(symbols, float), parts))
