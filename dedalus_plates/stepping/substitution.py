"""The solve with the factors of an `Elimination`, for all of its wavenumbers at once."""

from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel
from ..kernels.simd import WIDTH, load, prefetch, splat, store

LOOK_AHEAD = 1024  # numbers between the factor in use and the one being fetched


class Sums(NamedTuple):
    """A right-hand side: each row is Σ weights[i] × terms[slots[i]] where live[slots[i], row].

    The solve forms it as it goes, which saves a pass over memory.
    """

    slots: np.ndarray
    weights: np.ndarray
    live: np.ndarray


@kernel
def line_up(
    blocks: np.ndarray, pointers: np.ndarray, diagonal: np.ndarray, a: np.ndarray, out: np.ndarray
) -> None:
    """Put the factors `a` in the order of `substitute`, which can then fetch them ahead."""
    place, width = 0, a.shape[1]
    for block in range(len(blocks) - 1):
        rows = range(blocks[block], blocks[block + 1])
        forward = [(pointers[i], diagonal[i]) for i in rows]
        backward = [(diagonal[i], pointers[i + 1]) for i in rows]
        for start, stop in forward + backward[::-1]:
            for lane in range(0, width, WIDTH):
                n = min(WIDTH, width - lane)
                for slot in range(start, stop):
                    store(out, (place,), n, load(a, (slot, lane), n))
                    place += n


@kernel(fastmath={"contract"})
def substitute(
    first: int,
    width: int,
    blocks: np.ndarray,
    pointers: np.ndarray,
    diagonal: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    row_turns: np.ndarray,
    turned: np.ndarray,
    idle: np.ndarray,
    factors: np.ndarray,
    terms: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    live: np.ndarray,
    x: np.ndarray,
) -> None:
    # With one part the loops do it twice over, which is harmless as they load before they store.
    second, place = x.shape[1] - 1, 0
    used, used_weights = np.empty_like(slots), np.empty_like(weights)
    for block in range(len(blocks) - 1):
        for i in range(blocks[block], blocks[block + 1]):
            target, row, turn = columns[diagonal[i]], rows[i], row_turns[i]
            following = min(i + 1, len(rows) - 1)
            next_target, next_row, count = columns[diagonal[following]], rows[following], 0
            for j in range(len(slots)):
                if weights[j] != 0 and live[slots[j], row // (2 - second)]:
                    used[count], used_weights[count] = slots[j], weights[j]
                    count += 1
            for lane in range(0, width, WIDTH):
                k, n = first + lane, min(WIDTH, width - lane)
                real = imag = splat(0.0)
                prefetch(x, (next_target, 0, k))
                prefetch(x, (next_target, second, k))
                for j in range(count):
                    prefetch(terms, (used[j], next_row, 0, k))
                    prefetch(terms, (used[j], next_row, second, k))
                    real += used_weights[j] * load(terms, (used[j], row, turn, k), n)
                    imag += used_weights[j] * load(terms, (used[j], row, second - turn, k), n)
                imag = imag * (1.0 - 2 * turn)
                for slot in range(pointers[i], diagonal[i]):
                    prefetch(factors, (place + LOOK_AHEAD,))
                    factor, place = load(factors, (place,), n), place + n
                    real -= factor * load(x, (columns[slot], 0, k), n)
                    imag -= factor * load(x, (columns[slot], second, k), n)
                store(x, (target, 0, k), n, real)
                store(x, (target, second, k), n, imag)
        for i in range(blocks[block + 1] - 1, blocks[block] - 1, -1):
            target = columns[diagonal[i]]
            for lane in range(0, width, WIDTH):
                k, n = first + lane, min(WIDTH, width - lane)
                real, imag = load(x, (target, 0, k), n), load(x, (target, second, k), n)
                prefetch(factors, (place + LOOK_AHEAD,))
                reciprocal, place = load(factors, (place,), n), place + n
                for slot in range(diagonal[i] + 1, pointers[i + 1]):
                    prefetch(factors, (place + LOOK_AHEAD,))
                    factor, place = load(factors, (place,), n), place + n
                    real -= factor * load(x, (columns[slot], 0, k), n)
                    imag -= factor * load(x, (columns[slot], second, k), n)
                store(x, (target, 0, k), n, real * reciprocal)
                store(x, (target, second, k), n, imag * reciprocal)
    for column in turned:
        for k in range(first, first + width, WIDTH):
            n = first + width - k
            real, imag = load(x, (column, 0, k), n), load(x, (column, 1, k), n)
            store(x, (column, 0, k), n, imag * -1.0)
            store(x, (column, 1, k), n, real)
    for column in idle:
        x[column, :, first : first + width] = 0.0
