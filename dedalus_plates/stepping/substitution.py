"""The solve with the factors of an `Elimination`, for all of its wavenumbers at once."""

from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from ..kernels.simd import WIDTH, load, prefetch, splat, store

LOOK_AHEAD = 1024  # numbers between the factor in use and the one being fetched


class Sums(NamedTuple):
    """A right-hand side: each row is Σ weights[i] × terms[slots[i]] where live[slots[i], row].

    The solve forms it as it goes, which saves a pass over memory.
    """

    slots: np.ndarray
    weights: np.ndarray
    live: np.ndarray


class Pattern(NamedTuple):
    """The sparse rows of L and U together, in the order of elimination.

    Pivot i has the slots from pointers[i] to pointers[i + 1], with itself at diagonal[i]. A block
    is factorised alone: its slots left of it keep the matrix's own entries.
    """

    blocks: np.ndarray  # the first pivot of each, and then their number
    pointers: np.ndarray
    diagonal: np.ndarray
    pivots: np.ndarray  # the pivot whose column each slot is in


class Placement(NamedTuple):
    """Where a `Pattern` acts in packed arrays."""

    first: int  # lane
    width: int
    columns: np.ndarray  # the packed variable of each slot
    rows: np.ndarray  # the packed equation of each pivot
    row_turns: np.ndarray  # 1 where that is divided by i, to make the matrix real
    turned: np.ndarray  # the variables that are divided by i
    idle: np.ndarray  # the variables that take no part, and are zero


@kernel
def in_reading_order(pattern: Pattern, factors: np.ndarray, first: int, stream: np.ndarray) -> None:
    """Put `factors`, [slot, lane], in the order of `substitute`, which can then fetch ahead.

    They are those of the stream's lanes from `first`, a multiple of WIDTH.
    """
    blocks, pointers, diagonal, _ = pattern
    done, width, all_lanes = 0, factors.shape[1], len(stream) // len(factors)
    for block in range(len(blocks) - 1):
        rows = range(blocks[block], blocks[block + 1])
        forward = [(pointers[i], diagonal[i]) for i in rows]
        backward = [(diagonal[i], pointers[i + 1]) for i in rows]
        for start, stop in forward + backward[::-1]:
            place, done = done * all_lanes + (stop - start) * first, done + stop - start
            for lane in range(0, width, WIDTH):
                n = min(WIDTH, width - lane)
                for slot in range(start, stop):
                    store(stream, (place,), n, load(factors, (slot, lane), n))
                    place += n


