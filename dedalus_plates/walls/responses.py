"""How the solution of one implicit solve answers to unit data in each wall row."""

from collections.abc import Sequence

import numpy as np

from ..kernels.cache import kernel
from ..kernels.memory import aligned_zeros, resident_zeros
from ..kernels.simd import WIDTH, load, prefetch, store
from ..stepping.layout import Layout
from ..stepping.protocols import Solves
from .robin import Robin


class Responses:
    """`symbols[c, e, d, k]` is what unit data in condition d add to expression e of condition c.

    A unit is a change of 1 in the wall row's own expression, whatever the scheme's weights.
    `reach` marks the packed variables that each condition moves; if given, the rest are cleared.
    """

    def __init__(
        self,
        layout: Layout,
        conditions: Sequence[Robin],
        solves: Solves,
        reach: np.ndarray | None = None,
    ) -> None:
        count = len(conditions)
        self._responses = responses = resident_zeros(count, layout.variables.size, 2, layout.lanes)
        self._gains = np.empty((count, layout.lanes))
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
            self._gains[d] = traces[d, d, driven.own, 0]
            traces[d] /= self._gains[d]
        traces = layout.gather(traces).transpose(3, 1, 2, 0, 4)
        self.symbols = np.ascontiguousarray(traces[0] + 1j * traces[1])

        filled = responses.any(axis=3)
        self.reach = np.any(filled, axis=2)
        self._where = np.ascontiguousarray(np.argwhere(np.swapaxes(filled, 0, 1)))
        self._first = layout.local.start

    def add(self, data: np.ndarray, x: np.ndarray) -> None:
        """Add the answer to complex `data`, conditions by wavenumbers, to packed variables."""
        _add(self._where, self._responses, self._gains, data, self._first, x)


@kernel
def _add(
    where: np.ndarray,
    responses: np.ndarray,
    gains: np.ndarray,
    data: np.ndarray,
    first: int,
    x: np.ndarray,
) -> None:
    lanes = x.shape[2]
    turned = np.empty((len(data), 2, 2, lanes))  # the data, and i times the data
    for c in range(len(data)):
        for k in range(lanes):
            real, imag = (
                data[c, first + k].real / gains[c, k],
                data[c, first + k].imag / gains[c, k],
            )
            turned[c, 0, 0, k], turned[c, 0, 1, k] = real, imag
            turned[c, 1, 0, k], turned[c, 1, 1, k] = -imag, real
    for i in range(len(where)):
        row, c, turn = where[i, 0], where[i, 1], where[i, 2]
        for k in range(0, lanes, WIDTH):
            n = lanes - k
            response = load(responses, (c, row, turn, k), n)
            prefetch(responses, (c, row + 1, turn, k))
            for part in range(2):
                prefetch(x, (row + 1, part, k))
                change = response * load(turned, (c, turn, part, k), n)
                store(x, (row, part, k), n, load(x, (row, part, k), n) + change)
