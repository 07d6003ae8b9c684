"""One order of elimination for a whole range of wavenumbers."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..errors import InputError
from ..kernels.cache import kernel

SINGULAR = (
    "The problem's matrix is singular at wavenumber {:g}. Check that there is one tau term for "
    "each wall row, and a gauge for any field that only enters through its derivatives, "
    "such as the pressure, or a Stokes flow between stress-free walls."
)


@dataclass(frozen=True)
class Ordering:
    """Pivots in order, in diagonal blocks that are solved one after another.

    `filled` is the pattern of the reordered factors. Entries left of a row's own block stay as
    they are in the matrix, so a triangular coupling makes no fill.
    """

    rows: np.ndarray
    columns: np.ndarray
    blocks: np.ndarray
    filled: sparse.csr_matrix


def quarter_turns(
    rows: np.ndarray, columns: np.ndarray, powers: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray] | None:
    """Which rows and columns to multiply by i to make all entries real, if that can be done.

    The cosine and sine parts then share one real factorisation.
    """
    # Each row and column is two vertices, turned and not; an entry joins the choices that agree.
    ends = 2 * (shape[0] + columns)
    edges = np.r_[2 * rows, 2 * rows + 1], np.r_[ends + powers % 2, ends + 1 - powers % 2]
    graph = sparse.coo_matrix((np.ones(len(edges[0])), edges), (2 * sum(shape),) * 2)
    labels = csgraph.connected_components(graph, directed=False)[1].reshape(-1, 2)
    if (labels[:, 0] == labels[:, 1]).any():
        return None
    turned = labels[:, 0] > labels[:, 1]
    if 2 * turned.sum() > len(turned):
        turned = ~turned
    return turned[: shape[0]].astype(int), turned[shape[0] :].astype(int)


def order(
    pattern: sparse.csr_matrix, samples: list[sparse.csr_matrix], threshold: float, k: float
) -> Ordering:
    """The sparsest pivots that let no row grow by more than 1 / `threshold` in any sample."""
    matched = csgraph.maximum_bipartite_matching(pattern, perm_type="column")
    if (matched < 0).any():
        raise InputError(SINGULAR.format(k))
    rows, columns, factors = [], [], []
    for members in _triangular_blocks(pattern[:, matched]):
        block = np.ix_(members, matched[members])
        values = np.array([sample[block].toarray() for sample in samples])
        values /= np.maximum(np.abs(values).max(axis=2, keepdims=True), 1e-300)
        present = np.ascontiguousarray(pattern[block].toarray().T != 0)
        down, across = _markowitz(np.ascontiguousarray(values.T), present, threshold)
        if (down < 0).any():
            raise InputError(SINGULAR.format(k))
        rows.append(members[down])
        columns.append(matched[members][across])
        factors.append(sparse.csr_matrix(present.T[np.ix_(down, across)]))
    all_rows, all_columns = np.concatenate(rows), np.concatenate(columns)
    filled = sparse.csr_matrix(sparse.block_diag(factors) + pattern[all_rows][:, all_columns])
    filled.eliminate_zeros()
    filled.sort_indices()
    return Ordering(all_rows, all_columns, np.cumsum([0, *map(len, rows)]), filled)


def _triangular_blocks(graph: sparse.csr_matrix) -> list[np.ndarray]:
    """Sets of rows that need only earlier sets, given that row i solves for unknown i."""
    count, labels = csgraph.connected_components(graph, connection="strong")
    needs = np.zeros((count, count), bool)
    entries = graph.tocoo()
    needs[labels[entries.row], labels[entries.col]] = True
    np.fill_diagonal(needs, False)
    blocks, waiting = [], np.ones(count, bool)
    while waiting.any():
        ready = waiting & ~needs[:, waiting].any(axis=1)
        blocks.append(np.flatnonzero(ready[labels]))
        waiting &= ~ready
    return blocks


@kernel
def _markowitz(
    values: np.ndarray, present: np.ndarray, threshold: float
) -> tuple[np.ndarray, np.ndarray]:
    """The pivots' rows and columns, or -1 if singular. Arrays are [column, row, sample]."""
    size, _, samples = values.shape
    pivot_rows, pivot_columns = np.full(size, -1), np.full(size, -1)
    row_open, column_open = np.ones(size, np.bool_), np.ones(size, np.bool_)
    row_count = present.sum(axis=0)
    # Multipliers that are each modest still compound along a band, so bound their product.
    growth = np.ones(size)
    # Each column's open rows, and their sizes relative to its largest in the worst sample.
    members, quality = np.empty((size, size), np.int32), np.empty((size, size))
    count, stale = np.zeros(size, np.int64), np.ones(size, np.bool_)
    for step in range(size):
        best_cost, best_quality, row, column = np.inf, 0.0, -1, -1
        for j in range(size):
            if not column_open[j]:
                continue
            if stale[j]:
                count[j] = _rate_pivots(values[j], present[j], row_open, members[j], quality[j])
                stale[j] = False
            for m in range(count[j]):
                i = members[j, m]
                good = quality[j, m] / growth[i]
                cost = (row_count[i] - 1.0) * (count[j] - 1) if good >= threshold else np.inf
                if cost < best_cost or (cost == best_cost and good > best_quality):
                    best_cost, best_quality, row, column = cost, good, i, j
        if row < 0:
            break
        pivot_rows[step], pivot_columns[step] = row, column
        row_open[row] = column_open[column] = False
        for i in members[column, : count[column]]:
            row_count[i] -= 1
            for s in range(samples):
                multiplier = abs(values[column, i, s] / values[column, row, s])
                growth[i] = max(growth[i], multiplier * growth[row])
        for j in range(size):
            if not (column_open[j] and present[j, row]):
                continue
            stale[j] = True
            for i in members[column, : count[column]]:
                if i != row:
                    row_count[i] += not present[j, i]
                    present[j, i] = True
                    for s in range(samples):
                        factor = values[column, i, s] / values[column, row, s]
                        values[j, i, s] -= factor * values[j, row, s]
    return pivot_rows, pivot_columns


@kernel
def _rate_pivots(
    values: np.ndarray,
    present: np.ndarray,
    row_open: np.ndarray,
    members: np.ndarray,
    quality: np.ndarray,
) -> int:
    """List a column's open rows in `members`, rate each in `quality`, and give their count.

    `values` is [row, sample]. The rating is a row's least share of the column's largest entry.
    """
    count = 0
    for i in range(len(present)):
        if present[i] and row_open[i]:
            members[count], quality[count] = i, 1.0
            count += 1
    for s in range(values.shape[1]):
        largest = 1e-300
        for m in range(count):
            largest = max(largest, abs(values[members[m], s]))
        for m in range(count):
            quality[m] = min(quality[m], abs(values[members[m], s]) / largest)
    return count
