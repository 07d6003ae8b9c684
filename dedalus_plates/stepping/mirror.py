"""Problems whose fields are even or odd about x = 0, as they are between two side walls.

Dedalus has no cosine basis, so such a problem is stated on twice the distance of the walls. An even
field's amplitudes are real and an odd field's imaginary. So one part of each packed row, its
*parity*, holds all of it. A step never touches the other part, which therefore stays zero.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from dedalus import public as d3

from ..errors import InputError
from .cartesian import CartesianLayout
from .protocols import Field


class MirroredIVP(d3.IVP):
    """An IVP on one periodic axis, in which the `odd` variables are odd and all others even."""

    def __init__(
        self, variables: Sequence[Field], odd: Sequence[Field], namespace: Mapping[str, object]
    ) -> None:
        super().__init__(variables, namespace=namespace)
        self.parities = {each: int(any(each is field for field in odd)) for each in variables}


class MirroredLayout(CartesianLayout):
    is_mirrored = True

    def __init__(self, problem: MirroredIVP) -> None:
        super().__init__(problem)
        self.parities = problem.parities
        for rows, parity in zip(self.variables.rows, self.parities.values(), strict=True):
            self.vanishing[rows] = 1 - parity

    def drop_absent(self, packed: np.ndarray) -> None:
        super().drop_absent(packed)
        packed[np.arange(len(packed)), self.vanishing] = 0


def row_parities(
    rows: np.ndarray, columns: np.ndarray, powers: np.ndarray, parities: np.ndarray, size: int
) -> np.ndarray:
    """Those of a matrix's `size` rows, from its entries and the `parities` of its columns."""
    found, of_entries = np.zeros(size, int), (parities[columns] + powers) % 2
    found[rows] = of_entries
    if (found[rows] != of_entries).any():
        raise InputError("A left side adds even terms to odd ones, which side walls do not allow.")
    return found
