"""Dedalus operators that scale each mode: the filter of Hou & Li (2007), and a wall's Δ⁻¹."""

import math
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from dedalus.core import basis as bases
from dedalus.core import field
from dedalus.core.operators import LinearOperator

from ..errors import InputError
from .protocols import Basis, Field, Operand


def damping(modes: np.ndarray, count: float) -> np.ndarray:
    """The filter's factor for each of `modes`, out of `count`."""
    return np.exp(-36 * (modes / count) ** 36)


def shell_damping(shell: Any, orders: np.ndarray, degrees: np.ndarray, n: np.ndarray) -> np.ndarray:
    """The filter's factor for these harmonics and radial degrees of a `ShellBasis`."""
    along = np.maximum(degrees / (shell.Lmax + 1), orders / (shell.mmax + 1))
    return damping(along, 1) * damping(n, shell.shape[2])


def hou_li(operand: Operand) -> Operand:
    """A field with its highest modes damped, for the factors of a product on a right side.

    It takes the place of 3/2 padding: build the bases with `dealias=1`. Mode k of n is
    multiplied by exp(-36 (k / n)³⁶) along each axis. In a shell, the two angles share one
    such factor, which is the smaller of those for the harmonic's degree and for its order.

    Args:
        operand: A Dedalus field or expression on RealFourier and Chebyshev bases, or on a
            `ShellBasis`.

    Returns:
        A Dedalus expression, for either solver.
    """
    if not isinstance(operand, field.Operand):
        raise InputError(f"hou_li({operand!r}): give a Dedalus field or expression.")
    for basis in operand.domain.bases:
        if not isinstance(basis, bases.RealFourier | bases.Jacobi | bases.ShellBasis):
            raise InputError(
                f"hou_li({operand}) has a {type(basis).__name__} basis. "
                "Use RealFourier and Chebyshev bases, or a ShellBasis."
            )
    return HouLi(operand)


class _Scaling(LinearOperator):
    """For right sides only."""

    def __init__(self, operand: Operand, out: Field | None = None) -> None:
        super().__init__(operand, out=out)
        self.domain, self.tensorsig, self.dtype = operand.domain, operand.tensorsig, operand.dtype

    def factors(self, axes: list[tuple[Basis, np.ndarray]]) -> np.ndarray | float:
        """Given each basis, and the index on it of every local coefficient."""
        raise NotImplementedError

    @cached_property
    def _factors(self) -> np.ndarray | float:
        modes = self.dist.coeff_layout.local_group_arrays(self.domain, scales=1)
        axes = zip(self.domain.full_bases, map(np.asarray, modes), strict=True)
        return self.factors([(basis, index) for basis, index in axes if basis is not None])

    @property
    def operand(self) -> Field:
        return self.args[0]

    def new_operand(self, operand: Operand, **options: Field) -> Operand | int:
        return type(self)(operand, **options) if operand else 0

    def matrix_dependence(self, *variables: Field) -> NoReturn:
        raise InputError(f"{self} is on the left side of an equation. Move it to the right.")

    def check_conditions(self) -> bool:
        return self.operand.layout is self.dist.coeff_layout

    def enforce_conditions(self) -> None:
        self.operand.change_layout("c")

    def operate(self, out: Field) -> None:
        out.preset_layout("c")
        np.multiply(self.operand.data, self._factors, out=out.data)


class HouLi(_Scaling):
    name = "hou_li"

    def factors(self, axes: list[tuple[Basis, np.ndarray]]) -> np.ndarray | float:
        if axes and isinstance(axes[0][0], bases.ShellBasis):
            return shell_damping(axes[0][0], *(index for _, index in axes))
        each = (damping(index, basis.size / basis.group_shape[0]) for basis, index in axes)
        return math.prod(each, start=1.0)


class Potential(_Scaling):
    """The inverse of the Laplacian along a plane wall. It leaves the mean as it is."""

    name = "potential"

    def factors(self, axes: list[tuple[Basis, np.ndarray]]) -> np.ndarray | float:
        waves = [(basis, index) for basis, index in axes if isinstance(basis, bases.RealFourier)]
        squares = sum((2 * np.pi / np.ptp(basis.bounds) * index) ** 2 for basis, index in waves)
        return inverse_laplacian(np.asarray(squares))


def inverse_laplacian(squares: np.ndarray) -> np.ndarray:
    """`Potential`'s factor for each of these k²."""
    return 1 / np.where(squares, -squares, 1.0)
