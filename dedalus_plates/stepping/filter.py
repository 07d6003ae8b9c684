"""The smooth spectral filter of Hou & Li (2007), as a Dedalus operator."""

from typing import NoReturn

import numpy as np
from dedalus.core import basis as bases
from dedalus.core import field
from dedalus.core.operators import LinearOperator

from ..errors import InputError
from .protocols import Field, Operand


def damping(modes: np.ndarray, count: float) -> np.ndarray:
    """The filter's factor for each of `modes`, out of `count`."""
    return np.exp(-36 * (modes / count) ** 36)


def hou_li(operand: Operand) -> Operand:
    """A field with its highest modes damped, for the factors of a product on a right side.

    It takes the place of 3/2 padding: build the bases with `dealias=1`. Mode k of n is
    multiplied by exp(-36 (k / n)³⁶) along each axis.

    Args:
        operand: A Dedalus field or expression on RealFourier and Chebyshev bases.

    Returns:
        A Dedalus expression, for either solver.
    """
    if not isinstance(operand, field.Operand):
        raise InputError(f"hou_li({operand!r}): give a Dedalus field or expression.")
    for basis in operand.domain.bases:
        if not isinstance(basis, bases.RealFourier | bases.Jacobi):
            raise InputError(
                f"hou_li({operand}) has a {type(basis).__name__} basis. "
                "Use RealFourier and Chebyshev bases."
            )
    return HouLi(operand)


class HouLi(LinearOperator):
    name = "hou_li"

    def __init__(self, operand: Operand, out: Field | None = None) -> None:
        super().__init__(operand, out=out)
        self.domain, self.tensorsig, self.dtype = operand.domain, operand.tensorsig, operand.dtype
        modes = self.dist.coeff_layout.local_group_arrays(self.domain, scales=1)
        self._factors: np.ndarray | float = 1.0
        for basis, index in zip(self.domain.full_bases, modes, strict=True):
            if basis is not None:
                count = basis.size / basis.group_shape[0]
                self._factors = self._factors * damping(np.asarray(index), count)

    @property
    def operand(self) -> Field:
        return self.args[0]

    def new_operand(self, operand: Operand, **options: Field) -> Operand | int:
        return HouLi(operand, **options) if operand else 0

    def matrix_dependence(self, *variables: Field) -> NoReturn:
        raise InputError(f"{self} is on the left side of an equation. Move it to the right.")

    def check_conditions(self) -> bool:
        return self.operand.layout is self.dist.coeff_layout

    def enforce_conditions(self) -> None:
        self.operand.change_layout("c")

    def operate(self, out: Field) -> None:
        out.preset_layout("c")
        np.multiply(self.operand.data, self._factors, out=out.data)
