"""The solve with the factors of an `Elimination`, for all of its wavenumbers at once."""

from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from ..kernels.simd import WIDTH, load, prefetch, splat, store
from .pattern import Pattern

LOOK_AHEAD = 1024  # numbers between the factor in use and the one being fetched


class Sums(NamedTuple):
    """A right-hand side: each row is Σ weights[i] × terms[slots[i]] where live[slots[i], row]."""

    slots: np.ndarray
    weights: np.ndarray
    live: np.ndarray


class Placement(NamedTuple):
    """Where a `Pattern` acts in packed arrays."""

    first: int  # lane
    width: int
    columns: np.ndarray  # the packed variable of each slot
    variables: np.ndarray  # and of each pivot
    rows: np.ndarray  # the packed equation of each pivot
    stored_order: np.ndarray  # the pivots, by rising equation
    row_turns: np.ndarray  # 1 where that is divided by i, to make the matrix real
    turned: np.ndarray  # the variables that are divided by i
    idle: np.ndarray  # the variables that take no part, and are zero


@kernel
def in_reading_order(
    updates: np.ndarray, factors: np.ndarray, first: int, stream: np.ndarray
) -> None:
    """Put `factors`, [slot, lane], in the order of `substitute`, which can then fetch ahead.

    They are those of the stream's lanes from `first`, a multiple of WIDTH.
    """
    done, width, all_lanes = 0, factors.shape[1], len(stream) // len(factors)
    for update in updates:
        count = update.stop - update.start
        place, done = done * all_lanes + count * first, done + count
        for lane in range(0, width, WIDTH):
            n = min(WIDTH, width - lane)
            for slot in range(update.start, update.stop):
                store(stream, (place,), n, load(factors, (slot, lane), n))
                place += n


@kernel(fastmath={"contract"})
def _sum_terms(at: Placement, terms: np.ndarray, sums: Sums, x: np.ndarray) -> None:
    """Put each pivot's right side in its variable's place.

    Going through the terms as they are stored is twice as fast as fetching each when it is due.
    """
    used, weights, parts = np.empty_like(sums.slots), np.empty_like(sums.weights), x.shape[1]
    for i in at.stored_order:
        target, row, turn, count = at.variables[i], at.rows[i], at.row_turns[i], 0
        for j, slot in enumerate(sums.slots):
            if sums.weights[j] != 0 and sums.live[slot, row if parts == 2 else row // 2]:
                used[count], weights[count] = slot, sums.weights[j]
                count += 1
        for part in range(parts):
            sign, stop = -1.0 if turn and not part else 1.0, at.first + at.width
            for k in range(at.first, stop, WIDTH):
                total = splat(0.0)
                for j in range(count):
                    total += weights[j] * load(terms, (used[j], row, part, k), stop - k)
                store(x, (target, part ^ turn, k), stop - k, total * sign)


@fixed_types
@kernel(fastmath={"contract"})
def substitute(
    updates: np.ndarray,
    at: Placement,
    factors: np.ndarray,
    terms: np.ndarray,
    sums: Sums,
    x: np.ndarray,
) -> None:
    """x = U⁻¹ L⁻¹ Σ weight × term, by `pattern.UPDATE`s, with `factors` from `in_reading_order`.

    `terms` is [slot, equation, part, lane] and `x` is [variable, part, lane]. If the real and the
    imaginary parts are rows of their own, there is one part.
    """
    first, width, columns, second, place = at.first, at.width, at.columns, x.shape[1] - 1, 0
    _sum_terms(at, terms, sums, x)
    for update in updates:
        target, closes = at.variables[update.pivot], update.closes
        start, stop = np.uint64(update.start + closes), np.uint64(update.stop)
        for lane in range(0, width, WIDTH):
            k, n = first + lane, min(WIDTH, width - lane)
            real, imag = load(x, (target, 0, k), n), load(x, (target, second, k), n)
            pivot, place = place, place + closes * n
            for slot in range(start, stop):
                prefetch(factors, (place + LOOK_AHEAD,))
                factor, place = load(factors, (place,), n), place + n
                real -= factor * load(x, (columns[slot], 0, k), n)
                if second:
                    imag -= factor * load(x, (columns[slot], second, k), n)
            if closes:
                prefetch(factors, (pivot + LOOK_AHEAD,))
                reciprocal = load(factors, (pivot,), n)
                real, imag = real * reciprocal, imag * reciprocal
            store(x, (target, 0, k), n, real)
            if second:
                store(x, (target, second, k), n, imag)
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
        x[at.variables[i], 0, 0], x[at.variables[i], 1, 0] = value, 0.0
    for column in at.idle:
        x[column, 0, 0] = x[column, 1, 0] = 0.0
