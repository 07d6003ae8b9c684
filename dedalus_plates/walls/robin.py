"""One Robin condition, α A + β B = g, matched to the wall row that carries it."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from ..errors import InputError
from ..plates.covers import Footprints
from ..stepping.pencils import PencilMatrix
from ..stepping.protocols import Operand
from ..stepping.stepper import Stepper
from .expressions import WallExpression, trace_matrix, wall_expression, wall_expressions, wall_rows


class NoWallRow(InputError):
    """No equation of the problem states either of a condition's expressions."""


class FreeDrive(Protocol):
    """A value g = Σ U_i shape_i, whose amplitudes U follow from the loads weights_i · B.

    A solve calls `set_resistance`, then `velocities_under` once or more, then `end_balance`.
    """

    def footprints(self) -> Footprints: ...

    def set_resistance(self, resistance: np.ndarray) -> None:
        """Take the change in load i for a unit U_j, or an estimate of it."""

    def velocities_under(self, loads: np.ndarray, slack: float) -> np.ndarray:
        """U, if these are the loads at U = 0. It may be off by the share `slack`."""

    def end_balance(self) -> None:
        """Keep the last U."""


class Robin:
    """A condition as the wall system sees it.

    `terms(x, t)` gives α, β and g as three rows. It uses none of the packed equations in `taken`.
    Its wall row is that of A or of B, or else that of `carrier`: the rows of a vector's
    `components` may each hold a combination of them. On a sphere A and B may be tangential
    vectors, and a condition is then on one `component`: 0 for the poloidal and 1 for the toroidal
    modes, though its terms are for the east and for the north.
    """

    expressions: list[Operand]
    traces: PencilMatrix
    row: int  # the packed equation
    row_expression: int | None  # which of A and B that is a multiple of
    is_slope = False  # whether B is known to be the outward derivative of A, or its shear

    def __init__(
        self,
        stepper: Stepper,
        first: WallExpression,
        second: WallExpression,
        terms: Callable[[np.ndarray, float], np.ndarray],
        taken: Collection[int],
        carrier: WallExpression | None = None,
        sibling: "Robin | None" = None,
    ) -> None:
        """A vector's second component names the first as its `sibling`."""
        self.terms = terms
        self.free_drive: FreeDrive | None = None
        self.components = [self]
        if sibling:
            self.expressions, self.traces = sibling.expressions, sibling.traces
        else:
            self.expressions = wall_expressions(stepper.layout, first, second)
            self.traces = trace_matrix(stepper, self.expressions)
        self.component = int(sibling is not None) if self.expressions[0].tensorsig else None
        # The rows of `traces` that give A and B.
        self.trace_rows = [0, 1] if self.component is None else [self.component, self.component + 2]
        traces, wanted = self.traces, f"'{first} = 0' or '{second} = 0'"
        if carrier is not None:
            traces = trace_matrix(stepper, [wall_expression(stepper.layout, carrier)])
            wanted = f"'{carrier} = 0'"
        matches = wall_rows(stepper, traces)
        if self.component is not None:
            matches = [matches[row] for row in self.trace_rows]
        found = [(expression, row) for expression, rows in enumerate(matches) for row in rows]
        if not found:
            raise NoWallRow(
                f"The problem has no wall row for this condition. Add the equation {wanted}, with "
                "no `condition`, in place of the boundary condition that this one stands for."
            )
        free = [(expression, row) for expression, row in found if row not in taken]
        if not free:
            raise InputError(
                f"The wall row of {first} or {second} already serves another condition. "
                "Give each condition a row of its own."
            )
        expression, self.row = free[0]
        self.multiple = matches[expression][self.row]
        self.row_expression = expression if carrier is None else None
        # The expressions that a solver may take as its unknown, the best first.
        self.unknowns = [expression] if carrier is None else [0]


def robins(
    stepper: Stepper,
    pair: Sequence[WallExpression],
    terms: Callable[[int, np.ndarray, float], np.ndarray],
    taken: Collection[int],
    carrier: WallExpression | None = None,
) -> list[Robin]:
    """The condition on a pair of scalars, or those on each component of a pair of vectors.

    `terms` takes the index of the condition first.
    """
    first = Robin(stepper, pair[0], pair[1], partial(terms, 0), taken, carrier)
    if first.component is None:
        return [first]
    second = Robin(stepper, pair[0], pair[1], partial(terms, 1), {*taken, first.row}, None, first)
    first.components = second.components = [first, second]
    return first.components
