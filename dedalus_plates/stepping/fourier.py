"""Complex FFTs along the layer, for work that does not care about the order of the points.

FFTW's untimed plans slow down once a row outgrows the L1 cache. A long row is therefore taken as
four short ones if its length allows, each of every fourth point, and they are left one after
another.
"""

from typing import Any, NamedTuple

import numpy as np

from ..kernels import fftw
from ..kernels.cache import kernel
from ..kernels.fftw import execute
from ..kernels.memory import aligned_zeros
from ..kernels.simd import WIDTH, load, load_rising, store_rising

LONG_ROW = 2048


class RowPlan(NamedTuple):
    """Unnormalised. If `split`, it is for the kernels below, and otherwise for `execute`."""

    function: int
    backward: int
    forward: int
    split: bool
    twiddles: np.ndarray
    short: np.ndarray


def row_plan(size: int) -> RowPlan:
    split = size >= LONG_ROW and size % 16 == 0  # each quarter must start aligned
    length = size // 4 if split else size
    angles = 2 * np.pi / size * np.outer(range(4), range(length))
    twiddles = aligned_zeros(4, 2, length)
    twiddles[:, 0], twiddles[:, 1] = np.cos(angles), np.sin(angles)
    return RowPlan(
        *fftw.complex_plan(length, fftw.BACKWARD),
        fftw.complex_plan(length, fftw.FORWARD).handle,
        split,
        twiddles,
        fftw.buffers(4, length + 4),  # the spare numbers keep them in different cache sets
    )


@kernel
def to_quarters(plan: RowPlan, modes: np.ndarray, points: np.ndarray) -> None:
    twiddles, short, size = plan.twiddles, plan.short, plan.twiddles.shape[2]
    for k in range(0, size, WIDTH):
        n = size - k
        a, b, c, d = _butterfly(
            load_rising(modes, (2 * k,), n),
            load_rising(modes, (2 * (k + size),), n),
            load_rising(modes, (2 * (k + 2 * size),), n),
            load_rising(modes, (2 * (k + 3 * size),), n),
        )
        store_rising(short, (0, 2 * k), n, *a)
        store_rising(short, (1, 2 * k), n, *_turned(b, twiddles, 1, k, 1.0))
        store_rising(short, (2, 2 * k), n, *_turned(c, twiddles, 2, k, 1.0))
        store_rising(short, (3, 2 * k), n, *_turned(d, twiddles, 3, k, 1.0))
    for part in range(4):
        execute(plan.function, plan.backward, short[part], points[2 * size * part :])


@kernel
def from_quarters(plan: RowPlan, points: np.ndarray, modes: np.ndarray) -> None:
    twiddles, short, size = plan.twiddles, plan.short, plan.twiddles.shape[2]
    for part in range(4):
        execute(plan.function, plan.forward, points[2 * size * part :], short[part])
    for k in range(0, size, WIDTH):
        n = size - k
        a, d, c, b = _butterfly(  # the opposite sign only swaps the odd results
            load_rising(short, (0, 2 * k), n),
            _turned(load_rising(short, (1, 2 * k), n), twiddles, 1, k, -1.0),
            _turned(load_rising(short, (2, 2 * k), n), twiddles, 2, k, -1.0),
            _turned(load_rising(short, (3, 2 * k), n), twiddles, 3, k, -1.0),
        )
        store_rising(modes, (2 * k,), n, *a)
        store_rising(modes, (2 * (k + size),), n, *b)
        store_rising(modes, (2 * (k + 2 * size),), n, *c)
        store_rising(modes, (2 * (k + 3 * size),), n, *d)


@kernel(inline=True)
def _butterfly(a: Any, b: Any, c: Any, d: Any) -> tuple:
    """a + b w + c w² + d w³ for w = 1, i, -1, -i. Each is a real and an imaginary part."""
    even, odd = (a[0] + c[0], a[1] + c[1]), (b[0] + d[0], b[1] + d[1])
    gap, turned_gap = (a[0] - c[0], a[1] - c[1]), (d[1] - b[1], b[0] - d[0])
    return (
        (even[0] + odd[0], even[1] + odd[1]),
        (gap[0] + turned_gap[0], gap[1] + turned_gap[1]),
        (even[0] - odd[0], even[1] - odd[1]),
        (gap[0] - turned_gap[0], gap[1] - turned_gap[1]),
    )


@kernel(inline=True)
def _turned(value: Any, twiddles: np.ndarray, part: int, k: int, sign: float) -> tuple:
    n = twiddles.shape[2] - k
    cosine, sine = load(twiddles, (part, 0, k), n), sign * load(twiddles, (part, 1, k), n)
    return value[0] * cosine - value[1] * sine, value[0] * sine + value[1] * cosine
