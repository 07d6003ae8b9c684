"""How the solution of one implicit solve answers to unit data in each wall row."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from ..kernels.memory import aligned_zeros
from ..kernels.simd import WIDTH, load, prefetch, store
from ..stepping.layout import Layout
from ..stepping.protocols import Solves
from .robin import Robin
from .traces import BLOCK, TraceReader, read_traces

# A boundary layer needs few of a tall grid's degrees. A degree is left out where it is smaller
# than this, beside the largest of its field, at every wavenumber.
NEGLIGIBLE = np.finfo(float).eps / 64
KEPT_BYTES = 2**22  # the largest work array that is kept between changes of the step


class Responses(NamedTuple):
    """The rows of the responses that count, and what they add to the wall expressions.

    A unit of data is a change of 1 in the wall row's own expression, whatever the scheme's weights.
    For a row that is neither of its condition's expressions, it is a 1 in the right side.
    """

    rows: np.ndarray  # [entry, lane]: the real or the imaginary part of a response's packed row
    places: np.ndarray  # [entry, (packed row, condition, part, index in `rows`)]
    scales: np.ndarray  # [condition, lane]: the entry in the right side that gives a unit of data
    first_mode: int  # the place of this rank's among the data
    symbols: np.ndarray  # [c, e, d, mode]: what data in condition d add to expression e of c


class Responder:
    """Finds `Responses`, which every change of step needs."""

    def __init__(self, layout: Layout, conditions: Sequence[Robin]) -> None:
        self._layout, self._conditions = layout, conditions
        self.reader = TraceReader.of(layout, conditions)
        self._work: tuple[np.ndarray, np.ndarray] | None = None
        lanes = layout.real_numbers[layout.local] > 0
        waves = lanes & (layout.wavenumbers > 0)  # a sphere has no uniform tangential vector
        self._in_use = [lanes if each.component is None else waves for each in conditions]
        lengths = [degrees for count, degrees in layout.variables.shapes for _ in range(count)]
        self._fields = np.cumsum([0, *lengths])  # where each component of each variable starts
        self._unaffected: list[np.ndarray] = []

    def _solutions(self, solves: Solves) -> Iterator[np.ndarray]:
        """The packed solution for a 1 in each condition's row, in one and the same array."""
        layout = self._layout
        work = self._work or (
            layout.zeros(layout.equations.size),
            layout.zeros(layout.variables.size),
        )
        unit, solution = work
        self._work = work if solution.nbytes <= KEPT_BYTES else None
        for index, condition in enumerate(self._conditions):
            unit[condition.row, 0] = self._in_use[index]
            solves.solve(unit, solution)
            unit[condition.row, 0] = 0
            if self._unaffected:
                solution[self._unaffected[index]] = 0
            yield solution

    def confine_to(self, exact: Solves) -> None:
        """From now on, clear the fields that a condition leaves at zero in this solve."""
        unaffected = []
        for solution in self._solutions(exact):
            moved = np.logical_or.reduceat(solution.any(axis=(1, 2)), self._fields[:-1])
            unaffected.append(np.repeat(~moved, np.diff(self._fields)))
        self._unaffected = unaffected

    def responses(self, solves: Solves, spare: np.ndarray | None = None) -> Responses:
        """`spare` is the `rows` of responses that are no longer needed, to be overwritten."""
        layout, count = self._layout, len(self._conditions)
        # Pages that are never written take no memory.
        size = 2 * count * layout.variables.size
        rows = aligned_zeros(size, layout.lanes) if spare is None else spare
        places, used = np.empty((size, 4), np.int64), 0
        scales, unscaled = np.ones((count, layout.lanes)), aligned_zeros(count, 2, 2, layout.lanes)
        traces = np.empty((count, count, 2, 2, layout.lanes))
        for index, solution in enumerate(self._solutions(solves)):
            read_traces(self.reader, solution, unscaled)
            if (own := self._conditions[index].row_expression) is not None:
                np.divide(1, unscaled[index, own, 0], out=scales[index], where=self._in_use[index])
            traces[index] = unscaled * scales[index]
            kept = _keep_rows(solution, self._fields, rows[used:])
            new = slice(used, used + len(kept))
            places[new, ::2], places[new, 1], used = kept, index, new.stop
        places[:used, 3] = np.arange(used)
        # Last rows first, as those are the ones that reading the traces leaves in the cache.
        places = places[np.argsort(-places[:used, 0], kind="stable")]
        traces = layout.gather(traces).transpose(3, 1, 2, 0, 4)
        symbols = np.ascontiguousarray(traces[0] + 1j * traces[1])
        return Responses(rows, places, scales, layout.local.start, symbols)


@kernel(fastmath={"nnan", "nsz", "reassoc"})
def _keep_rows(solution: np.ndarray, fields: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Copy the parts of the packed `solution` that count to `rows`, and list them as (row, part).

    They are stored from the last row to the first.
    """
    lanes, count = solution.shape[2], 0
    kept, largest = np.empty((2 * len(solution), 2), np.int64), np.empty(lanes)
    for field in range(len(fields) - 2, -1, -1):
        block = solution[fields[field] : fields[field + 1]]
        largest[:] = 0
        for degree in range(len(block)):
            real, imag = block[degree, 0], block[degree, 1]
            for k in range(lanes):
                largest[k] = max(largest[k], abs(real[k]) + abs(imag[k]))
        for degree in range(len(block) - 1, -1, -1):
            for part in range(2):
                source, target, excess = block[degree, part], rows[count], 0.0
                for k in range(lanes):
                    target[k] = source[k]
                    excess += max(abs(source[k]) - NEGLIGIBLE * largest[k], 0.0)
                if excess > 0:
                    kept[count, 0], kept[count, 1] = fields[field] + degree, part
                    count += 1
    return kept[:count]


@fixed_types
@kernel(fastmath={"contract"})
def add_responses(
    responses: Responses, data: np.ndarray, vanishing: np.ndarray, x: np.ndarray
) -> None:
    """x[row, :, k] += Σ_c response_c[row, k] data[c, k], in complex numbers.

    `data` is complex, conditions by modes, and `x` is packed. A row's `vanishing` part stays
    as it is, so the data's round-off cannot break a symmetry.
    """
    rows, places, scales, first_mode, _ = responses
    turned = np.empty((len(data), 2, 2, min(x.shape[2], BLOCK)))  # the data, and i times the data
    for start in range(0, x.shape[2], BLOCK):
        lanes = min(x.shape[2] - start, BLOCK)
        for c in range(len(data)):
            mine, scale = data[c, first_mode + start :], scales[c, start:]
            for k in range(lanes):
                real, imag = mine[k].real * scale[k], mine[k].imag * scale[k]
                turned[c, 0, 0, k], turned[c, 0, 1, k] = real, imag
                turned[c, 1, 0, k], turned[c, 1, 1, k] = -imag, real
        for i in range(len(places)):
            row, c, turn, entry = places[i, 0], places[i, 1], places[i, 2], places[i, 3]
            skipped = vanishing[row]
            for k in range(0, lanes, WIDTH):
                n, lane = lanes - k, start + k
                response = load(rows, (entry, lane), n)
                prefetch(rows, (entry, lane + 8 * WIDTH))
                for part in range(2):
                    if part == skipped:
                        continue
                    prefetch(x, (row, part, lane + 4 * WIDTH))
                    change = response * load(turned, (c, turn, part, k), n)
                    store(x, (row, part, lane), n, load(x, (row, part, lane), n) + change)
