"""Sparse maps and cosine transforms across the layer, on a strip of wavenumbers at a time.

The amplitudes of a wavenumber are complex, so their cosine transform on N points is one complex
FFT of length N between a reordering and a turn (Makhoul, 1980).

The last strip may reach past the wavenumbers. It reads whatever lies there, and never stores it.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.amplitudes import (
    STRIP,
    load_strip,
    prefetch_strip,
    store_part,
    store_strip,
    times_i,
    zero_strip,
)
from ...kernels.cache import kernel
from ...kernels.fixed_types import fixed_types
from ...kernels.strip_fft import strip_fft

MAP, RECURRENCE, TO_GRID, FROM_GRID = range(4)
ROWS_AHEAD = 16  # between the row in use and the one being fetched


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in names])


# A source or a target is a `Rows.address`. On the grid, `plane` and the strides locate the rows.
JOB = _record(
    "kind",
    *("source", "source_gap", "source_stride", "source_moves"),
    *("target", "target_gap", "target_stride", "target_moves"),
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


@fixed_types
@kernel(allocates=False)
def sweep_strips(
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
    stride, adds, multiplied = job.target_stride, job.adds, job.multiplier != 0
    # Rows come in falling order. Local ones are in the cache, and fetch only themselves.
    source_ahead = ROWS_AHEAD * job.source_stride * job.source_moves
    target_ahead = ROWS_AHEAD * stride * job.target_moves
    multiplier = zero_strip()
    if multiplied:
        multiplier = load_strip(job.multiplier + lane, matrices.multiplier_gap) * weight
    for r in range(job.first_row, job.last_row):
        row, total = matrices.rows[np.uint64(r)], zero_strip()
        e, last, at = row.first, row.last, target + stride * row.index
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
    ahead = ROWS_AHEAD * job.source_stride
    next_one = next_but_one = zero_strip()
    e, at = job.last_row, job.target + (job.last_row - job.first_row) * STRIP
    while e > job.first_row:
        e, at = e - 2, at - 2 * STRIP
        own, carried = entries[np.uint64(e)], entries[np.uint64(e + 1)].value
        prefetch_strip(source + own.offset - ahead, gap)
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
    source, gap, stride = job.source + job.source_moves * lane, job.source_gap, job.source_stride
    store_strip(work, columns.gap, load_strip(source, gap) * (1 / np.sqrt(np.pi)))
    for n in range(1, points // 2 + 1):
        mirror, low, high = points - n, zero_strip(), zero_strip()
        if n < size:
            prefetch_strip(source + stride * (n + ROWS_AHEAD // 2), gap)
            low = load_strip(source + stride * n, gap)
        if mirror < size + ROWS_AHEAD // 2:
            prefetch_strip(source + stride * (mirror - ROWS_AHEAD // 2), gap)
        if mirror < size:
            high = load_strip(source + stride * mirror, gap)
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
    stride = job.target_stride
    store_part(target, gap, count, load_strip(work, columns.gap) * (np.sqrt(np.pi) / points))
    for n in range(1, columns.size):
        rising = load_strip(work + order[np.uint64(n)] * STRIP, columns.gap)
        falling = load_strip(work + order[np.uint64(points - n)] * STRIP, columns.gap)
        turn = columns.turns[np.uint64(n)]
        total = (rising + falling) * (scale * turn.real)
        total = total + times_i(rising - falling) * (scale * turn.imag)
        store_part(target + stride * n, gap, count, total)


@kernel(inline=True, allocates=False)
def _dense(job: np.record, columns: Columns, lane: int, count: int) -> None:
    """Either transform as a matrix product, two results at a time."""
    rows = job.source + job.source_moves * lane, job.source_gap, job.source_stride
    work, gap, places = columns.work, columns.gap, columns.inputs
    if job.kind == TO_GRID:
        _multiply(columns.dense[0], rows, (work, gap, STRIP), count)
        _exchange(job, columns, lane, places, True)
    else:
        _exchange(job, columns, lane, places, False)
        _multiply(columns.dense[1].T, (work, gap, STRIP), rows, count)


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
