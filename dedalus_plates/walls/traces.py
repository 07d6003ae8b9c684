"""The conditions' wall expressions, read from the packed variables in one pass."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from ..kernels.memory import aligned_zeros
from ..kernels.simd import WIDTH, load, store
from ..stepping.layout import Layout
from .robin import Robin

# One term of a wall expression: a coefficient times a packed row, added to a partial sum.
_TERM = np.dtype([("row", np.int64), ("sum", np.int64), ("coefficient", float)])
# The terms that share an expression, a power of ik and a range of lanes.
_SUM = np.dtype(
    [(name, np.int64) for name in ("condition", "expression", "power", "first", "stop")]
)


class TraceReader(NamedTuple):
    """A wall expression is a sum over all degrees, so its matrix has few, long rows.

    Going through the variables in the order of their storage, once for all conditions, is several
    times faster than one product for each.
    """

    terms: np.ndarray
    sums: np.ndarray
    partial: np.ndarray  # [sum, part, lane]
    wavenumbers: np.ndarray

    @classmethod
    def of(cls, layout: Layout, conditions: Sequence[Robin]) -> "TraceReader":
        terms: list[tuple[int, int, float]] = []
        sums: dict[tuple[int, ...], int] = {}
        for index, condition in enumerate(conditions):
            for band in condition.traces.bands:
                entries = zip(band.rows, band.columns, band.powers, band.coefficients, strict=True)
                for expression, row, power, coefficient in entries:
                    key = (index, expression, power, band.lanes.start, band.lanes.stop)
                    terms.append((row, sums.setdefault(key, len(sums)), coefficient))
        return cls(
            np.array(sorted(terms), _TERM),
            np.array(list(sums), _SUM),
            aligned_zeros(len(sums), 2, layout.lanes),
            np.ascontiguousarray(layout.wavenumbers),
        )


@fixed_types
@kernel(fastmath={"contract"})
def read_traces(reader: TraceReader, x: np.ndarray, traces: np.ndarray) -> None:
    """traces[condition, expression, part, lane] = Σ coefficient (ik)^power x[row, part, lane]."""
    terms, sums, partial, all_wavenumbers = reader
    partial[:] = 0
    for term in terms:
        row, slot, coefficient = term.row, term["sum"], term.coefficient
        first, stop = sums[slot].first, sums[slot].stop
        if stop - first == 1:  # the mean mode has terms of its own
            for part in range(2):
                partial[slot, part, first] += coefficient * x[row, part, first]
            continue
        for part in range(2):
            for k in range(first - first % WIDTH, stop, WIDTH):
                n = stop - k
                added = coefficient * load(x, (row, part, k), n)
                store(partial, (slot, part, k), n, load(partial, (slot, part, k), n) + added)
    traces[:] = 0
    for slot, group in enumerate(sums):
        odd = group.power % 2
        trace = traces[group.condition, group.expression]
        for part in range(2):
            sign = (1.0 if group.power % 4 < 2 else -1.0) * (-1.0 if odd and part else 1.0)
            lanes = slice(group.first, group.stop)
            source, target = partial[slot, part, lanes], trace[part ^ odd, lanes]
            wavenumbers = all_wavenumbers[lanes]
            for _ in range(group.power):
                for k in range(len(source)):
                    source[k] *= wavenumbers[k]
            for k in range(len(source)):
                target[k] += sign * source[k]
