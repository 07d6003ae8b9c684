"""Complex FFTs along the layer, for work that does not care about the order of the points.

FFTW's untimed plans slow down once a row outgrows the L1 cache. A long row is therefore taken as
four short ones if its length allows, each of every fourth point, and they are left one after
another.
"""

from typing import NamedTuple

import numpy as np

from . import fftw
from .amplitudes import Amplitudes, load_pairs, load_register, place_of, store_pairs
from .cache import kernel
from .fftw import execute_at
from .memory import aligned_zeros
from .simd import REGISTER
from .strip_fft import butterfly

LONG_ROW = 2048


class RowPlan(NamedTuple):
    function: int
    backward: int
    forward: int
    quarter: int  # the length of the short rows, or 0 if the row is not split
    twiddles: int  # the place of [direction, quarter, part, point]
    short: int  # the place of four short rows
    stride: int  # from one short row to the next


class RowTransform:
    """Owns the memory of a `plan`. `order` lists the points as the transforms leave them."""

    def __init__(self, size: int) -> None:
        split = size >= LONG_ROW and size % 32 == 0  # each quarter must start aligned
        quarter = size // 4 if split else 0
        angles = 2 * np.pi / size * np.outer(range(4), range(quarter))
        self._twiddles = aligned_zeros(2, 4, 2, quarter)
        self._twiddles[:, :, 0], self._twiddles[:, :, 1] = np.cos(angles), np.sin(angles)
        self._twiddles[1, :, 1] *= -1
        self._short = fftw.buffers(4, quarter + 4)  # spare numbers keep their cache sets apart
        self.order = np.arange(size).reshape(-1, 4).T.ravel() if split else None
        self.plan = RowPlan(
            *fftw.complex_plan(quarter or size, fftw.BACKWARD),
            fftw.complex_plan(quarter or size, fftw.FORWARD).handle,
            quarter,
            place_of(self._twiddles),
            place_of(self._short),
            self._short.shape[1],
        )


@kernel
def to_points(plan: RowPlan, modes: int, points: int) -> None:
    """points[j] = Σ_k modes[k] exp(2πi jk / size), for the places of two rows of pairs."""
    size, short, stride = plan.quarter, plan.short, plan.stride
    if not size:
        execute_at(plan.function, plan.backward, modes, points)
        return
    for k in range(0, size, REGISTER):
        at, to = modes + 2 * k, short + 2 * k
        a, b, c, d = butterfly(
            _get(at), _get(at + 2 * size), _get(at + 4 * size), _get(at + 6 * size)
        )
        store_pairs(to, REGISTER, a)
        store_pairs(to + stride, REGISTER, b * _twiddle(plan, 1, k))
        store_pairs(to + 2 * stride, REGISTER, c * _twiddle(plan, 2, k))
        store_pairs(to + 3 * stride, REGISTER, d * _twiddle(plan, 3, k))
    for part in range(4):
        execute_at(plan.function, plan.backward, short + part * stride, points + 2 * size * part)


@kernel
def to_modes(plan: RowPlan, points: int, modes: int) -> None:
    """modes[k] = Σ_j points[j] exp(-2πi jk / size)."""
    size, short, stride = plan.quarter, plan.short, plan.stride
    if not size:
        execute_at(plan.function, plan.forward, points, modes)
        return
    for part in range(4):
        execute_at(plan.function, plan.forward, points + 2 * size * part, short + part * stride)
    for k in range(0, size, REGISTER):
        at, to = short + 2 * k, modes + 2 * k
        a, d, c, b = butterfly(  # the opposite sign only swaps the odd results
            _get(at),
            _get(at + stride) * _twiddle(plan, 5, k),
            _get(at + 2 * stride) * _twiddle(plan, 6, k),
            _get(at + 3 * stride) * _twiddle(plan, 7, k),
        )
        store_pairs(to, REGISTER, a)
        store_pairs(to + 2 * size, REGISTER, b)
        store_pairs(to + 4 * size, REGISTER, c)
        store_pairs(to + 6 * size, REGISTER, d)


@kernel(inline=True)
def _get(place: int) -> Amplitudes:
    return load_pairs(place, REGISTER)


@kernel(inline=True)
def _twiddle(plan: RowPlan, row: int, k: int) -> Amplitudes:
    return load_register(plan.twiddles + 2 * row * plan.quarter + k, plan.quarter)
