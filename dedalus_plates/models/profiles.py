"""Functions of height, such as the viscosity, as coefficients on the left side of a problem.

Each degree of a coefficient widens the matrices by two diagonals. So a profile is cut off here,
against its own size, and Dedalus's absolute cutoff is left with only the round-off to drop.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import Chebyshev

if TYPE_CHECKING:
    from ..stepping.protocols import Distributor, Field, JacobiBasis

TOLERANCE = 1e-10
NCC_CUTOFF = 1e-14  # Dedalus's own 1e-6 would show in the results


def chebyshev_norms(count: int) -> np.ndarray:
    """Dedalus's coefficients over those of the T_n, as its polynomials are orthonormal."""
    return np.sqrt(np.where(np.arange(count), np.pi / 2, np.pi))


def profile(terms: np.ndarray) -> Chebyshev:
    """Σ terms[n] T_n(2y - 1), which can be called, multiplied and differentiated.

    Its tail is dropped below TOLERANCE times its least size, since a viscosity matters as much
    where it is small.
    """
    series = Chebyshev(terms, (0, 1))
    return series.trim(TOLERANCE * np.abs(series.linspace()[1]).min())


def coefficient(series: Chebyshev, dist: Distributor, heights: JacobiBasis) -> Field | float:
    """A profile as a field on a ChebyshevT basis, whose bounds stand for 0 and 1, or a number."""
    if series.degree() == 0:
        return float(series.coef[0])
    field, terms = dist.Field(bases=heights), series.coef[: heights.size]
    field["c"][..., : len(terms)] = terms * chebyshev_norms(len(terms))
    return field
