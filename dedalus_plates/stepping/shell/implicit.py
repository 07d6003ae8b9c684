"""The implicit side of a step in a shell: (a M + b L) X = rhs, with one inverse a degree.

The matrix falls into *stages*, each of which needs only earlier ones: in convection, the
temperature, the poloidal flow and the toroidal flow. A stage's inverse is dense, and one matrix
product applies it to all orders of its degree.
"""

import graphlib
import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...errors import InputError
from ...kernels.cache import kernel
from ..pencils import PencilMatrix, active_equations, equation_matrices
from ..protocols import Solver
from ..substitution import Sums
from . import fitting  # noqa: F401 (it registers the fit of a shell's matrices)
from .layout import ShellLayout

SMALLEST_STAGE = 8  # fewer unknowns than this join a neighbouring stage
SINGULAR_RESIDUAL = 1e-4  # of random data, with every row scaled to 1
SINGULAR = (
    "The left sides are singular at the degree {}. Check that the wall rows and the gauge fix "
    "every variable: a pressure needs its mean, and a Stokes flow its rigid rotation."
)


class _Solved(NamedTuple):
    """x[unknowns] = matrices[degree] × (rhs[rows], x[known]), on the lanes between `firsts`."""

    matrices: np.ndarray
    firsts: np.ndarray
    rows: np.ndarray
    known: np.ndarray
    unknowns: np.ndarray


class ShellFactorisation:
    """The solver for one pair (a, b)."""

    def __init__(self, stages: list[_Solved], absent: list[tuple[np.ndarray, slice]]) -> None:
        self._stages, self._absent = stages, absent

    def solve(self, rhs: np.ndarray, x: np.ndarray) -> None:
        self.solve_sums(rhs[None], Sums(np.zeros(1, int), np.ones(1), rhs.any((1, 2))[None]), x)

    def solve_sums(self, terms: np.ndarray, sums: Sums, x: np.ndarray) -> None:
        for rows, lanes in self._absent:
            x[rows, :, lanes] = 0
        for stage in self._stages:
            _apply(stage, terms, sums, x)


class _Stage:
    """Some rows of M and L at consecutive degrees, from their `values`, [matrix, degree, entry]."""

    def __init__(
        self,
        entries: tuple[np.ndarray, np.ndarray, np.ndarray],
        rows: np.ndarray,
        unknowns: np.ndarray,
        firsts: np.ndarray,
    ) -> None:
        mine = np.isin(entries[0], rows)
        own_rows, own_columns, self._values = (each[..., mine] for each in entries)
        known = np.setdiff1d(own_columns, unknowns)
        self._names = firsts, rows, known, unknowns
        self._shape = len(firsts) - 1, len(rows), len(unknowns) + len(known)
        self._places = _find(own_rows, rows), _find(own_columns, np.r_[unknowns, known])
        self._probe = np.random.default_rng(0).uniform(-1, 1, (len(rows), 1))

    def solved(self, a: float, b: float) -> tuple[_Solved, np.ndarray]:
        """The inverses, and whether each degree has one."""
        matrices, size = np.zeros(self._shape), self._shape[1]
        matrices[:, *self._places] = a * self._values[0] + b * self._values[1]
        # Pivots are chosen by size, so the rows must be alike in that.
        scales = 1 / np.maximum(abs(matrices[..., :size]).max(axis=2), 1e-300)
        matrices *= scales[:, :, None]
        own, solution = matrices[..., :size], np.empty(self._shape)
        inverses = _inverses(own)
        residuals = abs(own @ (inverses @ self._probe) - self._probe).max(axis=(1, 2))
        np.multiply(inverses, scales[:, None], out=solution[..., :size])
        np.matmul(inverses, -matrices[..., size:], out=solution[..., size:])
        return _Solved(solution, *self._names), residuals < SINGULAR_RESIDUAL


