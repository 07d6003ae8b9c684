"""Checks that a script's wall expressions are what plates take them for."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
from dedalus.core.operators import Interpolate

from ..errors import InputError
from ..walls.responses import Responder
from ..walls.robin import Robin
from ..walls.system import walls_of

# Weights of the mass matrix: a step that is long, and one that is short, in any usual units.
SLOW, FAST = 1.0, 1e6


class WallPair:
    """A value on a wall and its derivative out of the fluid, or else an InputError."""

    def __init__(self, solver: Any, name: str, given: Any) -> None:
        self._said = f"{name} = {given!r}"
        if not isinstance(given, tuple | list) or len(given) != 2:
            raise InputError(
                f"{self._said}: give two wall expressions, a value and its outward derivative, "
                "as in ('T(y=1)', 'dy(T)(y=1)')."
            )
        walls = walls_of(solver)
        stepper, self._layout = walls.stepper, walls.layout
        self._robin = robin = Robin(stepper, given[0], given[1], lambda x, t: x, walls.rows)
        ends = dict(zip(("left", "right"), stepper.layout.chebyshev.bounds, strict=True))
        places = (place for each in robin.expressions for place in _places(each))
        self.walls = {ends.get(place, place) for place in places}
        if len(self.walls) > 1:
            raise InputError(f"{self._said} is on two walls. Evaluate both on the plates' wall.")

        # Heat and momentum flow into a layer whose wall is pushed, and more so on finer scales.
        self._slow, fast = (self._value_over_slope(stepper, weight) for weight in (SLOW, FAST))
        if fast[-1] <= 0:
            raise InputError(
                f"{self._said}: the derivative points into the fluid. Change its sign: outwards "
                "is dy(...) on a top wall and -dy(...) on a bottom one."
            )
        if fast[-1] > 1.001 * abs(self._slow[1]):
            raise InputError(f"{self._said}: give the value first and its derivative second.")

    def _value_over_slope(self, stepper: Any, weight: float) -> np.ndarray:
        solves = stepper.implicit.factorise(weight, 1.0)
        value, slope = (
            Responder(stepper.layout, [self._robin]).responses(solves).symbols[0, :, 0].real
        )
        return value / np.where(slope == 0, 1e-300, slope)

    def refuse_free_drift(self) -> None:
        if abs(self._slow[0]) > 1e8 * abs(self._slow[1]):
            raise InputError(
                "Massless plates and this flow can drift together at any speed. Fix the drift: "
                "give the other wall's stress row the condition 'nx != 0', and add the equation "
                "\"integ(u@ex, 'y') = 0\" with the condition 'nx == 0'."
            )

    def open_value(self) -> float:
        """The value that the problem's own wall row gives to the open wall."""
        if self._robin.row_expression != 0 or not isinstance(self._side, Real):
            raise InputError(
                f"{self._said}: the problem's wall row does not set the temperature to a number. "
                "Give surface_temperature, the temperature of the open wall."
            )
        return float(self._side) / self._robin.multiple

    def refuse_forcing(self) -> None:
        if not isinstance(self._side, Real) or self._side != 0:
            raise InputError(
                f"{self._said}: the problem's wall row has the right side {self._side}, but the "
                "open wall between plates is stress-free. Write that row with '= 0'."
            )

    @property
    def _side(self) -> Any:
        layout = self._layout
        equations = zip(layout.problem.equations, layout.equations.rows, strict=True)
        return next(equation["RHS"] for equation, rows in equations if self._robin.row < rows.stop)


def _places(expression: Any) -> Iterator[Any]:
    if isinstance(expression, Interpolate):
        yield expression.position
    for argument in getattr(expression, "args", ()):
        yield from _places(argument)
