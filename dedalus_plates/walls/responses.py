"""How the solution of one implicit solve answers to unit data in each wall row."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numba import njit

from ..stepping.layout import Layout, aligned_zeros
from ..stepping.schemes import Solves

if TYPE_CHECKING:
    from .condition import Robin


class Responses:
    """`symbols[c, e, d, k]` is what unit data in condition d add to expression e of condition c.

    A unit is a change of 1 in the wall row's own expression, whatever the scheme's weights.
    `reach` marks the packed variables that each condition moves; if given, the rest are cleared.
    """

    def __init__(
        self,
        layout: Layout,
        conditions: Sequence["Robin"],
        solves: Solves,
        reach: np.ndarray | None = None,
    ) -> None:
        count = len(conditions)
        responses = aligned_zeros(count, layout.variables.size, 2, layout.lanes)
        traces = aligned_zeros(count, count, 2, 2, layout.lanes)
        unit = layout.zeros(layout.equations.size)
        for d, driven in enumerate(conditions):
            unit[driven.row, 0] = 1
            solves.solve(unit, responses[d])
            unit[driven.row, 0] = 0
            if reach is not None:
                responses[d, ~reach[d]] = 0
            for c, condition in enumerate(conditions):
                condition.traces.apply(responses[d], traces[d, c])
            gain = traces[d, d, driven.own, 0].copy()
            responses[d] /= gain
            traces[d] /= gain
        traces = layout.gather(traces).transpose(3, 1, 2, 0, 4)
        self.symbols = np.ascontiguousarray(traces[0] + 1j * traces[1])

        by_row = responses.transpose(1, 0, 2, 3)
        self._where = np.ascontiguousarray(np.argwhere(by_row.any(axis=-1)))
        self.reach = np.abs(responses).sum(axis=(2, 3)) > 0
        self._values = aligned_zeros(len(self._where), layout.lanes)
        self._values[:] = by_row[tuple(self._where.T)]
        self._first = layout.local.start

    def add(self, data: np.ndarray, x: np.ndarray) -> None:
        """Add the answer to complex `data`, conditions by wavenumbers, to packed variables."""
        _add(self._where, self._values, data, self._first, x)


@njit(cache=True, fastmath={"contract"})
def _add(
    where: np.ndarray, values: np.ndarray, data: np.ndarray, first: int, x: np.ndarray
) -> None:
    lanes = range(x.shape[2])
    turned = np.empty((len(data), 2, 2, x.shape[2]))  # the data, and i times the data
    for condition in range(len(data)):
        for k in lanes:
            amplitude = data[condition, first + k]
            turned[condition, 0, 0, k] = turned[condition, 1, 1, k] = amplitude.real
            turned[condition, 0, 1, k], turned[condition, 1, 0, k] = amplitude.imag, -amplitude.imag
    for i in range(len(where)):
        row, condition, turn = where[i, 0], where[i, 1], where[i, 2]
        for part in range(2):
            for k in lanes:
                x[row, part, k] += values[i, k] * turned[condition, turn, part, k]
