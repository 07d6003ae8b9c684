"""A pass along a layer between side walls, whose fields are each even or odd.

Of the doubled period's 2N points it takes every other one, and shifts them by half a cell. With
their mirror images these are all N cell centres between the walls, so one FFT of length N serves
two rows as it does in a layer (Makhoul, 1980).
"""

from collections.abc import Iterable

import numpy as np

from ...errors import InputError
from ...parallel.transposes import Planes
from ..cartesian import CartesianLayout
from .fourier import FourierPass
from .fourier_kernel import ONES, TO_PLANE
from .grid import Grid
from .sums import Coefficients, Multiplier, Node, One, Product, Spectral, Sum, Truncation
from .tables import Weights


def parity_of(layout: CartesianLayout, values: Sum) -> int:
    """0 if it is even in x, and 1 if it is odd."""
    found = {_parity(layout, atom) for _, atom in values.terms}
    if len(found) > 1:
        raise InputError("A right side adds even terms to odd ones, which side walls do not allow.")
    return sum(found)


def _parity(layout: CartesianLayout, atom: Node) -> int:
    match atom:
        case One():
            return 0
        case Coefficients(field) if field in layout.parities:
            return layout.parities[field]
        case Truncation(values):
            return parity_of(layout, values)
        case Spectral(source, multiplier):
            return (_parity(layout, source) + multiplier.derivatives) % 2
        case Product(left, right):
            return parity_of(layout, left) ^ parity_of(layout, right)
    raise InputError("Between side walls, a right side must be a polynomial in the variables.")


class MirrorPass(FourierPass):
    """`profiles` and `results` are what the planes hold on the way in and out, by `finish`."""

    def __init__(
        self, grid: Grid, weights: Weights, profiles: Iterable[Sum], results: Iterable[Sum]
    ) -> None:
        super().__init__(grid, weights)
        self._contents = profiles, results

    def to_plane(self, operand: int, plane: int) -> None:
        self._add(TO_PLANE, operands=(operand, ONES), where=plane, planes=((plane, Multiplier()),))

    def finish(self, inbound: Planes, outbound: Planes) -> None:
        layout = self._grid.layout
        self._parities = [[parity_of(layout, each) for each in way] for way in self._contents]
        super().finish(inbound, outbound)

    def _factors(self, kind: int, plane: int, multiplier: Multiplier) -> np.ndarray:
        """With the i that an odd plane's numbers lack, and the shift of the points."""
        factors = super()._factors(kind, plane, multiplier)
        shift = np.exp(0.5j * np.pi / self._grid.points * np.arange(len(factors)))
        return factors * shift * 1j ** self._parities[kind == TO_PLANE][plane]
