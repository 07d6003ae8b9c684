"""Dedalus's expression trees read into sums, truncated exactly where its evaluator truncates.

That evaluator first tries each operator on the fields as they lie. Then it carries all that is
still pending to coefficient space, to the grid, back, and so on, and runs each operator as soon as
it can. We number those moments from 0: odd ones are in coefficient space, and even ones from 2 on
the grid. A value is truncated if it has to wait through an odd moment.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np
from dedalus.core import arithmetic, operators
from dedalus.core import basis as bases
from dedalus.core.field import Field as DedalusField
from dedalus.core.field import LockedField
from dedalus.tools.config import config

from ..cartesian import CartesianLayout
from ..filter import HouLi, Potential
from ..protocols import Field, Operand
from .inputs import Inputs, InputState
from .polynomials import order_of
from .sums import (
    Coefficients,
    Constant,
    Crossings,
    Graph,
    GridValues,
    Multiplier,
    One,
    Spectral,
    Step,
    Sum,
    Weight,
    alone,
)

Place = Literal["grid", "coefficients", "either"]
MOST_TAUS = 4  # lifts to lower degrees take the general route


class NotFused(Exception):
    """Says why an expression stays with Dedalus's evaluator."""


@dataclass(frozen=True)
class Value:
    """A Sum for each component, and when and where Dedalus would have them."""

    components: np.ndarray
    moment: int
    on_grid: bool
    locked: bool = False
    field: Field | None = None  # if it is a field and not a result