@fixed_types
@kernel(fastmath={"contract"})
def substitute(
    pattern: Pattern,
    at: Placement,
    factors: np.ndarray,
    terms: np.ndarray,
    sums: Sums,
    x: np.ndarray,
) -> None:
    """x = U⁻¹ L⁻¹ Σ weight × term, block by block, with `factors` from `in_reading_order`.

    `terms` is [slot, equation, part, lane] and `x` is [variable, part, lane]. If the real and the
    imaginary parts are rows of their own, there is one part.
    """
    blocks, pointers, diagonal, _ = pattern
    first, width, columns, rows = at.first, at.width, at.columns, at.rows
    second, place = x.shape[1] - 1, 0
    used, weights = np.empty_like(sums.slots), np.empty_like(sums.weights)
    for block in range(len(blocks) - 1):
        for i in range(blocks[block], blocks[block + 1]):
            target, row, turn = columns[diagonal[i]], rows[i], at.row_turns[i]
            following = min(i + 1, len(rows) - 1)
            next_target, next_row, count = columns[diagonal[following]], rows[following], 0
            for j, slot in enumerate(sums.slots):
                if sums.weights[j] != 0 and sums.live[slot, row if second else row // 2]:
                    used[count], weights[count] = slot, sums.weights[j]
                    count += 1
            for lane in range(0, width, WIDTH):
                k, n = first + lane, min(WIDTH, width - lane)
                real = imag = splat(0.0)
                prefetch(x, (next_target, 0, k))
                if second:
                    prefetch(x, (next_target, second, k))
                for j in range(count):
                    prefetch(terms, (used[j], next_row, 0, k))
                    real += weights[j] * load(terms, (used[j], row, turn, k), n)
                    if second:
                        prefetch(terms, (used[j], next_row, second, k))
                        imag += weights[j] * load(terms, (used[j], row, second - turn, k), n)
                imag = imag * (1.0 - 2 * turn)
                for slot in range(pointers[i], diagonal[i]):
                    prefetch(factors, (place + LOOK_AHEAD,))
                    factor, place = load(factors, (place,), n), place + n
                    real -= factor * load(x, (columns[np.uint64(slot)], 0, k), n)
                    if second:
                        imag -= factor * load(x, (columns[np.uint64(slot)], second, k), n)
                store(x, (target, 0, k), n, real)
                if second:
                    store(x, (target, second, k), n, imag)
        for i in range(blocks[block + 1] - 1, blocks[block] - 1, -1):
            target, next_target = columns[diagonal[i]], columns[diagonal[max(i - 1, 0)]]
            for lane in range(0, width, WIDTH):
                k, n = first + lane, min(WIDTH, width - lane)
                prefetch(x, (next_target, 0, k))
                if second:
                    prefetch(x, (next_target, second, k))
                real, imag = load(x, (target, 0, k), n), load(x, (target, second, k), n)
                prefetch(factors, (place + LOOK_AHEAD,))
                reciprocal, place = load(factors, (place,), n), place + n
                for slot in range(diagonal[i] + 1, pointers[i + 1]):
                    prefetch(factors, (place + LOOK_AHEAD,))
                    factor, place = load(factors, (place,), n), place + n
                    real -= factor * load(x, (columns[np.uint64(slot)], 0, k), n)
                    if second:
                        imag -= factor * load(x, (columns[np.uint64(slot)], second, k), n)
                store(x, (target, 0, k), n, real * reciprocal)
                if second:
                    store(x, (target, second, k), n, imag * reciprocal)
    for column in at.turned:
        for k in range(first, first + width, WIDTH):
            n = first + width - k
            real, imag = load(x, (column, 0, k), n), load(x, (column, 1, k), n)
            store(x, (column, 0, k), n, imag * -1.0)
            store(x, (column, 1, k), n, real)
    for column in at.idle:
        x[column, :, first : first + width] = 0.0


@fixed_types
@kernel(fastmath={"contract"})
def substitute_mean(
    pattern: Pattern,
    at: Placement,
    factors: np.ndarray,
    terms: np.ndarray,
    sums: Sums,
    x: np.ndarray,
) -> None:
    """The same for k = 0 alone, which is real, with `factors` by slot.

    Each of its numbers has a cache line to itself, so it is gathered, solved and put back.
    """
    blocks, pointers, diagonal, pivots = pattern
    values = np.zeros(len(diagonal))
    for slot, weight in zip(sums.slots, sums.weights):  # noqa: B905
        for i, row in enumerate(at.rows):
            if weight != 0 and sums.live[slot, row]:
                values[i] += weight * terms[slot, row, 0, 0]
    for block in range(len(blocks) - 1):
        for i in range(blocks[block], blocks[block + 1]):
            total = values[i]
            for slot in range(pointers[i], diagonal[i]):
                total -= factors[np.uint64(slot)] * values[np.uint64(pivots[slot])]
            values[i] = total
        for i in range(blocks[block + 1] - 1, blocks[block] - 1, -1):
            total = values[i]
            for slot in range(diagonal[i] + 1, pointers[i + 1]):
                total -= factors[np.uint64(slot)] * values[np.uint64(pivots[slot])]
            values[i] = total * factors[diagonal[i]]
    for i, value in enumerate(values):
        x[at.columns[diagonal[i]], 0, 0], x[at.columns[diagonal[i]], 1, 0] = value, 0.0
    for column in at.idle:
        x[column, 0, 0] = x[column, 1, 0] = 0.0
