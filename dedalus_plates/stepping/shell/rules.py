"""Which right sides in a shell are fused, and when Dedalus's evaluator would apply each operator.

The *moments* are those of `fusion/reading.py`: odd ones are in coefficient space, and even ones on
the grid. They matter more here, since a change of the radial basis cuts a field differently there.
"""

from collections.abc import Callable, Hashable
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
from dedalus.core import arithmetic, operators
from dedalus.core import basis as bases
from dedalus.core.field import Field as DedalusField
from dedalus.core.field import LockedField
from dedalus.core.future import FutureLockedField

from ..filter import HouLi
from ..fusion.reading import NotFused
from ..protocols import Operand
from .layout import ShellLayout
from .legendre import HIGHEST_SPIN
from .served import is_packable, shell_of
from .sweep_kernel import FUNCTIONS

PRODUCTS = (arithmetic.MultiplyFields, arithmetic.DotProduct, arithmetic.CrossProduct)
_ON_GRID = (*PRODUCTS, operators.PowerFieldConstant, operators.UnaryGridFunction, operators.Trace)
_ANYWHERE = (
    *(arithmetic.AddFields, arithmetic.MultiplyNumberField),
    *(bases.ConvertSpherical3D, operators.TransposeComponents),
)
_SPECTRAL = (
    *(operators.SphericalEllOperator, operators.SeparableSphereOperator),
    *(operators.RadialComponent, operators.AngularComponent),
)
# With its class, its bases and its operands, these say all about one of Dedalus's operators.
_PARAMETERS = ("index", "indices", "position", "n", "func", "ell_func", "ell_r_func")


def operands_of(operator: Operand) -> list[Operand]:
    return [each for each in operator.original_args if not isinstance(each, Real)]


def is_locked(operand: Operand) -> bool:
    return isinstance(operand, LockedField | FutureLockedField)


def _is_own(kind: type) -> bool:
    return kind is HouLi or kind.__module__.startswith("dedalus.")


def _is_pure(node: Any) -> bool:
    """Whether its value follows from its fields. A script's own function may look at anything."""
    if isinstance(node, Real | DedalusField):
        return True
    if not _is_own(type(node)) or isinstance(node, operators.GeneralFunction):
        return False
    if isinstance(node, operators.UnaryGridFunction) and not isinstance(node.func, np.ufunc):
        return False
    return all(map(_is_pure, node.original_args))


def name_of(node: Any) -> Hashable:
    """What equal expressions share, so that each is evaluated once."""
    if isinstance(node, Real | DedalusField) or not _is_own(type(node)):
        return node
    parameters = tuple(repr(vars(node).get(name)) for name in _PARAMETERS)
    kind: Any = type(node)
    return kind, node.domain, parameters, tuple(map(name_of, node.original_args))


class Rules:
    def __init__(self, layout: ShellLayout) -> None:
        self._shell, self._problem = layout.shell, layout.problem
        self.counts = tuple(map(int, self._shell.grid_shape(self._shell.dealias)))
        needed = 2 * layout.order_count - 1, layout.degree_count, self._shell.shape[2]
        self._resolves = all(np.greater_equal(self.counts, needed))
        self.moment: Callable[..., int] = cache(self._moment)

    def is_given(self, node: Operand) -> bool:
        """Whether it is left to `givens.py` as a whole. Numbers and the time go there alone."""
        if not _is_pure(node) or node.has(*self._problem.variables):
            return False
        if not node.domain.bases or isinstance(node, DedalusField):
            return True
        fields = node.atoms(DedalusField)
        return not node.has(self._problem.time) and any(field.domain.bases for field in fields)

    def check_modes(self, node: Operand) -> None:
        """Raises NotFused unless we can find an expression's modes."""
        if self.moment(node) % 2:
            self._check_packable(node)
        else:
            self._check_trip(node)

    def _moment(self, node: Operand) -> int:
        """That at which Dedalus has it. Raises NotFused if we cannot do the same."""
        if np.dtype(node.dtype) != np.float64:
            raise NotFused(f"it has values of type {np.dtype(node.dtype)}")
        if isinstance(node, DedalusField) or self.is_given(node):
            return 1
        kind: Any = type(node)
        if not (_is_own(kind) or kind.operate is operators.SphericalEllOperator.operate):
            raise NotFused(f"{kind.__name__} is not one of Dedalus's operators")
        if not issubclass(kind, (HouLi, *_ANYWHERE, *_ON_GRID, *_SPECTRAL)):
            raise NotFused(f"there is no rule for {kind.__name__} in a shell")
        operands = operands_of(node)
        ready, on_grid = max(map(self.moment, operands)), issubclass(kind, _ON_GRID)
        if issubclass(kind, _ANYWHERE):
            on_grid = ready % 2 == 0 or any(map(is_locked, operands))
        moment = ready + ready % 2 if on_grid else ready | 1
        if on_grid:
            self._check_pointwise(node)
            for each in operands:
                if self.moment(each) < moment and not self.is_given(each):
                    self._check_trip(each)
        else:
            self._check_packable(node)
            for each in operands:
                self.check_modes(each)
        return moment

    def _check_packable(self, node: Operand) -> None:
        if is_locked(node):
            raise NotFused("it takes the modes of a locked value")
        if not is_packable(node, self._shell):
            raise NotFused("it takes the modes of a value on a basis of its own")

    def _check_pointwise(self, node: Operand) -> None:
        self._check_grid(node)
        function = node.func if isinstance(node, operators.UnaryGridFunction) else np.square
        if function is not np.square and function not in FUNCTIONS:
            raise NotFused(
                f"there is no rule for {getattr(function, '__name__', function)} in a shell"
            )

    def _check_trip(self, node: Operand) -> None:
        """For a value that passes between its modes and the grid."""
        self._check_grid(node)
        if len(node.tensorsig) > HIGHEST_SPIN:
            raise NotFused(f"it transforms a tensor with more than {HIGHEST_SPIN} indices")

    def _check_grid(self, node: Operand) -> None:
        own, shell = shell_of(node), self._shell
        if not (own and is_packable(node, shell) and own.grid_params == shell.grid_params):
            raise NotFused("it needs the grid of a basis that is not the variables' shell")
        if not self._resolves:
            raise NotFused("the grid has fewer points than the basis has modes")