def _inverses(matrices: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.zeros_like(matrices)
        return np.concatenate([_inverses(each[None]) for each in matrices])


def _find(wanted: np.ndarray, among: np.ndarray) -> np.ndarray:
    order = np.argsort(among)
    return order[np.searchsorted(among, wanted, sorter=order)]


class ShellImplicitSide:
    """A problem's M and L, and their inverses."""

    def __init__(self, solver: Solver, layout: ShellLayout) -> None:
        self._layout, problem = layout, layout.problem
        self.mass, self.linear = equation_matrices(solver, layout)
        unknowns = layout.valid(layout.variables, [each.valid_modes for each in problem.variables])
        rows = layout.valid(layout.equations, [each["valid_modes"] for each in problem.equations])
        for members, holds in zip(layout.equations.rows, active_equations(layout), strict=True):
            rows[members] &= holds
        self.sizes = unknowns.sum(axis=0)
        counts = layout.gather(np.array([self.sizes, rows.sum(axis=0)]))
        for lane in np.flatnonzero(counts[0] != counts[1])[:1]:
            raise InputError(
                f"At the degree {layout.degrees[lane]} the problem has {counts[0, lane]} unknowns "
                f"and {counts[1, lane]} equations. Give each tau term one wall row, and each wall "
                "row one tau term."
            )
        valid = np.concatenate([unknowns, rows])
        edges = {band.lanes.start for band in self.mass.bands + self.linear.bands}
        edges.update(np.flatnonzero((valid[:, 1:] != valid[:, :-1]).any(axis=0)) + 1)
        firsts = layout.firsts - layout.local.start
        self._stages: list[_Stage] = []
        self._absent: list[tuple[np.ndarray, slice]] = []
        for start, stop in itertools.pairwise(sorted(edges | {layout.lanes})):
            run = firsts[(start <= firsts) & (firsts <= stop)]
            entries = self._entries(run[:-1], rows[:, start], unknowns[:, start])
            self._stages += [
                _Stage(entries, *stage, run)
                for stage in _in_stages(*entries[:2], rows[:, start], unknowns[:, start])
            ]
            self._absent.append((np.flatnonzero(~unknowns[:, start]), slice(start, stop)))

    def _entries(
        self, lanes: np.ndarray, rows: np.ndarray, unknowns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The valid rows and columns that M or L fills, and the values [matrix, lane, entry]."""
        matrices: list[PencilMatrix] = [self.mass, self.linear]
        bands = [next(band for band in each.bands if lanes[0] in band.lanes) for each in matrices]
        keys = [band.rows * len(unknowns) + band.columns for band in bands]
        filled = np.unique(np.concatenate(keys))
        values = np.zeros((2, len(filled), len(lanes)))
        for matrix, band, own, out in zip(matrices, bands, keys, values, strict=True):
            terms = band.coefficients[:, None] * matrix.weights[:, lanes][band.powers]
            np.add.at(out, np.searchsorted(filled, own), terms)
        row, column = np.divmod(filled, len(unknowns))
        kept = rows[row] & unknowns[column]
        return row[kept], column[kept], values[:, kept].swapaxes(1, 2)

    def factorise(self, a: float, b: float) -> ShellFactorisation:
        """All ranks call this."""
        layout, stages, singular = self._layout, [], []
        for stage in self._stages:
            solved, regular = stage.solved(a, b)
            stages.append(solved)
            singular += layout.degrees[layout.local][solved.firsts[:-1][~regular]].tolist()
        if singular := layout.comm.allreduce(singular):
            raise InputError(SINGULAR.format(min(singular)))
        return ShellFactorisation(stages, self._absent)


def _in_stages(
    row: np.ndarray, column: np.ndarray, valid_rows: np.ndarray, valid_unknowns: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows and the unknowns of each stage of the matrix with these entries, in solving order.

    Within a stage, what is needed comes last. Pivoting then keeps the inverse's zeros exact.
    """
    rows, unknowns = np.flatnonzero(valid_rows), np.flatnonzero(valid_unknowns)
    places = np.searchsorted(rows, row), np.searchsorted(unknowns, column)
    pattern = sparse.csr_matrix((np.ones(len(row)), places), (len(rows), len(rows)))
    matched = csgraph.maximum_bipartite_matching(pattern, "column")
    if (matched < 0).any():  # singular, which `factorise` will say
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


@kernel(fastmath={"contract"})
def _apply(stage: _Solved, terms: np.ndarray, sums: Sums, x: np.ndarray) -> None:
    """Solve a stage for rhs = Σ weight × terms[slot]. `terms[slot]` and `x` are packed."""
    matrices, firsts, rows, known, unknowns = stage
    slots, weights, live = sums
    height, width = matrices.shape[1:]
    for degree in range(len(matrices)):
        first, stop = firsts[degree], firsts[degree + 1]
        lanes = stop - first
        given = np.zeros((width, 2, lanes))
        for i, row in enumerate(rows):
            for term, slot in enumerate(slots):
                if live[slot, row]:
                    for part in range(2):
                        source, target = terms[slot, row, part, first:stop], given[i, part]
                        for k in range(lanes):
                            target[k] += weights[term] * source[k]
        for i, row in enumerate(known):
            for part in range(2):
                source, target = x[row, part, first:stop], given[height + i, part]
                for k in range(lanes):
                    target[k] = source[k]
        found = np.dot(matrices[degree], given.reshape(width, 2 * lanes))
        for i, row in enumerate(unknowns):
            for part in range(2):
                source, target = found[i, part * lanes :], x[row, part, first:stop]
                for k in range(lanes):
                    target[k] = source[k]
