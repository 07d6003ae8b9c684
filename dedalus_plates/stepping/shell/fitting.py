"""Dedalus's matrices for all degrees, from those of a few.

With Λ = l(l + 1), an entry between components of the spin weights s ≤ t is a polynomial in Λ, times
√(Λ - i(i + 1)) for each s ≤ i < t. As in a layer, such polynomials are fitted and then checked on
another degree, and degrees that fit none are split up. Their *powers* are all even, since all
monomials are real. Every rank fits all degrees, so the matrices do not depend on the rank count.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from ..curved import CANCELLED
from ..fitting import FIT_TOLERANCE, MAX_SAMPLES, Polynomial, Runs, fitted, spread
from ..packing import Stack
from ..pencils import PencilMatrix
from ..protocols import Operand, Solver
from .blocks import DegreeBlocks, irregular_operators
from .components import spin_weights
from .layout import ShellLayout

SPIN_LIMIT = 4  # no spin weight reaches this


def monomials(degrees: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """A table [power, degree] with these powers' monomials."""
    table, square = np.zeros((powers.max(initial=0) + 1, len(degrees))), degrees * (degrees + 1.0)
    for power in np.unique(powers):
        spins, exponent = divmod(power // 2, MAX_SAMPLES)
        high, low = divmod(spins, SPIN_LIMIT)
        table[power] = square**exponent
        for i in range(low, high):
            table[power] *= np.sqrt(np.maximum(square - i * (i + 1), 0))
    return table


def row_spins(operands: Sequence[Operand], stack: Stack) -> np.ndarray:
    """The spin weight of each packed row."""
    members = zip(operands, stack.shapes, strict=True)
    return np.concatenate(
        [np.repeat(spin_weights(each) if each else [0] * count, n) for each, (count, n) in members]
    )


@fitted.register
def _fitted(
    layout: ShellLayout,
    solver: Solver,
    expressions: Sequence[Operand],
    stack: Stack,
    active: np.ndarray,
) -> tuple[Runs, np.ndarray]:
    by_degree = layout.gather(active)[:, layout.firsts[:-1]]
    for expression in filter(None, expressions):
        expression.gather_ncc_coeffs()
    fit = DegreeFit(solver, expressions, stack, layout.problem.variables, by_degree)
    return _local(layout, fit.pieces())


class LinearMap(PencilMatrix):
    """A linear expression of any `leaves`, whose packed rows are stacked in that order.

    `filled` marks the rows that it fills on any rank.
    """

    def __init__(
        self, solver: Solver, layout: ShellLayout, expression: Operand, leaves: Sequence[Operand]
    ) -> None:
        stack, everywhere = Stack([expression]), np.ones((1, layout.degree_count), bool)
        pieces = DegreeFit(solver, [expression], stack, leaves, everywhere).pieces()
        self.filled = np.isin(range(stack.size), np.concatenate([each.rows for _, each in pieces]))
        self._arrange(layout, (stack.size, Stack(leaves).size), *_local(layout, pieces))


def _local(layout: ShellLayout, pieces: list[tuple[range, Polynomial]]) -> tuple[Runs, np.ndarray]:
    runs = [(layout.lanes_of(degrees), polynomial) for degrees, polynomial in pieces]
    powers = np.concatenate([[0], *(polynomial.powers for _, polynomial in runs)])
    return [run for run in runs if run[0]], monomials(layout.degrees[layout.local], powers)


class DegreeFit:
    """The polynomials of stacked linear expressions, each held where its `active` degrees say."""

    def __init__(
        self,
        solver: Solver,
        expressions: Sequence[Operand],
        stack: Stack,
        leaves: Sequence[Operand],
        active: np.ndarray,
    ) -> None:
        self._solver, self._expressions, self._stack = solver, expressions, stack
        self._leaves, self._columns, self._active = leaves, Stack(leaves), active
        rows = row_spins(expressions, stack)[:, None]
        columns = row_spins(leaves, self._columns)
        low, high = np.minimum(rows, columns), np.maximum(rows, columns)
        self._lowest = int(high.max(initial=0))
        self._powers = 2 * MAX_SAMPLES * np.where(low < high, high * SPIN_LIMIT + low, 0)
        self._sample = cache(self._sampled)

    def pieces(self) -> list[tuple[range, Polynomial]]:
        """Ranges of degrees that share a polynomial. The lowest degrees have their own."""
        count, leaves = self._active.shape[1], self._leaves
        irregular = [op for each in self._expressions for op in irregular_operators(each, leaves)]
        marks = [
            (self._active[:, degree].tobytes(), self._marks(irregular, degree))
            for degree in range(count)
        ]
        alone = count if self._lowest >= SPIN_LIMIT else max(2, self._lowest)
        edges = [i for i in range(count) if i <= alone or marks[i] != marks[i - 1]]
        patches = itertools.starmap(range, itertools.pairwise([*edges, count]))
        return [piece for patch in patches for piece in self._fit(patch)]

    def _marks(self, operators: list[Operand], degree: int) -> list[bytes]:
        blocks = DegreeBlocks(self._solver, degree, self._leaves)
        present = (each for each in operators if blocks.pencil.field_size(each))
        return [blocks.own_matrix(each).toarray().tobytes() for each in present]

    def _fit(self, patch: range) -> Iterator[tuple[range, Polynomial]]:
        if len(patch) == 1:
            matrix, sizes = self._sample(patch.start)
            rows, columns = np.nonzero(abs(matrix) > CANCELLED * sizes)
            yield patch, Polynomial(rows, columns, 0 * rows, matrix[rows, columns])
            return
        # Each try adds the degree that the last one failed on.
        degrees = list(dict.fromkeys(d for count in (2, 3, 5, 9) for d in spread(patch, count)))
        for count in range(2, min(MAX_SAMPLES, len(patch)) + 1):
            polynomial = self._interpolate(degrees[:count])
            if all(self._gives(polynomial, degree) for degree in degrees[: count + 1]):
                yield patch, polynomial
                return
        for half in patch[: len(patch) // 2], patch[len(patch) // 2 :]:
            yield from self._fit(half)

    def _interpolate(self, degrees: list[int]) -> Polynomial:
        matrices, sizes = map(np.array, zip(*map(self._sample, degrees), strict=True))
        rows, columns = np.nonzero((abs(matrices) > CANCELLED * sizes).any(axis=0))
        powers, at = self._powers[rows, columns], np.array(degrees)
        factors = monomials(at, powers)[powers].T
        values, noise = (each[:, rows, columns] / factors for each in (matrices, sizes))
        squares = at * (at + 1.0)
        terms = np.vander(squares / squares.max(), increasing=True)
        scaled = np.linalg.solve(terms, values)
        # What round-off leaves of an absent power is small at every sample.
        scaled[(abs(scaled) * terms[:, :, None] <= CANCELLED * noise[:, None]).all(axis=0)] = 0
        entry, exponent = np.nonzero(scaled.T)
        coefficients = scaled[exponent, entry] / squares.max() ** exponent
        return Polynomial(rows[entry], columns[entry], powers[entry] + 2 * exponent, coefficients)

    def _gives(self, polynomial: Polynomial, degree: int) -> bool:
        wanted, sizes = self._sample(degree)
        rows, columns, powers, coefficients = polynomial
        found = np.zeros_like(wanted)
        terms = coefficients * monomials(np.array([degree]), powers)[powers, 0]
        np.add.at(found, (rows, columns), terms)
        return bool((abs(found - wanted) <= FIT_TOLERANCE * sizes).all())

    def _sampled(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """The whole matrix at a degree, and the size of the terms beside each entry."""
        blocks = DegreeBlocks(self._solver, degree, self._leaves)
        matrix, sizes = np.zeros((2, self._stack.size, self._columns.size))
        columns = dict(zip(self._leaves, self._columns.rows, strict=True))
        members = zip(self._expressions, self._stack.rows, self._active[:, degree], strict=True)
        for expression, rows, holds in members:
            if expression and holds:
                for variable, block, terms in blocks.packed(expression):
                    matrix[rows, columns[variable]] = block
                    sizes[rows, columns[variable]] = terms[:, None]
        return matrix, sizes
