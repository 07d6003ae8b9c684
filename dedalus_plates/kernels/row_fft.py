"""A complex FFT along the layer, for work that does not care about the order of the points.

A row of 8M numbers is a strip of M entries. Its transform is that of the strip, a turn, and one of
length 8 across the lanes. That is twice as fast as FFTW's untimed plans on padded grids, and needs
no reordering. Rows whose length is no multiple of 32 go to FFTW.
"""

from typing import NamedTuple

import numpy as np

from . import fftw
from .amplitudes import (
    STRIP,
    Amplitudes,
    load_four,
    load_strip,
    place_of,
    store_four,
    store_strip,
    transposed,
)
from .cache import kernel
from .fftw import execute
from .memory import aligned_zeros
from .strip_fft import butterfly, strip_fft, strip_plan

GROUP = 4 * STRIP  # numbers that are turned across the lanes together


class RowPlan(NamedTuple):
    """A row is its real parts, then `gap` numbers after their start the imaginary ones."""

    size: int
    gap: int
    passes: np.ndarray
    twiddles: np.ndarray
    order: np.ndarray  # where the strip's transform leaves each entry; empty for FFTW
    entries: np.ndarray  # the inverse of that
    turns: int  # the place of a row of exp(2πi lane entry / size), and then of exp(2πi lane / 8)
    work: np.ndarray  # two rows, or FFTW's input and output
    function: int
    backward: int
    forward: int


class RowTransform:
    """Owns the memory of a `plan`. `order` lists the points as the transforms leave them."""

    def __init__(self, size: int) -> None:
        gap, ours = size + -size % STRIP + STRIP, size % GROUP == 0
        strip = strip_plan(size // STRIP if ours else 1)
        entries = np.argsort(strip.order)
        self._turns = aligned_zeros(2, gap)
        self.order, library = np.arange(size), (0, 0, 0)
        if ours:
            turns = np.r_[np.outer(entries, range(STRIP)).ravel() / size, np.arange(STRIP) / STRIP]
            self._turns[:] = np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)
            eighths = np.array([0, 2, 4, 6, 1, 3, 5, 7])[:, None]
            self.order = (entries.reshape(-1, 1, 4) + len(entries) * eighths).ravel()
        else:
            forward = fftw.complex_plan(size, fftw.FORWARD)
            library = (*fftw.complex_plan(size, fftw.BACKWARD), forward.handle)
        self.plan = RowPlan(
            size,
            gap,
            strip.passes,
            strip.twiddles,
            strip.order[: size if ours else 0],
            entries,
            place_of(self._turns),
            aligned_zeros(2, 2 * gap),
            *library,
        )


@kernel(inline=True, allocates=False)
def to_points(plan: RowPlan, row: np.ndarray) -> None:
    """In place, row[j] becomes Σ_k row[k] exp(2πi order[j] k / size)."""
    if not len(plan.order):
        _by_fftw(plan, plan.backward, row)
        return
    first, gap, turns = place_in(row), plan.gap, plan.turns
    strip_fft(plan.passes, plan.twiddles, first, gap, place_in(plan.work))
    eighth = load_four(turns + plan.size, gap)
    for offset in range(0, plan.size, GROUP):
        at, turn = first + offset, turns + offset
        a, e = _halved(at, turn, gap, eighth)
        b, f = _halved(at + STRIP, turn + STRIP, gap, eighth)
        c, g = _halved(at + 2 * STRIP, turn + 2 * STRIP, gap, eighth)
        d, h = _halved(at + 3 * STRIP, turn + 3 * STRIP, gap, eighth)
        _store_all(at, gap, butterfly(*transposed((a, b, c, d))))
        _store_all(at + 16, gap, butterfly(*transposed((e, f, g, h))))


@kernel(inline=True, allocates=False)
def to_modes(plan: RowPlan, row: np.ndarray) -> None:
    """In place, row[k] becomes Σ_j row[j] exp(-2πi order[j] k / size)."""
    if not len(plan.order):
        _by_fftw(plan, plan.forward, row)
        return
    # Exchanging the real and the imaginary parts changes the sign of a transform.
    gap, turns, entries = plan.gap, plan.turns, plan.entries
    first, work = place_in(row) + gap, place_in(plan.work)
    eighth = load_four(turns + plan.size, gap)
    for entry in range(0, len(entries), 4):
        at, turn = first + entry * STRIP, turns + entry * STRIP
        even = transposed(butterfly(*_load_all(at, -gap)))
        odd = transposed(butterfly(*_load_all(at + 16, -gap)))
        for i in range(4):
            low, high, to = even[i], odd[i] * eighth, work + entries[entry + i] * STRIP
            store_four(to, gap, (low + high) * load_four(turn + i * STRIP, gap))
            store_four(to + 4, gap, (low - high) * load_four(turn + i * STRIP + 4, gap))
    strip_fft(plan.passes, plan.twiddles, work, gap, work + 2 * gap)
    for entry, place in enumerate(plan.order):
        store_strip(first + entry * STRIP, -gap, load_strip(work + place * STRIP, gap))


@kernel(inline=True, allocates=False)
def place_in(array: np.ndarray) -> int:
    return np.int64(array.ctypes.data >> 3)  # type: ignore[return-value]


@kernel(inline=True, allocates=False)
def _halved(at: int, turn: int, gap: int, eighth: Amplitudes) -> tuple[Amplitudes, Amplitudes]:
    """Turn an entry, and take the first step of its transform across the lanes, from 8 to 2 × 4."""
    low = load_four(at, gap) * load_four(turn, gap)
    high = load_four(at + 4, gap) * load_four(turn + 4, gap)
    return low + high, (low - high) * eighth


@kernel(inline=True, allocates=False)
def _load_all(at: int, gap: int) -> tuple[Amplitudes, ...]:
    return (
        load_four(at, gap),
        load_four(at + 4, gap),
        load_four(at + 8, gap),
        load_four(at + 12, gap),
    )


@kernel(inline=True, allocates=False)
def _store_all(at: int, gap: int, values: tuple[Amplitudes, ...]) -> None:
    store_four(at, gap, values[0])
    store_four(at + 4, gap, values[1])
    store_four(at + 8, gap, values[2])
    store_four(at + 12, gap, values[3])


@kernel(allocates=False)
def _by_fftw(plan: RowPlan, handle: int, row: np.ndarray) -> None:
    """In place, with the parts interleaved on the way as FFTW needs them."""
    real, imag, source, target = row[: plan.size], row[plan.gap :], plan.work[0], plan.work[1]
    for j in range(len(real)):
        source[2 * j], source[2 * j + 1] = real[j], imag[j]
    execute(plan.function, handle, source, target)
    for j in range(len(real)):
        real[j], imag[j] = target[2 * j], target[2 * j + 1]
