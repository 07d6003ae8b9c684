"""A shell's matrices in *stages*, each of which needs only earlier ones, and their inverses.

In convection the stages are the temperature, the poloidal flow and the toroidal flow. A stage's
inverse is dense, and one matrix product applies it to all orders of its degree.
"""

import graphlib
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...kernels.cache import kernel
from ...kernels.simd import WIDTH, load, prefetch, splat, store
from ..substitution import Sums

SMALLEST_STAGE = 8  # fewer unknowns than this join a neighbouring stage
SINGULAR_RESIDUAL = 1e-4  # of random data, with every row scaled to 1


class Entries(NamedTuple):
    """Those of M and L at some consecutive degrees."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray  # [matrix, degree, entry]


class Inverse(NamedTuple):
    """x[unknowns] = (x[known], rhs[rows]) × matrices[degree], on the lanes between `firsts`."""

    matrices: np.ndarray
    firsts: np.ndarray
    known: np.ndarray
    rows: np.ndarray
    unknowns: np.ndarray


def in_stages(
    entries: Entries, rows: np.ndarray, unknowns: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows and the unknowns of each stage, in the order of solving.

    Within a stage, what is needed comes last. Pivoting then keeps the inverse's zeros exact.
    """
    places = np.searchsorted(rows, entries.rows), np.searchsorted(unknowns, entries.columns)
    pattern = sparse.csr_matrix((np.ones(len(entries.rows)), places), (len(rows), len(rows)))
    matched = csgraph.maximum_bipartite_matching(pattern, "column")
    if (matched < 0).any():  # singular, as the inverse will show
        return [(rows, unknowns)]
    needs = pattern[:, matched].tocoo()
    _, parts = csgraph.connected_components(needs, connection="weak")
    count, knots = csgraph.connected_components(needs, connection="strong")
    earlier = {k: set(knots[needs.col[knots[needs.row] == k]]) - {k} for k in range(count)}
    order = [np.flatnonzero(knots == k) for k in graphlib.TopologicalSorter(earlier).static_order()]
    stages: list[np.ndarray] = []
    for knot in sorted(order, key=lambda each: parts[each[0]]):
        if stages and min(len(knot), len(stages[-1])) < SMALLEST_STAGE:
            stages[-1] = np.r_[knot, stages[-1]]
        else:
            stages.append(knot)
    return [(rows[each], unknowns[matched[each]]) for each in stages]


class Stage:
    """`idleness` ranks all packed rows. A solve is cheaper if the idlest have no right side."""

    def __init__(
        self,
        entries: Entries,
        members: tuple[np.ndarray, np.ndarray],
        firsts: np.ndarray,
        idleness: np.ndarray,
    ) -> None:
        (rows, unknowns), mine = members, np.isin(entries.rows, members[0])
        known = np.setdiff1d(entries.columns[mine], unknowns)
        self._values, self._rows = entries.values[..., mine], _find(entries.rows[mine], rows)
        self._columns = _find(entries.columns[mine], np.r_[unknowns, known])
        self._order = np.argsort(idleness[rows], kind="stable")
        self._names = firsts, known, rows[self._order], unknowns
        self.shape = len(firsts) - 1, len(rows), len(unknowns) + len(known)
        self._probe = np.random.default_rng(0).uniform(-1, 1, (len(rows), 1))

    def inverse(self, a: float, b: float) -> tuple[Inverse, np.ndarray]:
        """That of a M + b L, and whether each degree has one."""
        (degrees, size, width), values = self.shape, a * self._values[0] + b * self._values[1]
        # Pivots are chosen by size, so the rows must be alike in that.
        largest = np.full((degrees, size), 1e-300)
        places = np.arange(degrees)[:, None] * size + self._rows
        np.maximum.at(
            largest.ravel(), places.ravel(), (abs(values) * (self._columns < size)).ravel()
        )
        values /= largest[:, self._rows]
        matrix, solution = np.zeros((size, width)), np.empty((degrees, width, size))
        own, coupling, regular = matrix[:, :size], matrix[:, size:], np.zeros(degrees, bool)
        for degree, out in enumerate(solution):
            matrix[self._rows, self._columns] = values[degree]
            try:
                inverse = np.linalg.inv(own)
            except np.linalg.LinAlgError:
                continue
            residual = own @ (inverse @ self._probe) - self._probe
            regular[degree] = abs(residual).max() < SINGULAR_RESIDUAL
            np.matmul(-coupling.T, inverse.T, out=out[: width - size])
            np.multiply(
                inverse.T[self._order], 1 / largest[degree, self._order, None], out=out[-size:]
            )
        return Inverse(solution, *self._names), regular


def _find(wanted: np.ndarray, among: np.ndarray) -> np.ndarray:
    order = np.argsort(among)
    return order[np.searchsorted(among, wanted, sorter=order)]


@kernel
def solve_stage(inverse: Inverse, terms: np.ndarray, sums: Sums, x: np.ndarray) -> None:
    """Solve a stage for rhs = Σ weight × terms[slot]. `terms[slot]` and `x` are packed."""
    matrices, firsts, known, rows, unknowns = inverse
    used, widest = 1, 2 * (firsts[-1] - firsts[-2])
    for i, row in enumerate(rows):
        for slot in sums.slots:
            used = i + 1 if sums.live[slot, row] else used
    width, height = len(known) + used, len(unknowns)
    given, found = np.empty(width * widest), np.empty(height * widest)
    for degree in range(len(matrices)):
        first, lanes = firsts[degree], firsts[degree + 1] - firsts[degree]
        source = given[: width * 2 * lanes].reshape(width, 2 * lanes)
        target = found[: height * 2 * lanes].reshape(height, 2 * lanes)
        _gather((known, rows[:used], first), terms, sums, x, source)
        np.dot(matrices[degree, :width].T, source, target)
        for i, row in enumerate(unknowns):
            for part in range(2):
                for k in range(0, lanes, WIDTH):
                    prefetch(x, (row, part, first + lanes + k))  # for the next degree
                    value = load(target, (i, part * lanes + k), lanes - k)
                    store(x, (row, part, first + k), lanes - k, value)


@kernel(inline=True, allocates=False)
def _gather(
    wanted: tuple[np.ndarray, np.ndarray, int],
    terms: np.ndarray,
    sums: Sums,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[i, (part, order)] has the known rows of `x`, and then some rows of the right side."""
    (known, rows, first), (slots, weights, live), lanes = wanted, sums, out.shape[1] // 2
    for i in range(len(out)):
        row = known[i] if i < len(known) else rows[i - len(known)]
        for part in range(2):
            for k in range(0, lanes, WIDTH):
                total, n, lane = splat(0.0), lanes - k, first + k
                if i < len(known):
                    total = load(x, (row, part, lane), n)
                else:
                    for term, slot in enumerate(slots):
                        if live[slot, row]:
                            prefetch(terms, (slot, row, part, lane + lanes))
                            total += weights[term] * load(terms, (slot, row, part, lane), n)
                store(out, (i, part * lanes + k), n, total)
