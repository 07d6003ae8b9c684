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
# The terms that share an expression, a monomial of the wavevector and a range of lanes.
_SUM = np.dtype([(name, np.int64) for name in ("condition", "expression", "odd", "first", "stop")])
BLOCK = 512  # lanes whose sums stay in the cache together


class TraceReader(NamedTuple):
    """A wall expression is a sum over all degrees, so its matrix has few, long rows.

    Going through the variables in the order of their storage, once for all conditions, is several
    times faster than one product for each.
    """

    terms: np.ndarray
    sums: np.ndarray
    partial: np.ndarray  # [sum, part, lane of a block]
    monomials: np.ndarray  # [sum, lane], less the factor i of an odd one
    skipped: np.ndarray  # the part of each packed row that is known to be zero, or -1

    @classmethod
    def of(cls, layout: Layout, conditions: Sequence[Robin]) -> "TraceReader":
        terms: list[tuple[int, int, float]] = []
        sums: dict[tuple[int, ...], int] = {}
        for index, condition in enumerate(conditions):
            for band in condition.traces.bands:
                entries = zip(band.rows, band.columns, band.powers, band.coefficients, strict=True)
                for trace_row, row, power, coefficient in entries:
                    if trace_row not in condition.trace_rows:
                        continue
                    expression = condition.trace_rows.index(trace_row)
                    key = (index, expression, power, band.lanes.start, band.lanes.stop)
                    terms.append((row, sums.setdefault(key, len(sums)), coefficient))
        monomials = aligned_zeros(len(sums), layout.lanes)
        for row, (index, _, power, _, _) in zip(monomials, sums, strict=True):
            row[:] = conditions[index].traces.weights[power]
        return cls(
            np.array(sorted(terms), _TERM),
            np.array([(c, e, power & 1, *lanes) for c, e, power, *lanes in sums], _SUM),
            aligned_zeros(len(sums), 2, min(layout.lanes, BLOCK)),
            monomials,
            np.full(layout.variables.size, -1),
        )


@fixed_types
@kernel(fastmath={"contract"})
def read_traces(reader: TraceReader, x: np.ndarray, traces: np.ndarray) -> None:
    """traces[condition, expression, part, lane] = Σ coefficient × monomial × x[row, part, lane]."""
    terms, sums, partial, monomials, skipped = reader
    traces[:] = 0
    for start in range(0, x.shape[2], BLOCK):
        partial[:] = 0
        for term in terms:
            row, slot, coefficient = term.row, term["sum"], term.coefficient
            first, stop = max(sums[slot].first - start, 0), min(sums[slot].stop - start, BLOCK)
            if stop - first == 1:  # the mean mode has terms of its own
                for part in range(2):
                    partial[slot, part, first] += coefficient * x[row, part, start + first]
                continue
            for part in range(2):
                for k in range(first - first % WIDTH, stop if part != skipped[row] else 0, WIDTH):
                    n = stop - k
                    added = coefficient * load(x, (row, part, start + k), n)
                    store(partial, (slot, part, k), n, load(partial, (slot, part, k), n) + added)
        for slot, group in enumerate(sums):
            first, stop = max(group.first, start), min(group.stop, start + BLOCK)
            for part in range(2):
                sign = -1.0 if group.odd and part else 1.0
                target = traces[group.condition, group.expression, part ^ group.odd, first:stop]
                source, monomial = partial[slot, part, first - start :], monomials[slot, first:]
                for k in range(len(target)):
                    target[k] += sign * monomial[k] * source[k]
