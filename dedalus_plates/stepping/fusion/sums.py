"""One component of an expression as a weighted sum of atoms, with equal parts merged.

An atom is either spectral, a linear map of known coefficients, or known only on the grid. Numbers
and constant fields stay in the weights, so that they never cost a transform.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from ..protocols import Field, Operand

Kind = TypeVar("Kind", bound="Node")


class Multiplier(NamedTuple):
    """A linear map along the wall: a factor for each wavevector.

    The grid's rows lie along the last periodic axis. If there is another, it is the *cross* axis.
    """

    derivatives: int = 0
    filters: int = 0  # on all periodic axes
    mean: int = 0
    cross_derivatives: int = 0
    cross_mean: int = 0
    potentials: int = 0  # in a plane only. It is no product of a factor for each axis.

    def times(self, other: Multiplier) -> Multiplier:
        both = Multiplier(*map(operator.add, self, other))
        return both._replace(mean=min(both.mean, 1), cross_mean=min(both.cross_mean, 1))

    def over(self, other: Multiplier) -> Multiplier:
        return Multiplier(*map(operator.sub, self, other))


class Step(NamedTuple):
    """A linear map across the layer: "derivative", "filter", "at", "mean" or "lift"."""

    name: str
    argument: Hashable = None


@dataclass(eq=False)
class Node:
    """A graph holds one of each, so nodes compare by identity."""

    serial: int = field(init=False)  # orders the terms, so that round-off repeats
    level: int = field(init=False)  # trips to the grid and back that must come first
    depth: int = field(init=False)  # NumPy functions that must come first on this trip
    varies: bool = field(init=False)  # with the variables or the time

    def parts(self) -> Iterable[Node]:
        return ()


@dataclass(eq=False)
class One(Node):
    """The constant 1."""


@dataclass(eq=False)
class Constant(Node):
    """A component of a field without bases. It is a factor of weights, not an atom."""

    field: Field
    component: int


@dataclass(eq=False)
class Coefficients(Node):
    """A component of a field, as a source of spectral atoms."""

    field: Field
    component: int


@dataclass(eq=False)
class GridValues(Node):
    """A component of a field as it stands on the grid, where it may hold more than its modes."""

    field: Field
    component: int


@dataclass(eq=False)
class Crossings(Node):
    """One over the grid spacing on an axis, as Dedalus's CFL operator takes it."""

    cfl: Operand
    axis: int


@dataclass(eq=False)
class Truncation(Node):
    """The modes of a sum that is known on the grid, as a source of spectral atoms."""

    values: Sum

    def parts(self) -> Iterable[Node]:
        return self.values.nodes()


@dataclass(eq=False)
class Spectral(Node):
    source: Coefficients | Truncation | One
    multiplier: Multiplier
    steps: tuple[Step, ...]

    def parts(self) -> Iterable[Node]:
        return (self.source,)


@dataclass(eq=False)
class Product(Node):
    left: Sum
    right: Sum

    def parts(self) -> Iterable[Node]:
        return (*self.left.nodes(), *self.right.nodes())


@dataclass(eq=False)
class Function(Node):
    """ufunc(argument, *more). Of a constant it is a factor of weights, and otherwise an atom."""

    ufunc: np.ufunc
    argument: Sum
    more: tuple[float, ...]

    def parts(self) -> Iterable[Node]:
        return self.argument.nodes()


IN_KERNEL = (np.absolute, np.sqrt, np.reciprocal)  # NumPy itself applies all other functions


class Weight(NamedTuple):
    number: float
    factors: tuple[Node, ...] = ()

    def times(self, other: Weight) -> Weight:
        factors = sorted(self.factors + other.factors, key=lambda factor: factor.serial)
        return Weight(self.number * other.number, tuple(factors))


class Term(NamedTuple):
    weight: Weight
    atom: Node


