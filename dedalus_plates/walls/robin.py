"""One Robin condition, α A + β B = g, matched to the wall row that carries it."""

from collections.abc import Callable, Collection
from typing import Any, Protocol

import numpy as np

from ..errors import InputError
from ..stepping.stepper import Stepper
from .expressions import trace_matrix, wall_expression, wall_rows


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
        stepper: Stepper,
        first: Any,
        second: Any,
        terms: Callable[[np.ndarray, float], np.ndarray],
        taken: Collection[int],
    ) -> None:
        self.terms = terms
        self.free_drive: FreeDrive | None = None
        self.expressions = [
            wall_expression(stepper.solver.problem, given) for given in (first, second)
        ]
        self.traces = trace_matrix(stepper, self.expressions)
        matches = wall_rows(stepper, self.traces)
        found = [(own, row) for own, rows in enumerate(matches) for row in rows]
        if not found:
            raise InputError(
                f"The problem has no wall row for this condition. Add the equation "
                f"'{first} = 0' or '{second} = 0', with no `condition`, in place of the "
                "boundary condition that this one stands for."
            )
        free = [(own, row) for own, row in found if row not in taken]
        if not free:
            raise InputError(
                f"The wall row of {first} or {second} already serves another condition. "
                "Give each condition a row of its own."
            )
        self.own, self.row = free[0]
        self.multiple = matches[self.own][self.row]
