"""A pass across the layer: sparse maps and cosine transforms, on a strip of wavenumbers at a time.

The amplitudes of a wavenumber are complex, so their cosine transform on N points is one complex
FFT of length N between a reordering and a turn (Makhoul, 1980).

The last strip may reach past the wavenumbers. It reads whatever lies there, and never stores it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...kernels.amplitudes import (
    STRIP,
    load_strip,
    place_of,
    prefetch_strip,
    store_part,
    store_strip,
    times_i,
    zero_strip,
)
from ...kernels.cache import kernel
from ...kernels.fixed_types import fixed_types
from ...kernels.memory import aligned_zeros
from ...kernels.strip_fft import strip_fft, strip_plan
from ...parallel.transposes import Planes, rows_of
from .grid import Grid
from .polynomials import Order, Polynomials
from .sums import Multiplier, Step, Weight
from .tables import Rows, Weights, local_rows, multiplier_values

MAP, RECURRENCE, TO_GRID, FROM_GRID = range(4)
ROWS_AHEAD = 16  # between the row in use and the one being fetched


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in names])


# A source or a target is a `Rows.address`. On the grid, `plane` and the strides locate the rows.
JOB = _record(
    *("kind", "source", "source_gap", "source_moves", "target", "target_gap", "target_moves"),
    *(
        "plane",
        "strip_stride",
        "block_stride",
        "first_row",
        "last_row",
        "adds",
        "weight",
        "multiplier",
    ),
)
MATRIX_ROW = _record("index", "first", "last")
MATRIX_ENTRY = np.dtype([("offset", np.int64), ("value", float)])


class MapTerm(NamedTuple):
    weight: Weight
    source: Rows
    multiplier: Multiplier
    steps: tuple[Step, ...]


class Matrices(NamedTuple):
    rows: np.ndarray
    entries: np.ndarray
    multiplier_gap: int


class Columns(NamedTuple):
    """The transform between `size` coefficients and `len(inputs)` points."""

    size: int
    share: int  # of the rows, in one rank's block
    inputs: np.ndarray  # each row's place among the FFT's points
    outputs: np.ndarray  # where the FFT leaves each row
    order: np.ndarray  # where the FFT leaves each result
    turns: np.ndarray  # exp(iπn / 2N) / √(2π)
    passes: np.ndarray
    twiddles: np.ndarray
    dense: np.ndarray  # in place of all that, for other polynomials than Chebyshev's
    work: int  # the place of two strips of N entries
    gap: int  # between their parts


class ChebyshevPass:
    """Add jobs in the order in which each strip does them, then `finish` and `run`."""

    def __init__(self, grid: Grid, polynomials: Polynomials, weights: Weights) -> None:
        self._grid, self._polynomials, self._weights = grid, polynomials, weights
        self._jobs: list[dict[str, int]] = []
        self._rows: list[np.ndarray] = [np.zeros((0, 3), np.int64)]
        self._entries: list[np.ndarray] = [np.zeros(0, MATRIX_ENTRY)]
        self._sums = local_rows(polynomials.size, 0)
        self._multipliers: dict[Multiplier, np.ndarray] = {}
        self._kept: list[object] = []

    def from_grid(self, planes: Planes, plane: int, target: Rows) -> None:
        self._add(FROM_GRID, target, target, **_plane(planes, plane))

    def to_grid(self, terms: Sequence[MapTerm], planes: Planes, plane: int) -> None:
        source = terms[0].source
        if len(terms) > 1 or terms[0].weight != Weight(1.0) or terms[0].steps or source.order != 0:
            source = self._sums
            if not self._recurrence(terms, source):
                self.combine(terms, source)
        self._add(TO_GRID, source, source, **_plane(planes, plane))

    def combine(self, terms: Sequence[MapTerm], target: Rows) -> None:
        """target = Σ terms."""
        polynomials = self._polynomials
        maps = [polynomials.mapping(term.source.order, term.steps) for term in terms]
        order = target.order
        if order is not None:
            order = max([order, *(reached or 0 for _, reached in maps)])
        for index, (term, (matrix, reached)) in enumerate(zip(terms, maps, strict=True)):
            matrix = polynomials.conversion(reached, order) @ matrix
            self._map(matrix, term, target, adds=index > 0)
        if order != target.order:
            self._lower(target, order)
        elif not terms:
            nothing = sparse.csr_matrix((len(target.array),) * 2)
            self._map(nothing, MapTerm(Weight(1.0), target, Multiplier(), ()), target, adds=False)

    def _recurrence(self, terms: Sequence[MapTerm], target: Rows) -> bool:
        """One pass for a filtered field or a first derivative, if that is what these are."""
        (term, *others), polynomials = terms, self._polynomials
        matrix, order = polynomials.mapping(term.source.order, term.steps)
        if others or term.weight != Weight(1.0) or order is None or term.source.order is None:
            return False
        conversion = polynomials.conversion(0, order)
        shift, diagonal = int(matrix.diagonal(1).any()), conversion.diagonal()
        pairs = np.zeros((polynomials.size, 2), MATRIX_ENTRY)
        for column, (values, offset) in enumerate([(matrix, shift), (-conversion, 2)]):
            pairs["value"][: max(len(pairs) - offset, 0), column] = values.diagonal(offset)
        if np.count_nonzero(pairs["value"]) != matrix.count_nonzero() + conversion.nnz - len(pairs):
            return False
        pairs["value"] /= diagonal[:, None]
        rows = np.minimum(np.arange(len(pairs)) + shift, len(pairs) - 1)
        pairs["offset"][:, 0] = 2 * term.source.array.shape[2] * rows
        first = sum(map(len, self._entries))
        self._entries.append(pairs.ravel())
        self._add(RECURRENCE, term.source, target, first_row=first, last_row=first + pairs.size)
        return True

    def _lower(self, rows: Rows, order: Order) -> None:
        """Undo a conversion in place, from the highest degree down."""
        conversion = self._polynomials.conversion(rows.order, order)
        inverse = sparse.diags(1 / conversion.diagonal())
        matrix = inverse - inverse @ sparse.triu(conversion, 1)
        self._map(matrix, MapTerm(Weight(1.0), rows, Multiplier(), ()), rows, adds=False)

    def _map(self, matrix: sparse.spmatrix, term: MapTerm, target: Rows, adds: bool) -> None:
        matrix = sparse.csr_matrix(matrix)
        matrix.eliminate_zeros()
        entries = np.zeros(matrix.nnz, MATRIX_ENTRY)
        entries["offset"] = 2 * term.source.array.shape[2] * matrix.indices.astype(np.int64)
        entries["value"] = matrix.data
        ends = sum(map(len, self._entries)) + matrix.indptr.astype(np.int64)
        rows = np.c_[np.arange(matrix.shape[0]), ends[:-1], ends[1:]][::-1]
        first = sum(map(len, self._rows))
        self._rows.append(rows[rows[:, 2] > rows[:, 1]] if adds else rows)
        self._entries.append(entries)
        self._add(
            MAP,
            term.source,
            target,
            first_row=first,
            last_row=first + len(self._rows[-1]),
            adds=adds,
            weight=self._weights.index(term.weight),
            multiplier=self._multiplier(term.multiplier),
        )

    def _multiplier(self, multiplier: Multiplier) -> int:
        layout = self._grid.layout
        if multiplier not in self._multipliers:
            self._multipliers[multiplier] = multiplier_values(layout, multiplier)
        return (
            place_of(self._multipliers[multiplier]) + layout.local.start if any(multiplier) else 0
        )

    def _add(self, kind: int, source: Rows, target: Rows, **more: int) -> None:
        names = JOB.names or ()
        self._jobs.append(
            dict(zip(names, (kind, *source.address, *target.address), strict=False)) | more
        )
        self._kept += [source, target]

    def finish(self) -> None:
        grid, size, points = self._grid, self._polynomials.size, self._grid.ny
        rows = [tuple(job.get(name, 0) for name in JOB.names or ()) for job in self._jobs]
        self.jobs = self._table = np.array(rows, JOB)
        self._redirected: dict[int, np.ndarray] = {}
        self._matrices = Matrices(
            np.concatenate(self._rows).view(MATRIX_ROW).ravel(),
            np.concatenate(self._entries),
            multiplier_values(grid.layout, Multiplier()).shape[1],
        )
        # Dedalus's grid rises, so its row j has the angle π (2 (N - 1 - j) + 1) / 2N.
        angles = np.r_[np.arange(0, points, 2), np.arange(1, points, 2)[::-1]]
        dense = self._polynomials.dense_transforms(points)
        inputs = np.arange(points) if dense.size else np.argsort(points - 1 - angles)
        plan, self._work = strip_plan(points), aligned_zeros(4, points + 1, STRIP)
        self._columns = Columns(
            size,
            len(rows_of(0, grid.layout.comm.size, points)),
            inputs,
            plan.order[inputs],
            plan.order,
            np.exp(0.5j * np.pi / points * np.arange(points)) / np.sqrt(2 * np.pi),
            plan.passes,
            plan.twiddles,
            dense,
            place_of(self._work),
            self._work[0].size,
        )

    def redirect(self, template: np.ndarray, array: np.ndarray) -> None:
        """From now on, write into `array` what was to go into `template`."""
        place = place_of(array)
        if place not in self._redirected:
            jobs = self._redirected[place] = self._table.copy()
            start = place_of(template)
            for name in "source", "target":
                inside = (start <= jobs[name]) & (jobs[name] < start + template.size)
                jobs[name][inside] += place - start
        self.jobs = self._redirected[place]

    def run(self) -> None:
        if len(self.jobs):
            lanes = self._grid.layout.lanes
            _sweep(self.jobs, self._weights.values, self._matrices, self._columns, lanes)


def _plane(planes: Planes, plane: int) -> dict[str, int]:
    return {
        "plane": place_of(planes.data) + plane * planes.field_stride,
        "strip_stride": planes.strip_stride,
        "block_stride": planes.data.shape[1],
    }


@fixed_types
@kernel(allocates=False)
def _sweep(
    jobs: np.ndarray, weights: np.ndarray, matrices: Matrices, columns: Columns, lanes: int
) -> None:
    """Do all `jobs`, which are JOB records, on one strip of the `lanes` after another."""
    for lane in range(0, lanes, STRIP):
        count = lanes - lane
        for job in jobs:
            if job.kind == MAP:
                _map(job, weights[job.weight], matrices, lane, count)
            elif job.kind == RECURRENCE:
                _recur(job, matrices.entries, lane)
            elif columns.dense.size:
                _dense(job, columns, lane, count)
            elif job.kind == TO_GRID:
                _to_grid(job, columns, lane)
            else:
                _from_grid(job, columns, lane, count)


@kernel(inline=True, allocates=False)
def _map(job: np.record, weight: float, matrices: Matrices, lane: int, count: int) -> None:
    """target[i] (+)= weight × multiplier × Σ_j matrix[i, j] source[j], for the rows i in turn."""
    source, source_gap = job.source + job.source_moves * lane, job.source_gap
    target, gap = job.target + job.target_moves * lane, job.target_gap
    adds, multiplied = job.adds, job.multiplier != 0
    # Rows come in falling order. Local ones are in the cache, and fetch only themselves.
    source_ahead = ROWS_AHEAD * 2 * source_gap * job.source_moves
    target_ahead = ROWS_AHEAD * 2 * gap * job.target_moves
    multiplier = zero_strip()
    if multiplied:
        multiplier = load_strip(job.multiplier + lane, matrices.multiplier_gap) * weight
    for r in range(job.first_row, job.last_row):
        row, total = matrices.rows[np.uint64(r)], zero_strip()
        e, last, at = row.first, row.last, target + 2 * gap * row.index
        prefetch_strip(at - target_ahead, gap)
        if source_ahead and e < last:
            prefetch_strip(
                source + matrices.entries[np.uint64(e)].offset - source_ahead, source_gap
            )
        while e < last:
            entry = matrices.entries[np.uint64(e)]
            total = total + load_strip(source + entry.offset, source_gap) * entry.value
            e += 1
        total = total * multiplier if multiplied else total * weight
        if adds:
            total = total + load_strip(at, gap)
        store_part(at, gap, count, total)


@kernel(inline=True, allocates=False)
def _recur(job: np.record, entries: np.ndarray, lane: int) -> None:
    """target[n] = a[n] source[row of n] + b[n] target[n + 2], from the top. The target is local."""
    source, gap = job.source + job.source_moves * lane, job.source_gap
    next_one = next_but_one = zero_strip()
    e, at = job.last_row, job.target + (job.last_row - job.first_row) * STRIP
    while e > job.first_row:
        e, at = e - 2, at - 2 * STRIP
        own, carried = entries[np.uint64(e)], entries[np.uint64(e + 1)].value
        prefetch_strip(source + own.offset - ROWS_AHEAD * 2 * gap, gap)
        value = load_strip(source + own.offset, gap) * own.value + next_but_one * carried
        store_strip(at, STRIP, value)
        next_one, next_but_one = value, next_one


@kernel(inline=True, allocates=False)
def _exchange(
    job: np.record, columns: Columns, lane: int, places: np.ndarray, writes: bool
) -> None:
    """Copy between row j of the plane and entry places[j] of the work strip."""
    block, work, gap = job.plane + lane // STRIP * job.strip_stride, columns.work, columns.gap
    first, points = 0, len(places)
    while first < points:
        at = block
        for row in range(first, min(first + columns.share, points)):
            entry = work + places[np.uint64(row)] * STRIP
            prefetch_strip(at + ROWS_AHEAD * 2 * STRIP, STRIP)
            if writes:
                store_strip(at, STRIP, load_strip(entry, gap))
            else:
                store_strip(entry, gap, load_strip(at, STRIP))
            at += 2 * STRIP
        first, block = first + columns.share, block + job.block_stride


@kernel(inline=True, allocates=False)
def _to_grid(job: np.record, columns: Columns, lane: int) -> None:
    """plane[j] = Σ_n source[n] p_n(y_j), with Dedalus's orthonormal Chebyshev polynomials p_n."""
    size, points, work, turns = columns.size, len(columns.inputs), columns.work, columns.turns
    source, gap = job.source + job.source_moves * lane, job.source_gap
    store_strip(work, columns.gap, load_strip(source, gap) * (1 / np.sqrt(np.pi)))
    for n in range(1, points // 2 + 1):
        mirror, low, high = points - n, zero_strip(), zero_strip()
        if n < size:
            prefetch_strip(source + 2 * gap * (n + ROWS_AHEAD // 2), gap)
            low = load_strip(source + 2 * gap * n, gap)
        if mirror < size + ROWS_AHEAD // 2:
            prefetch_strip(source + 2 * gap * (mirror - ROWS_AHEAD // 2), gap)
        if mirror < size:
            high = load_strip(source + 2 * gap * mirror, gap)
        store_strip(work + n * STRIP, columns.gap, (low - times_i(high)) * turns[np.uint64(n)])
        store_strip(
            work + mirror * STRIP, columns.gap, (high - times_i(low)) * turns[np.uint64(mirror)]
        )
    strip_fft(columns.passes, columns.twiddles, work, columns.gap, work + 2 * columns.gap)
    _exchange(job, columns, lane, columns.outputs, True)


@kernel(inline=True, allocates=False)
def _from_grid(job: np.record, columns: Columns, lane: int, count: int) -> None:
    """target[n] = (π / N) Σ_j plane[j] p_n(y_j)."""
    points, work, order = len(columns.inputs), columns.work, columns.order
    _exchange(job, columns, lane, columns.inputs, False)
    strip_fft(columns.passes, columns.twiddles, work, columns.gap, work + 2 * columns.gap)
    target, gap, scale = job.target + job.target_moves * lane, job.target_gap, np.pi / points
    store_part(target, gap, count, load_strip(work, columns.gap) * (np.sqrt(np.pi) / points))
    for n in range(1, columns.size):
        rising = load_strip(work + order[np.uint64(n)] * STRIP, columns.gap)
        falling = load_strip(work + order[np.uint64(points - n)] * STRIP, columns.gap)
        turn = columns.turns[np.uint64(n)]
        total = (rising + falling) * (scale * turn.real)
        total = total + times_i(rising - falling) * (scale * turn.imag)
        store_part(target + 2 * gap * n, gap, count, total)


@kernel(inline=True, allocates=False)
def _dense(job: np.record, columns: Columns, lane: int, count: int) -> None:
    """Either transform as a matrix product, two results at a time."""
    rows, rows_gap = job.source + job.source_moves * lane, job.source_gap
    work, gap, places = columns.work, columns.gap, columns.inputs
    if job.kind == TO_GRID:
        _multiply(columns.dense[0], (rows, rows_gap, 2 * rows_gap), (work, gap, STRIP), count)
        _exchange(job, columns, lane, places, True)
    else:
        _exchange(job, columns, lane, places, False)
        _multiply(columns.dense[1].T, (work, gap, STRIP), (rows, rows_gap, 2 * rows_gap), count)


@kernel(inline=True, allocates=False)
def _multiply(
    matrix: np.ndarray, source: tuple[int, int, int], target: tuple[int, int, int], count: int
) -> None:
    """The source and the target are each a place, a gap and a stride."""
    for i in range(0, len(matrix), 2):
        other, first, second = min(i + 1, len(matrix) - 1), zero_strip(), zero_strip()
        for j in range(matrix.shape[1]):
            value = load_strip(source[0] + j * source[2], source[1])
            first, second = first + value * matrix[i, j], second + value * matrix[other, j]
        store_part(target[0] + i * target[2], target[1], count, first)
        store_part(target[0] + other * target[2], target[1], count, second)
