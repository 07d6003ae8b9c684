"""Sparse LU of a M + b L for a range of wavenumbers at once, with one pivot order."""

import numpy as np
from scipy import sparse

from ..kernels.cache import kernel
from ..kernels.memory import resident_zeros
from .cartesian import CartesianLayout
from .fitting import monomials
from .mirror import row_parities
from .ordering import order, quarter_turns
from .pattern import Pattern, updates_of
from .pencils import Band, vector_lanes
from .substitution import Placement, Sums, in_reading_order, substitute, substitute_mean

SOLVED_TOGETHER = 512  # lanes: the rows that a solve has in hand then stay in the L2 cache
FACTORISED_TOGETHER = 64


class Elimination:
    """The pattern and the pivots that suit `bands` (of M and of L) at each of `weightings`."""

    def __init__(
        self,
        bands: tuple[Band, Band],
        layout: CartesianLayout,
        equations: np.ndarray,
        unknowns: np.ndarray,
        weightings: list[tuple[float, float]],
        threshold: float,
    ) -> None:
        self.lanes = lanes = bands[0].lanes
        wavevectors = layout.wavevectors
        row, column, power, coefficient = (
            np.concatenate([getattr(band, name) for band in bands])
            for name in ("rows", "columns", "powers", "coefficients")
        )
        source = np.repeat([0, 1], [len(band.rows) for band in bands])
        entry = np.flatnonzero(equations[row] & unknowns[column])
        row, column = row[entry], column[entry]

        turns = quarter_turns(row, column, power[entry], (len(equations), len(unknowns)))
        if layout.is_mirrored:  # these turns make the symmetric solution the real one
            odd = 1 - layout.vanishing
            turns = row_parities(row, column, power[entry], odd, len(equations)), odd
        self._parts = 1 if turns is None else 2
        if turns is None:
            # The real and imaginary parts become rows and columns of their own.
            entry, part = np.repeat(entry, 2), np.tile([0, 1], len(entry))
            other = (part + power[entry]) % 2
            row, column = 2 * np.repeat(row, 2) + part, 2 * np.repeat(column, 2) + other
            exponent = power[entry] % 2 + other - part
            equations, unknowns = np.repeat(equations, 2), np.repeat(unknowns, 2)
            turns = np.zeros(len(equations), int), np.zeros(len(unknowns), int)
        else:
            exponent = power[entry] % 2 + turns[1][column] - turns[0][row]
        self._source, self._power = source[entry], power[entry]
        self._coefficient = coefficient[entry] * (-1.0) ** (exponent // 2)
        k = wavevectors[:, np.maximum(vector_lanes(lanes), lanes.start)]
        self._weights = monomials(k, self._power)

        place = np.cumsum(equations)[row] - 1, np.cumsum(unknowns)[column] - 1
        shape = (int(unknowns.sum()),) * 2
        samples = [
            sparse.csr_matrix((self._scaled(*weighting) * weights[self._power], place), shape)
            for weights in monomials(_extremes(wavevectors[:, lanes]), self._power).T
            for weighting in weightings
        ]
        pattern = sparse.csr_matrix((np.ones(len(entry)), place), shape)
        ordering = order(pattern, samples, threshold, float(np.linalg.norm(k[:, 0])))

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
        self._updates = updates_of(self._pattern)
        rows = np.flatnonzero(equations)[ordering.rows]
        columns = np.flatnonzero(unknowns)[ordering.columns]
        first, width = vector_lanes(lanes).start, k.shape[1]
        where = (
            columns[self._pattern.pivots],
            columns,
            rows,
            np.argsort(rows),
            turns[0][rows],
            columns[turns[1][columns] == 1],
            np.flatnonzero(~unknowns),
        )
        self._placements = [
            Placement(int(first + start), min(SOLVED_TOGETHER, width - start), *where)
            for start in range(0, width, SOLVED_TOGETHER)
        ]
        self._is_mean = not k.any()
        self._halved = []
        if layout.is_mirrored and not self._is_mean:
            self._halved = [_halved(each, turns[1]) for each in self._placements]

    def _scaled(self, a: float, b: float) -> np.ndarray:
        return self._coefficient * np.array([a, b])[self._source]

    def factorise(self, a: float, b: float) -> np.ndarray:
        """The factors of a M + b L, in the order in which a solve reads them."""
        slots, width = len(self._pattern.pivots), self._weights.shape[1]
        stream, values = resident_zeros(slots * width), self._scaled(a, b)
        work = np.empty(slots * min(width, FACTORISED_TOGETHER))
        for start in range(0, width, FACTORISED_TOGETHER):
            weights = self._weights[:, start : start + FACTORISED_TOGETHER].copy()
            factors = work[: slots * weights.shape[1]].reshape(slots, -1)
            _assemble(self._slots, self._power, values, weights, factors)
            _factorise(self._pattern, factors)
            if self._is_mean:
                return work
            chunk, lane = divmod(start, SOLVED_TOGETHER)
            in_reading_order(self._updates, factors, lane, self._chunk(stream, chunk))
        return stream

    def _chunk(self, factors: np.ndarray, index: int) -> np.ndarray:
        size = len(self._pattern.pivots) * SOLVED_TOGETHER
        return factors[index * size : (index + 1) * size]

    def solve(self, factors: np.ndarray, terms: np.ndarray, sums: Sums, x: np.ndarray) -> None:
        if self._parts == 1:
            terms, x = _as_one_part(terms, x)
        if self._is_mean:
            substitute_mean(self._pattern, self._placements[0], factors, terms, sums, x)
            return
        for index, placement in enumerate(self._placements):
            substitute(self._updates, placement, self._chunk(factors, index), terms, sums, x)

    def solve_step(self, factors: np.ndarray, terms: np.ndarray, sums: Sums, x: np.ndarray) -> None:
        """As `solve`, but of a mirrored problem only the part of each row that is not zero."""
        if not self._halved:
            self.solve(factors, terms, sums, x)
            return
        terms, x = _as_one_part(terms, x)
        for index, placement in enumerate(self._halved):
            substitute(self._updates, placement, self._chunk(factors, index), terms, sums, x)


def _as_one_part(terms: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return terms.reshape(len(terms), -1, 1, x.shape[2]), x.reshape(-1, 1, x.shape[2])


def _halved(whole: Placement, parities: np.ndarray) -> Placement:
    """For arrays whose parts are rows of their own, and only those that a symmetry leaves."""
    return whole._replace(
        columns=2 * whole.columns + parities[whole.columns],
        variables=2 * whole.variables + parities[whole.variables],
        rows=2 * whole.rows + whole.row_turns,
        row_turns=0 * whole.row_turns,
        turned=whole.turned[:0],
        idle=2 * whole.idle + parities[whole.idle],
    )


def _extremes(wavevectors: np.ndarray) -> np.ndarray:
    """A few of all lengths, and in a plane the shortest and the longest on each side and edge."""
    order = np.argsort(np.linalg.norm(wavevectors, axis=0), kind="stable")
    rising = wavevectors[:, order]
    chosen = np.geomspace(1, len(order), 4).round().astype(int) - 1
    for k in rising if len(rising) > 1 else ():
        for side in k < 0, abs(k) == abs(k).min(), abs(k) == abs(k).max():
            chosen = np.r_[chosen, np.flatnonzero(side)[:1], np.flatnonzero(side)[-1:]]
    return rising[:, np.unique(chosen)]


@kernel
def _assemble(
    slots: np.ndarray, powers: np.ndarray, values: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """out[slot, lane] = Σ value × weights[power, lane], over the entries of the matrix."""
    out[:] = 0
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