class Reader:
    """Reads expressions for one state of the fields that are not variables.

    Without `inputs` it leaves those fields alone, and takes them to be in coefficient space.
    """

    def __init__(self, layout: CartesianLayout, graph: Graph, inputs: Inputs | None = None) -> None:
        self._layout, self._graph, self._inputs = layout, graph, inputs
        self._values: dict[Operand, Value] = {}
        self.states: dict[Field, InputState] = {}  # that the sums hold for
        self.last_use: dict[Field, int] = {}  # the moment at which Dedalus would leave each field

    def read(self, operand: Operand) -> Value:
        if operand not in self._values:
            check_bases(self._layout, operand)
            if isinstance(operand, DedalusField):
                self._values[operand] = self._field(operand)
            else:
                self._values[operand] = self._operator(operand)
        return self._values[operand]

    def _field(self, field: Field) -> Value:
        graph, state = self._graph, InputState(on_grid=False)
        if field not in self._layout.problem.variables:
            self.states[field] = state = self._inputs.state_of(field) if self._inputs else state
        locked = isinstance(field, LockedField)
        if locked and field.layout is not field.dist.grid_layout:
            raise NotFused("it has a field that is locked in coefficient space")

        def component(index: int) -> Sum:
            if field in self.states and not field.domain.bases:
                unit = state.units[index] if state.units else None
                if unit is None:
                    return graph.number(1.0, graph.node(Constant, field, index))
                return graph.number(unit)
            if state.on_grid:
                return alone(graph.node(GridValues, field, index))
            return graph.spectral(graph.node(Coefficients, field, index))

        shape = tuple(system.dim for system in field.tensorsig)
        components = _each(component, np.arange(np.prod(shape, dtype=int)).reshape(shape))
        return Value(components, 0, state.on_grid, locked, field)

    def _operator(self, operator: Operand) -> Value:
        place, apply = self._rule(operator)
        operands = [each for each in operator.original_args if not isinstance(each, Real)]
        if lift := self._lift(operator):
            operands, apply = operands[1:], lambda a: _each(lambda tau: self._stepped(tau, lift), a)
        arguments = [self.read(operand) for operand in operands]
        if any(argument.locked for argument in arguments):
            if place == "coefficients":
                raise NotFused("it takes the modes of a value that is locked to the grid")
            place = "grid"
        moment = _moment(place, arguments)
        components = apply(*(self._as_of(moment, argument) for argument in arguments))
        on_grid = moment % 2 == 0 if moment else arguments[0].on_grid
        locked = isinstance(operator, operators.Lock | operators.AdvectiveCFL)
        return Value(_each(lambda each: each, components), moment, on_grid, locked)

    def _as_of(self, moment: int, value: Value) -> np.ndarray:
        if value.field in self.states and not value.locked:
            self.last_use[value.field] = max(moment, self.last_use.get(value.field, 0))
        if value.locked or moment == value.moment:
            return value.components
        return _each(self._graph.truncated, value.components)

    def _rule(self, operator: Operand) -> tuple[Place, Callable[..., np.ndarray | Sum]]:
        """Where Dedalus applies an operator, and what it makes of its arguments' components."""
        graph, kind = self._graph, type(operator)
        if kind is HouLi:
            return "coefficients", lambda a: self._filtered(operator, a)
        if kind is Potential and self._layout.is_plane:
            inverse = Multiplier(potentials=1)
            return "coefficients", lambda a: _each(lambda each: self._multiplied(each, inverse), a)
        if not kind.__module__.startswith("dedalus."):
            raise NotFused(f"{kind.__name__} is not one of Dedalus's operators")
        if isinstance(operator, _SPECTRAL):
            return "coefficients", lambda a: self._spectral(operator, a)
        if isinstance(operator, operators.Convert):
            # On several ranks Dedalus cannot spread a constant over the grid.
            spread = isinstance(operator, operators.ConvertConstant)
            local = not spread or operator.dist.grid_layout.local[operator.last_axis]
            return "either" if local else "coefficients", lambda a: a
        if isinstance(operator, _WRAPPERS):
            return "either", lambda a: a
        if isinstance(operator, operators.Lock):
            if operator.layouts != [operator.dist.grid_layout]:
                raise NotFused("it locks a value in coefficient space")
            return "grid", lambda a: a
        if isinstance(operator, arithmetic.AddFields):
            return "either", lambda *terms: sum(terms[1:], terms[0])
        if isinstance(operator, arithmetic.MultiplyNumberField):
            weight = Weight(float(operator.original_args[0]))
            return "either", lambda a: _each(lambda each: each.times(weight), a)
        if isinstance(operator, _PRODUCTS):
            return "grid", lambda a, b: tensor_product(graph, operator, a, b)
        if isinstance(operator, operators.PowerFieldConstant):
            exponent = float(operator.original_args[1])
            return "grid", lambda a: _each(lambda each: graph.power(each, exponent), a)
        if isinstance(operator, operators.UnaryGridFunction):
            return "grid", lambda a: _each(lambda each: self._function(operator.func, each), a)
        if isinstance(operator, bases.CartesianAdvectiveCFL):
            return "grid", lambda a: self._crossing_rate(operator, a)
        return _rearrangement(operator)

    def _function(self, function: object, argument: Sum) -> Sum:
        if not isinstance(function, np.ufunc) or function.nin != 1 or function.nout != 1:
            raise NotFused(f"{getattr(function, '__name__', function)} is not a NumPy ufunc")
        if function is np.square:
            return self._graph.power(argument, 2)
        return argument if function is np.conjugate else self._graph.function(function, argument)

    def _lift(self, operator: Operand) -> Step | None:
        """A tau term, which Dedalus holds as a polynomial times a variable, needs no grid."""
        if not isinstance(operator, arithmetic.MultiplyFields):
            return None
        (polynomial, tau), layout = operator.original_args, self._layout
        basis = layout.heights_of(polynomial)
        if basis is None or tau not in layout.problem.variables or layout.heights_of(tau):
            return None
        for index in range(-1, -min(basis.size, MOST_TAUS) - 1, -1):
            if polynomial is bases.LiftJacobi.build_polynomial(operator.dist, basis, index):
                return Step("lift", (order_of(basis), index))
        return None

    def _spectral(self, operator: Operand, values: np.ndarray) -> np.ndarray:
        basis, length = operator.input_basis, operator.input_basis.volume
        scale = Weight(length if isinstance(operator, operators.Integrate) else 1.0)
        derivative = isinstance(operator, operators.Differentiate)
        if isinstance(basis, bases.Jacobi):
            step = Step("derivative" if derivative else "mean")
            if isinstance(operator, operators.Interpolate):
                step = Step("at", float(basis.COV.native_coord(operator.position)))
            return _each(lambda each: self._stepped(each, step).times(scale), values)
        if isinstance(operator, operators.Interpolate):
            raise NotFused(f"it takes a value at one {basis.coord.name}, which mixes wavenumbers")
        change = Multiplier(derivatives=derivative, mean=not derivative)
        if basis is not self._layout.periodic[-1]:
            change = Multiplier(cross_derivatives=derivative, cross_mean=not derivative)
        return _each(lambda each: self._multiplied(each, change).times(scale), values)

    def _filtered(self, operator: Operand, values: np.ndarray) -> np.ndarray:
        values = _each(lambda each: self._multiplied(each, Multiplier(filters=1)), values)
        if (basis := self._layout.heights_of(operator)) is None:
            return values
        return _each(lambda each: self._stepped(each, Step("filter", order_of(basis))), values)

    def _multiplied(self, values: Sum, change: Multiplier) -> Sum:
        def multiplied(atom: Spectral) -> Spectral | None:
            new = atom.multiplier.times(change)
            if isinstance(atom.source, One) and (new.derivatives or new.cross_derivatives):
                return None
            # In a plane this zero stays, so that a sum's derivative is seen to be a multiple of it.
            if new.derivatives and new.mean and not self._layout.is_plane:
                return None
            return self._graph.node(Spectral, atom.source, new, atom.steps)

        return self._graph.mapped(values, multiplied)

    def _stepped(self, values: Sum, step: Step) -> Sum:
        def stepped(atom: Spectral) -> Spectral | None:
            if step.name == "derivative" and isinstance(atom.source, One):
                return None
            return self._graph.node(Spectral, atom.source, atom.multiplier, (*atom.steps, step))

        return self._graph.mapped(values, stepped)

    def _crossing_rate(self, operator: Operand, velocity: np.ndarray) -> Sum:
        """Σ |u_i| / Δx_i, with the spacings of Dedalus's CFL tool."""
        graph, rate = self._graph, Sum()
        for index, coord in enumerate(operator.operand.tensorsig[0].coords):
            if operator.domain.get_basis(coord) is not None:
                per_length = alone(graph.node(Crossings, operator, index))
                rate += graph.product(graph.function(np.absolute, velocity[index]), per_length)
        return rate


