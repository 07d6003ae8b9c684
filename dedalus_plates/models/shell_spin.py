"""Dedalus operators for the part of a flow in a shell that carries its angular momentum.

That part is the toroidal degree 1, in which each sphere turns as a rigid body. Dedalus keeps the
toroidal part of a vector as the last of its three components in coefficient space.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from dedalus.core.operators import SpectralOperator, SphericalEllOperator
from numpy.polynomial import chebyshev, legendre
from scipy import sparse

from .profiles import chebyshev_norms

if TYPE_CHECKING:
    from ..stepping.protocols import Basis, Field, Operand

TOROIDAL = (2,)


class Turning(SphericalEllOperator):
    """The toroidal degree 1 of a vector on a `ShellBasis`, and nothing else of it."""

    name = "turning"

    def __init__(self, operand: Operand, out: Field | None = None) -> None:
        SpectralOperator.__init__(self, operand, out=out)
        SphericalEllOperator.__init__(self, operand, operand.tensorsig[0])
        self.domain, self.tensorsig, self.dtype = operand.domain, operand.tensorsig, operand.dtype

    def new_operand(self, operand: Operand, **options: Field) -> Operand | int:
        return type(self)(operand, **options) if operand else 0

    @staticmethod
    def _output_basis(input_basis: Basis) -> Basis:
        return input_basis

    def regindex_out(self, regindex_in: tuple[int]) -> tuple[tuple[int], ...]:
        return (TOROIDAL,) if regindex_in == TOROIDAL else ()

    def radial_matrix(self, regindex_in: object, regindex_out: object, ell: int) -> sparse.spmatrix:
        size = self.radial_basis.n_size(ell)
        return sparse.csr_matrix(self.across(size) if ell == 1 else (size, size))

    def across(self, size: int) -> np.ndarray:
        """What is done to the Chebyshev coefficients of that part."""
        return np.eye(size)


class Rigid(Turning):
    """The rigid rotation that has the angular momentum of a vector on the plain Chebyshev basis."""

    name = "rigid"

    def across(self, size: int) -> np.ndarray:
        inner, outer = self.radial_basis.radii
        radius = np.zeros(size)
        radius[:2] = (outer + inner) / 2, (outer - inner) / 2
        nodes, weights = legendre.leggauss(size // 2 + 3)
        polynomials = chebyshev.chebvander(nodes, size - 1)
        moments = (weights * (polynomials @ radius) ** 3) @ polynomials
        norms = chebyshev_norms(size)
        return np.outer(radius * norms, moments / norms) / (moments @ radius)
