"""Wall expressions as sums of the fields' derivatives at the wall, so that spellings compare.

At one wavenumber, a linear wall expression is Σ c[f, m] ∂ᵐf / ∂nᵐ over the components f of the
variables, with n pointing out of the fluid. The table c is its *form*.
Tau terms have no part in it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from dedalus.core import operators
from dedalus.tools import jacobi

from ..stepping.layout import Layout
from ..stepping.packing import Stack
from ..stepping.pencils import PencilMatrix
from ..stepping.protocols import Field, JacobiBasis, Operand
from ..stepping.stepper import Stepper
from ..walls.expressions import with_matrices
from .wall_kinds import kind_of

ORDERS = 5  # a value and four derivatives
NOISE = 1e-4  # beside a field's largest term. Dedalus truncates coefficients that vary with height.
AGREEMENT = 1e-3


def interpolations(expression: object, variables: Sequence[Field]) -> Iterator[Operand]:
    """The places where an expression takes variables at one height."""
    if isinstance(expression, operators.Interpolate) and expression.has(*variables):
        yield expression
        return
    for argument in getattr(expression, "args", ()):
        yield from interpolations(argument, variables)


class WallDerivatives:
    """Finds forms on the wall at the height `level`, for the longest wave along the `axes`."""

    def __init__(self, stepper: Stepper, level: float, axes: Sequence[int] = (0,)) -> None:
        self._stepper, self.level = stepper, level
        layout = stepper.layout
        self._variables, self._height = layout.problem.variables, layout.chebyshev.coord
        self.mode = kind_of(layout).longest_wave(axes)
        wavenumber = layout.all_wavenumbers[self.mode]
        bottom, top = layout.chebyshev.bounds
        self.outward = 1 if level == top else -1
        # Derivatives are per this length, which makes the terms of a Laplacian alike in size.
        self.length = (top - bottom) / max(1.0, wavenumber * (top - bottom))

        self.components: list[tuple[Field, int]] = []
        self._monomials: list[tuple[int, np.ndarray]] = []  # first packed row, [degree, m]
        stack = layout.variables
        for variable, rows, (count, degrees) in zip(
            self._variables, stack.rows, stack.shapes, strict=True
        ):
            if self.varies_with_height(variable):
                monomials = self._coefficients(variable, min(ORDERS, degrees))
                self.components += [(variable, index) for index in range(count)]
                self._monomials += [(rows.start + i * degrees, monomials) for i in range(count)]

    def varies_with_height(self, operand: Operand) -> bool:
        return operand.domain.full_bases[operand.dist.get_axis(self._height)] is not None

    def _coefficients(self, variable: Operand, count: int) -> np.ndarray:
        """Those of (n / length)ᵐ / m! in the variable's own basis."""
        basis = cast(JacobiBasis, Layout.heights_of(variable))
        points = np.linspace(-1, 1, count)
        polynomials = jacobi.build_polynomials(count, basis.a, basis.b, points)
        normal = (self.outward * points - 1) * np.ptp(basis.bounds) / (2 * self.length)
        monomials = [normal**m / math.factorial(m) * (m < count) for m in range(ORDERS)]
        return np.linalg.solve(np.asarray(polynomials, float).T, np.transpose(monomials))

    def on_wall(self, expression: Operand) -> Operand:
        return self._stepper.layout.value_at(expression, self.level)

    def outward_derivative(self, expression: Operand) -> Operand:
        """That of the field whose wall value is `expression`."""
        for place in set(interpolations(expression, self._variables)):
            if self.varies_with_height(place.operand):
                slope = self._stepper.layout.slope_at(place.operand, self.level)
                expression = expression.replace(place, slope)
        return expression * self.outward

    def forms(self, expressions: Sequence[Operand]) -> list[np.ndarray]:
        """Each expression's forms, [its component, the variables' component, m]."""
        layout = self._stepper.layout
        prepared = [with_matrices(each, self._variables) for each in expressions]
        stack = Stack(prepared)
        active = np.tile(kind_of(layout).sharing_matrices(self.mode), (len(prepared), 1))
        matrix = np.zeros((stack.size, layout.variables.size), complex)
        pencils = PencilMatrix(self._stepper.solver, layout, prepared, stack, active)
        for band in pencils.bands:
            if (lane := self.mode - layout.local.start) in band.lanes:
                monomials = pencils.weights[band.powers, lane] * 1j ** (band.powers & 1)
                np.add.at(matrix, (band.rows, band.columns), band.coefficients * monomials)
        parts = [matrix[:, row : row + len(table)] @ table for row, table in self._monomials]
        forms = without_small_terms(layout.comm.allreduce(np.stack(parts, axis=1)), NOISE)
        return [forms[rows] for rows in stack.rows]


def without_small_terms(forms: np.ndarray, share: float) -> np.ndarray:
    """Less the terms that are under `share` times the largest in the same field."""
    return np.where(np.abs(forms) < share * np.abs(forms).max(axis=-1, keepdims=True), 0, forms)


def multiple_of(
    target: np.ndarray, pattern: np.ndarray, relations: Sequence[np.ndarray]
) -> complex | None:
    """The c ≠ 0 with target = c × pattern, given forms that vanish on the wall, or else None."""
    columns = np.array([pattern, *relations])
    # Fields and equations come in any units, so level both before the least squares.
    units = np.abs(target).max(axis=1)
    units = np.where(units > 0, units, np.abs(columns).max(axis=(0, 2)))
    units = np.where(units > 0, units, 1)[:, None]
    wanted, columns = (target / units).ravel(), (columns / units).reshape(len(columns), -1).T
    sizes = np.maximum(np.abs(columns).max(axis=0), 1e-300)
    columns = columns / sizes

    def combination(chosen: np.ndarray) -> np.ndarray | None:
        weights = np.linalg.lstsq(chosen, wanted, rcond=1e-11)[0]
        weights[np.abs(weights) < 1e-9 * np.abs(weights).max(initial=0)] = 0
        terms = np.abs(wanted) + np.abs(chosen) @ np.abs(weights)
        return weights if (np.abs(chosen @ weights - wanted) <= AGREEMENT * terms).all() else None

    weights = combination(columns)
    if weights is None or combination(columns[:, 1:]) is not None:  # or the target itself vanishes
        return None
    return complex(weights[0] / sizes[0])