_SPECTRAL = (operators.Differentiate, operators.Interpolate, operators.Integrate, operators.Average)
_PRODUCTS = (arithmetic.MultiplyFields, arithmetic.DotProduct, arithmetic.CrossProduct)
# Dedalus builds these from simpler operators, and holds the result as their one argument.
_WRAPPERS = (
    operators.Copy,
    operators.CartesianDivergence,
    operators.CartesianCurl,
    operators.CartesianLaplacian,
)


def tensor_product(
    graph: Graph, operator: Operand, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """The components of one of Dedalus's products, from those of its factors."""
    first, second = operator.original_args
    weights = operator.GammaCoord(first.tensorsig, second.tensorsig, operator.tensorsig)
    result = np.full(weights.shape[2], Sum())
    for i, j, k in np.argwhere(weights):
        sign = Weight(float(weights[i, j, k]))
        result[k] += graph.product(left.flat[i], right.flat[j]).times(sign)
    return result.reshape([system.dim for system in operator.tensorsig])


def _rearrangement(operator: Operand) -> tuple[Place, Callable[..., np.ndarray | Sum]]:
    """The rule of an operator that only moves or adds components."""
    if isinstance(operator, operators.CartesianGradient):
        return "either", lambda *derivatives: np.stack(derivatives)
    if isinstance(operator, operators.CartesianComponent) and operator.index == 0:
        return "either", lambda a: a[operator.coord_subaxis]
    if isinstance(operator, operators.StandardTransposeComponents):
        return "either", lambda a: np.swapaxes(a, *operator.indices)
    if isinstance(operator, operators.CartesianTrace):
        return "grid", np.trace
    if isinstance(operator, operators.CartesianSkew):

        def skew(a: np.ndarray) -> np.ndarray:
            first, second = (np.take(a, [i], operator.index) for i in range(2))
            turned = _each(lambda each: each.times(Weight(-1.0)), second)
            return np.concatenate([turned, first], operator.index)

        return "either", skew
    raise NotFused(f"there is no rule for {type(operator).__name__}")


def _moment(place: Place, arguments: list[Value]) -> int:
    ready = max(argument.moment for argument in arguments)
    found = {"grid" if argument.on_grid else "coefficients" for argument in arguments}
    if ready == 0 and len(found) == 1 and place in ("either", *found):
        return 0
    if place == "grid":
        return max(ready + ready % 2, 2)
    return ready | 1 if place == "coefficients" else max(ready, 1)


def _each(function: Callable[..., object], components: object) -> np.ndarray:
    return np.asarray(np.frompyfunc(function, 1, 1)(components), object)


def check_bases(layout: CartesianLayout, operand: Operand) -> None:
    chebyshev = layout.chebyshev
    if np.dtype(operand.dtype) != np.float64:
        raise NotFused(f"it has values of type {np.dtype(operand.dtype)}")
    for basis in operand.domain.bases:
        if min(basis.dealias) < 1:
            raise NotFused("a basis has a dealias factor under 1")
        same = any(basis is each for each in layout.periodic)
        if isinstance(basis, bases.Jacobi):
            if not config["transforms"].getboolean("DEALIAS_BEFORE_CONVERTING"):
                raise NotFused("dedalus.cfg sets DEALIAS_BEFORE_CONVERTING = False")
            same = (basis.size, basis.grid_params) == (chebyshev.size, chebyshev.grid_params)
            same = same and basis.a - basis.a0 == basis.b - basis.b0
        if not same:
            raise NotFused("one of its bases is not that of the first variable")
