"""α(x, t) A + β(x, t) B = g(x, t) on a wall."""

import inspect
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from dedalus.core.field import Operand
from numpy.typing import ArrayLike

from ..errors import InputError
from .expressions import trace_matrix, wall_expression, wall_rows
from .system import walls_of

Coefficient = float | Callable[[np.ndarray, float], ArrayLike]


class FreeDrive(Protocol):
    """A value g = U @ shapes() whose amplitudes U are unknowns of the solve."""

    def shapes(self) -> np.ndarray: ...

    def balance(self, shear: np.ndarray, shear_per_velocity: np.ndarray) -> np.ndarray:
        """U, given B at U = 0 and its change for each shape."""


class Robin:
    """A condition as the wall system sees it. `terms(x, t)` gives α, β and g as three rows."""

    own: int  # which of the two expressions is the wall row
    row: int

    def __init__(
        self,
        solver: Any,
        first: Any,
        second: Any,
        terms: Callable[[np.ndarray, float], np.ndarray],
        taken: tuple[int, ...] = (),
    ) -> None:
        self.walls = walls = walls_of(solver)
        self.terms = terms
        self.free_drive: FreeDrive | None = None
        self.expressions = [wall_expression(solver.problem, given) for given in (first, second)]
        self.traces = trace_matrix(walls.stepper, self.expressions)
        matches = wall_rows(walls.stepper, self.traces)
        found = [(own, row) for own, rows in enumerate(matches) for row in rows]
        if not found:
            raise InputError(
                f"The problem has no wall row for this condition. Add the equation "
                f"'{first} = 0' or '{second} = 0', with no `condition`, in place of the "
                "boundary condition that this one stands for."
            )
        used = {*taken, *(condition.row for condition in walls.conditions)}
        free = [(own, row) for own, row in found if row not in used]
        if not free:
            raise InputError(
                f"The wall row of {first} or {second} already serves another condition. "
                "Give each condition a row of its own."
            )
        self.own, self.row = free[0]
        self.multiple = matches[self.own][self.row]


class WallCondition:
    """Makes every step of `solver` meet `alpha * first + beta * second = value` on a wall.

    `first` and `second` are linear wall expressions, as strings or Dedalus operands, such as
    "T(y=1)" and "dy(T)(y=1)". The problem must have the plain equation "first = 0" or
    "second = 0", whose right side this condition overrides. `alpha`, `beta` and `value` are
    numbers or functions of (x, t), and the condition holds at the new time on the nodes `x`.
    """

    def __init__(
        self,
        solver: Any,
        first: Any,
        second: Any,
        *,
        alpha: Coefficient = 1.0,
        beta: Coefficient = 0.0,
        value: Coefficient = 0.0,
    ) -> None:
        self._given = {"alpha": alpha, "beta": beta, "value": value}
        self._robin = robin = Robin(solver, first, second, self._terms)
        for name, given in self._given.items():
            _check(name, given)
        if not callable(alpha) and not callable(beta) and alpha == beta == 0:
            raise InputError("alpha = beta = 0 is no condition. Make one of them nonzero.")
        robin.walls.add(robin)

    @property
    def x(self) -> np.ndarray:
        """The wall's nodes: evenly spaced, and one fewer than the Fourier basis's size."""
        return self._robin.walls.nodes.x

    def _terms(self, x: np.ndarray, time: float) -> np.ndarray:
        return np.array(
            [
                _on_nodes(name, given(x, time) if callable(given) else given, x.shape)
                for name, given in self._given.items()
            ]
        )


def _check(name: str, given: Any) -> None:
    if isinstance(given, Operand):
        raise InputError(f"{name} is a Dedalus field. Give a number, or a function of (x, t).")
    if not callable(given):
        _on_nodes(name, given, ())
        return
    try:
        inspect.signature(given).bind("x", "t")
    except TypeError as error:
        raise InputError(f"{name} cannot be called as {name}(x, t). Let it take both.") from error
    except ValueError:
        pass  # a compiled function may not tell


def _on_nodes(name: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        values = np.broadcast_to(np.asarray(given).astype(float, casting="same_kind"), shape)
    except (TypeError, ValueError) as error:
        what = f"has shape {given.shape}" if isinstance(given, np.ndarray) else f"is {given!r}"
        raise InputError(
            f"{name} {what}. Give a real number, or a function of (x, t) "
            "that returns one for each x."
        ) from error
    if not np.isfinite(values).all():
        raise InputError(f"{name} is {values[~np.isfinite(values)][0]}. Keep it finite.")
    return values
