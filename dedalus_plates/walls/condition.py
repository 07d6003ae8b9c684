"""α(x, t) A + β(x, t) B = g(x, t) on a wall."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from dedalus.core.field import Operand
from numpy.typing import ArrayLike

from ..errors import InputError
from ..plates.arguments import as_real
from ..stepping.protocols import Solver
from .expressions import WallExpression
from .robin import robins
from .system import walls_of

Coefficient = float | np.number | np.ndarray | Sequence[float] | Callable[..., ArrayLike]


class WallCondition:
    """Makes every step of a solver meet `alpha * first + beta * second = value` on a wall.

    The problem must have the plain equation "first = 0" or "second = 0", whose right side this
    condition overrides. It holds at the new time of each step or stage, on the nodes `x`.
    With two periodic axes the functions take (x, z, t): the nodes' coordinates along the first
    axis and along the second, whatever the problem calls those, as two flat arrays.

    On a `ShellBasis` they take (lon, lat, t), in radians, and the condition holds in projection on
    the harmonics. The two expressions may then also be tangential vectors, such as
    "angular(u(r=R))", with a pair (east, north) for `value`.

    Args:
        solver: The solver of an IVP, from `problem.build_solver` or `tuned_solver`.
        first: A linear, scalar wall expression, as a string or a Dedalus operand: "T(y=1)".
        second: Another, such as "dy(T)(y=1)".
        alpha: A number, or a function of (x, t) that returns a number or one for each x.
        beta: The same, for the second expression.
        value: The same, for the right side.

    Raises:
        InputError: If an expression is not linear or not on a wall, if the problem has no free
            wall row for it, or if a coefficient is not real and finite. What a function returns
            is checked in `solver.step`.
    """

    def __init__(
        self,
        solver: Solver,
        first: WallExpression,
        second: WallExpression,
        *,
        alpha: Coefficient = 1.0,
        beta: Coefficient = 0.0,
        value: Coefficient = 0.0,
    ) -> None:
        self._coefficients = {"alpha": alpha, "beta": beta, "value": value}
        self._walls = walls = walls_of(solver)
        self._parameters = (*walls.surface.axes, "t")
        conditions = robins(walls.stepper, (first, second), self._terms, walls.rows)
        self._components = len(conditions)
        for name, coefficient in self._coefficients.items():
            _check(name, coefficient, self._parameters)
            if not callable(coefficient):
                self._rows(name, coefficient, 1)
        if as_real(alpha) == as_real(beta) == 0:
            raise InputError("alpha = beta = 0 is no condition. Make one of them nonzero.")
        for condition in conditions:
            walls.add(condition)

    @property
    def x(self) -> np.ndarray:
        """The wall's nodes, which are evenly spaced and one fewer than the Fourier basis's size.

        With two periodic axes, this is each node's coordinate along the first.
        """
        return self._walls.coordinate("x")

    @property
    def z(self) -> np.ndarray:
        """Each node's coordinate along the second periodic axis, if there is one."""
        return self._walls.coordinate("z")

    @property
    def lon(self) -> np.ndarray:
        """On a sphere, each node's longitude: Dedalus's azimuth."""
        return self._walls.coordinate("lon")

    @property
    def lat(self) -> np.ndarray:
        """On a sphere, each node's latitude: π/2 less Dedalus's colatitude."""
        return self._walls.coordinate("lat")

    def _terms(self, component: int, points: np.ndarray, time: float) -> np.ndarray:
        if component == 0:  # the others are asked for next
            count = len(points)
            self._found, axes = np.empty((self._components, 3, count)), points.reshape(count, -1).T
            for index, (name, each) in enumerate(self._coefficients.items()):
                rows = self._rows(name, each(*axes, time) if callable(each) else each, count)
                for terms, row in zip(self._found, rows, strict=True):
                    terms[index] = row
        return self._found[component]

    def _rows(self, name: str, given: Any, count: int) -> list[np.ndarray]:
        """A coefficient for each component."""
        if self._components == 1 or name != "value" or as_real(given) == 0:
            return [_numbers(name, given, count, self._parameters)] * self._components
        listed = isinstance(given, tuple | list) or (isinstance(given, np.ndarray) and given.ndim)
        if not listed or len(given) != 2:
            raise InputError(
                "value is not a pair, and this condition is on vectors. Give (east, north), or a "
                "function of (lon, lat, t) that returns those."
            )
        return [_numbers(name, each, count, self._parameters) for each in given]


def _check(name: str, coefficient: Coefficient, parameters: tuple[str, ...]) -> None:
    listed = ", ".join(parameters)
    if isinstance(coefficient, Operand):
        raise InputError(f"{name} is a Dedalus field. Give a number, or a function of ({listed}).")
    if not callable(coefficient):
        return
    try:
        inspect.signature(coefficient).bind(*parameters)
    except TypeError as error:
        raise InputError(
            f"{name} cannot be called as {name}({listed}). Let it take those arguments."
        ) from error
    except ValueError:
        pass  # a compiled function may not tell


def _numbers(name: str, value: ArrayLike, count: int, parameters: tuple[str, ...]) -> np.ndarray:
    """One finite number, or `count` of them."""
    try:
        values = np.asarray(value).astype(float, casting="same_kind").squeeze()
        if values.shape not in ((), (count,)):
            raise ValueError(values.shape)
    except (TypeError, ValueError) as error:
        shape = getattr(value, "shape", ())
        raise InputError(
            f"{name} {f'has shape {shape}' if shape else f'is {value!r}'}. Give a real number, "
            f"or a function of ({', '.join(parameters)}) that returns one for each {parameters[0]}."
        ) from error
    if not np.isfinite(values).all():
        raise InputError(f"{name} is {values[~np.isfinite(values)][0]}. Keep it finite.")
    return values
