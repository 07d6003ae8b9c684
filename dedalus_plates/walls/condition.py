"""α(x, t) A + β(x, t) B = g(x, t) on a wall."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from dedalus.core.field import Operand
from numpy.typing import ArrayLike

from ..errors import InputError
from .robin import Robin
from .system import walls_of

Coefficient = float | Callable[[np.ndarray, float], ArrayLike]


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
        self._walls = walls = walls_of(solver)
        robin = Robin(walls.stepper, first, second, self._terms, walls.rows)
        for name, given in self._given.items():
            _check(name, given)
        if not callable(alpha) and not callable(beta) and alpha == beta == 0:
            raise InputError("alpha = beta = 0 is no condition. Make one of them nonzero.")
        walls.add(robin)

    @property
    def x(self) -> np.ndarray:
        """The wall's nodes: evenly spaced, and one fewer than the Fourier basis's size."""
        return self._walls.nodes.x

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
