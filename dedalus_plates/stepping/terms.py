"""Right sides read as sums of products of the variables' derivatives.

Only the forms below are understood. Any other term stays with Dedalus's evaluator, so reading
too little costs speed but never changes a result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from dedalus.core import arithmetic, operators
from dedalus.core.field import Field

from .filter import HouLi


@dataclass(frozen=True, order=True)
class Factor:
    """A derivative of one component of one variable, after the filter if `filtered`."""

    variable: int
    component: int
    filtered: bool = False
    along: int = 0
    across: int = 0


class Polynomial(dict[tuple[Factor, ...], float]):
    """The coefficient of each product of factors."""

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return Polynomial({key: self.get(key, 0) + other.get(key, 0) for key in self | other})

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        product = Polynomial()
        for left, a in self.items():
            for right, b in other.items():
                product += Polynomial({tuple(sorted(left + right)): a * b})
        return product


class NotUnderstood(Exception):
    """The expression is not of a form that can be fused."""


def summands(expression: Any) -> Iterator[Any]:
    """The terms of a sum, without the changes of basis that Dedalus put around them."""
    if isinstance(expression, operators.Convert):
        yield from summands(expression.original_args[0])
    elif isinstance(expression, arithmetic.Add):
        for term in expression.original_args:
            yield from summands(term)
    else:
        yield expression


def is_number(expression: Any) -> bool:
    """Whether this is a number that Dedalus has wrapped in a field named after it."""
    if not isinstance(expression, Field) or expression.domain.bases or expression.tensorsig:
        return False
    try:
        float(expression.name)
    except (TypeError, ValueError):
        return False
    return True


def expand(expression: Any, variables: Sequence[Any]) -> np.ndarray:
    """A Polynomial for each component of a tensor expression."""
    if isinstance(expression, Real):
        return _tensor([Polynomial({(): float(expression)})], ())
    if isinstance(expression, Field | HouLi):
        return _variable(expression, variables)
    arguments = [expand(argument, variables) for argument in expression.original_args]
    first = arguments[0]
    if isinstance(expression, operators.Convert):
        return first
    if isinstance(expression, arithmetic.Add):
        return _tensor(first.ravel() + arguments[1].ravel(), first.shape)
    if isinstance(expression, arithmetic.DotProduct | arithmetic.Multiply):
        second = arguments[1]
        outer = _tensor(
            [a * b for a in first.flat for b in second.flat], first.shape + second.shape
        )
        if isinstance(expression, arithmetic.Multiply):
            return outer
        i, j = expression.indices
        pairs = np.moveaxis(outer, (i, first.ndim + j), (0, 1))
        return _tensor(np.ravel(pairs[0, 0, ...]) + np.ravel(pairs[1, 1, ...]), pairs.shape[2:])
    if isinstance(expression, operators.Differentiate):
        return _derivative(first, expression.dist.get_axis(expression.coord))
    if isinstance(expression, operators.CartesianGradient) and len(arguments) == 2:
        return np.stack(arguments)  # Dedalus holds a gradient as its partial derivatives
    if isinstance(expression, operators.CartesianSkew) and first.ndim == 1:
        return _tensor([first[1] * Polynomial({(): -1.0}), first[0]], (2,))
    raise NotUnderstood


def _tensor(components: Any, shape: tuple[int, ...]) -> np.ndarray:
    tensor = np.empty(len(components), object)
    for index, component in enumerate(components):
        tensor[index] = component
    return tensor.reshape(shape)


def _variable(expression: Any, variables: Sequence[Any]) -> np.ndarray:
    filtered = isinstance(expression, HouLi)
    field = expression.original_args[0] if filtered else expression
    index = next((i for i, variable in enumerate(variables) if variable is field), None)
    shape = tuple(cs.dim for cs in field.tensorsig)
    if index is None or len(field.domain.bases) != 2 or set(shape) - {2}:
        raise NotUnderstood
    factors = [Factor(index, component, filtered) for component in range(2 ** len(shape))]
    return _tensor([Polynomial({(factor,): 1.0}) for factor in factors], shape)


def _derivative(tensor: np.ndarray, axis: int) -> np.ndarray:
    # The product rule does not hold for truncated products, so those are left to Dedalus.
    if any(len(product) != 1 for polynomial in tensor.flat for product in polynomial):
        raise NotUnderstood
    components = [
        Polynomial(
            {
                (replace(f, along=f.along + 1 - axis, across=f.across + axis),): coefficient
                for (f,), coefficient in polynomial.items()
            }
        )
        for polynomial in tensor.flat
    ]
    return _tensor(components, tensor.shape)
