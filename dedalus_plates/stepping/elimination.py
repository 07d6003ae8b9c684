"""Sparse LU of a M + b L for a range of wavenumbers at once, with one pivot order."""

import numpy as np
from scipy import sparse

from ..kernels.cache import kernel
from ..kernels.memory import resident_zeros
from .ordering import order, quarter_turns
from .pencils import Band, vector_lanes
from .substitution import Pattern, Placement, Sums, in_reading_order, substitute, substitute_mean


class Elimination:
    """The pattern and the pivots that suit `bands` (of M and of L) at each of `weightings`."""

    def __init__(
        self,
        bands: tuple[Band, Band],
        wavenumbers: np.ndarray,
        equations: np.ndarray,
        unknowns: np.ndarray,
        weightings: list[tuple[float, float]],
        threshold: float,
    ) -> None:
        self.lanes = lanes = bands[0].lanes
        row, column, power, coefficient = (
            np.concatenate([getattr(band, name) for band in bands])
            for name in ("rows", "columns", "powers", "coefficients")
        )
        source = np.repeat([0, 1], [len(band.rows) for band in bands])
        entry = np.flatnonzero(equations[row] & unknowns[column])
        row, column = row[entry], column[entry]

        turns = quarter_turns(row, column, power[entry], (len(equations), len(unknowns)))
        self._parts = 1 if turns is None else 2
        if turns is None:
            # The real and imaginary parts become rows and columns of their own.
            entry, part = np.repeat(entry, 2), np.tile([0, 1], len(entry))
            other = (part + power[entry]) % 2
            row, column = 2 * np.repeat(row, 2) + part, 2 * np.repeat(column, 2) + other
            exponent = power[entry] + other - part
            equations, unknowns = np.repeat(equations, 2), np.repeat(unknowns, 2)
            turns = np.zeros(len(equations), int), np.zeros(len(unknowns), int)
        else:
            exponent = power[entry] + turns[1][column] - turns[0][row]
        self._source, self._power = source[entry], power[entry]
        self._coefficient = coefficient[entry] * (-1.0) ** (exponent // 2)
        k = wavenumbers[np.maximum(vector_lanes(lanes), lanes.start)]
        self._weights = k ** np.arange(self._power.max(initial=0) + 1)[:, None]

        place = np.cumsum(equations)[row] - 1, np.cumsum(unknowns)[column] - 1
        shape = (int(unknowns.sum()),) * 2
        sampled = np.unique(np.geomspace(1, len(lanes), 4).round().astype(int))
        samples = [
            sparse.csr_matrix((self._scaled(*weighting) * k**self._power, place), shape)
            for k in wavenumbers[lanes.start + sampled - 1]
            for weighting in weightings
        ]
        pattern = sparse.csr_matrix((np.ones(len(entry)), place), shape)
        ordering = order(pattern, samples, threshold, wavenumbers[lanes.start])

        filled = ordering.filled.tocoo()
        keys = filled.row.astype(int) * shape[0] + filled.col
        wanted = np.argsort(ordering.rows)[place[0]], np.argsort(ordering.columns)[place[1]]
        self._slots = np.searchsorted(keys, wanted[0] * shape[0] + wanted[1])
        self._pattern = Pattern(
            ordering.blocks,
            ordering.filled.indptr.astype(int),
            np.flatnonzero(filled.row == filled.col),
            filled.col.astype(int),
        )
        rows = np.flatnonzero(equations)[ordering.rows]
        columns = np.flatnonzero(unknowns)[ordering.columns]
        self._placement = Placement(
            int(vector_lanes(lanes).start),
            len(k),
            columns[self._pattern.pivots],
            rows,
            turns[0][rows],
            columns[turns[1][columns] == 1],
            np.flatnonzero(~unknowns),
        )
        self._is_mean = not k.any()

    def _scaled(self, a: float, b: float) -> np.ndarray:
        return self._coefficient * np.array([a, b])[self._source]

    def factorise(self, a: float, b: float) -> np.ndarray:
        """The factors of a M + b L, in the order in which a solve reads them."""
        factors = np.zeros((len(self._pattern.pivots), self._weights.shape[1]))
        _assemble(self._slots, self._power, self._scaled(a, b), self._weights, factors)
        _factorise(self._pattern, factors)
        if self._is_mean:
            return factors.ravel()
        stream = resident_zeros(factors.size)
        in_reading_order(self._pattern, factors, stream)
        return stream

    def solve(self, factors: np.ndarray, terms: np.ndarray, sums: Sums, x: np.ndarray) -> None:
        if self._parts == 1:
            terms, x = terms.reshape(len(terms), -1, 1, x.shape[2]), x.reshape(-1, 1, x.shape[2])
        solve = substitute_mean if self._is_mean else substitute
        solve(self._pattern, self._placement, factors, terms, sums, x)


@kernel
def _assemble(
    slots: np.ndarray, powers: np.ndarray, values: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """out[slot, lane] += value × weights[power, lane], for each entry of the matrix."""
    for entry, slot in enumerate(slots):
        value, power = values[entry], powers[entry]
        for k in range(out.shape[1]):
            out[slot, k] += value * weights[power, k]


@kernel(fastmath={"contract"})
def _factorise(pattern: Pattern, a: np.ndarray) -> None:
    """a[slot, lane] becomes L and U, row by row. The diagonal holds the pivots' reciprocals."""
    blocks, pointers, diagonal, pivots = pattern
    lanes = range(a.shape[1])
    slot_of = np.zeros(len(diagonal), np.int64)
    for block in range(len(blocks) - 1):
        for i in range(blocks[block], blocks[block + 1]):
            for slot in range(pointers[i], pointers[i + 1]):
                slot_of[pivots[slot]] = slot
            for lower in range(pointers[i], diagonal[i]):
                j = pivots[lower]
                if j < blocks[block]:
                    continue
                pivot = diagonal[j]
                for k in lanes:
                    a[lower, k] *= a[pivot, k]
                for upper in range(pivot + 1, pointers[j + 1]):
                    target = slot_of[pivots[upper]]
                    for k in lanes:
                        a[target, k] -= a[lower, k] * a[upper, k]
            pivot = diagonal[i]
            for k in lanes:
                a[pivot, k] = 1 / a[pivot, k]