@dataclass(frozen=True)
class Sum:
    terms: tuple[Term, ...] = ()

    @staticmethod
    def of(terms: Iterable[Term]) -> Sum:
        numbers: dict[tuple[Node, ...], float] = {}
        for (number, factors), atom in terms:
            numbers[atom, *factors] = numbers.get((atom, *factors), 0.0) + number
        keys = sorted(filter(numbers.get, numbers), key=lambda key: [node.serial for node in key])
        return Sum(tuple(Term(Weight(numbers[key], key[1:]), key[0]) for key in keys))

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: Sum) -> Sum:
        return Sum.of(self.terms + other.terms)

    def times(self, weight: Weight) -> Sum:
        return Sum.of(Term(own.times(weight), atom) for own, atom in self.terms)

    def nodes(self) -> list[Node]:
        return [node for weight, atom in self.terms for node in (atom, *weight.factors)]

    def where(self, wanted: Callable[[Node], bool]) -> Sum:
        return Sum(tuple(term for term in self.terms if wanted(term.atom)))

    @property
    def is_constant(self) -> bool:
        return all(isinstance(atom, One) for _, atom in self.terms)

    @property
    def varies(self) -> bool:
        return any(node.varies for node in self.nodes())

    def normalised(self) -> tuple[Weight, Sum]:
        """A weight, and a sum that all multiples of this one share."""
        number, factors = self.terms[0].weight
        shared = factors if all(weight.factors == factors for weight, _ in self.terms) else ()
        terms = (
            Term(Weight(weight.number / number, () if shared else weight.factors), atom)
            for weight, atom in self.terms
        )
        return Weight(number, shared), Sum(tuple(terms))


def stage_of(nodes: list[Node]) -> tuple[int, int]:
    """The level and the depth at which these are known. Steady ones are there from the start."""
    late = [node for node in nodes if node.varies] or nodes
    return max((n.level for n in late), default=0), max((n.depth for n in late), default=0)


def is_spectral(atom: Node) -> bool:
    return isinstance(atom, Spectral | One)


class Graph:
    """Makes the nodes of one solver's expressions. `varying` are its variables and its time."""

    def __init__(self, varying: Iterable[Field]) -> None:
        self._varying = set(varying)
        self._nodes: dict[tuple[object, ...], Node] = {}
        self.one = self.node(One)

    def node(self, kind: Callable[..., Kind], *arguments: object) -> Kind:
        if (key := (kind, *arguments)) not in self._nodes:
            self._nodes[key] = node = kind(*arguments)
            parts = list(node.parts())
            node.serial = len(self._nodes)
            node.level, node.depth = stage_of(parts)
            node.varies = any(part.varies for part in parts)
            if isinstance(node, Constant | Coefficients | GridValues):
                node.varies = node.field in self._varying
            elif isinstance(node, Truncation):
                node.level, node.depth = node.level + 1, 0
            elif isinstance(node, Function) and node.ufunc not in IN_KERNEL:
                node.depth += not node.argument.is_constant
        return self._nodes[key]  # type: ignore[return-value]

    def number(self, number: float, *factors: Node) -> Sum:
        return Sum.of([Term(Weight(number, factors), self.one)])

    def spectral(self, source: Coefficients | Truncation) -> Sum:
        return alone(self.node(Spectral, source, Multiplier(), ()))

    def product(self, left: Sum, right: Sum) -> Sum:
        for constant, other in (left, right), (right, left):
            if constant.is_constant:
                return sum((other.times(weight) for weight, _ in constant.terms), Sum())
        (a, left), (b, right) = left.normalised(), right.normalised()
        pair = sorted([left, right], key=lambda each: [node.serial for node in each.nodes()])
        return alone(self.node(Product, *pair)).times(a.times(b))

    def function(self, ufunc: np.ufunc, argument: Sum, *more: float) -> Sum:
        node = self.node(Function, ufunc, argument, more)
        return self.number(1.0, node) if argument.is_constant else alone(node)

    def power(self, base: Sum, exponent: float) -> Sum:
        if exponent in (2, 3, 4):
            lower = base if exponent == 2 else self.power(base, exponent - 1)
            return self.product(lower, base)
        if exponent in (-1, 0.5):
            return self.function(np.reciprocal if exponent == -1 else np.sqrt, base)
        return self.function(np.power, base, exponent)

    def truncated(self, values: Sum) -> Sum:
        """What is left of `values` after a trip to coefficient space."""
        on_grid = values.where(lambda atom: not is_spectral(atom))
        if not on_grid:
            return values
        weight, shape = on_grid.normalised()
        return values.where(is_spectral) + self.spectral(self.node(Truncation, shape)).times(weight)

    def mapped(self, values: Sum, change: Callable[[Spectral], Spectral | None]) -> Sum:
        """A linear map of spectral `values`, as what it makes of each atom."""
        one = self.node(Spectral, self.one, Multiplier(), ())
        terms = []
        for weight, atom in values.terms:
            if changed := change(atom if isinstance(atom, Spectral) else one):
                terms.append(Term(weight, changed))
        return Sum.of(terms)

    def divided(self, values: Sum, by: Multiplier) -> Sum:
        """Spectral `values` without a factor that all of their atoms have."""
        return self.mapped(
            values, lambda a: self.node(Spectral, a.source, a.multiplier.over(by), a.steps)
        )


def alone(atom: Node) -> Sum:
    return Sum((Term(Weight(1.0), atom),))
