"""Between the planes of a mirrored problem and the spectrum of two of its rows.

A plane holds one real number for each wavenumber. Of a rank's n wavenumbers, its first part has
those from the first and its second those from n // 2, so that an odd n puts one in both. Here the
two rows a and b take the place of the parts, as s = a + ib.
"""

import numpy as np

from ...kernels.amplitudes import (
    STRIP,
    load_mirrored,
    load_register,
    load_rising,
    prefetch_strip,
    store_mirrored,
    store_register,
    store_rising,
    store_strip,
    times_i,
    zero_strip,
)
from ...kernels.cache import kernel
from ...kernels.row_fft import place_in
from ...kernels.simd import REGISTER
from .workspace import PlaneTable, Workspace


@kernel(inline=True, allocates=False)
def from_halves(
    terms: np.ndarray,
    weights: np.ndarray,
    planes: PlaneTable,
    rows: tuple[int, int],
    work: Workspace,
    result: np.ndarray,
) -> None:
    """Z[k] += T s[k] and Z[N - k] += conj(T) s[k], for each term's weighted factors T."""
    spectrum, points, gap = place_in(result), work.plan.size, work.plan.gap
    stride = planes.row_stride
    apart = (rows[1] - rows[0]) * stride
    for k in range(0, gap, STRIP):
        store_strip(spectrum + k, gap, zero_strip())
    for term in terms:
        weight, table = weights[np.uint64(term.weight)], term.right
        for half in range(2 * len(planes.blocks)):
            rank, part = half >> 1, half & 1
            ends = planes.starts[rank], planes.starts[rank + 1]
            middle = (ends[0] + ends[1]) >> 1
            start, stop = (middle, ends[1]) if part else (ends[0], middle)
            strip = planes.blocks[rank] + rows[0] * stride + part * planes.gap
            strip += term.left * planes.field_stride
            while start < stop:
                prefetch_strip(strip + 2 * stride, stride)  # the next two rows
                for lane in range(0, STRIP, REGISTER):
                    k = start + lane
                    factor = load_register(table + k, work.multiplier_gap) * weight
                    rising = load_register(strip + lane, apart) * factor
                    # With the rows exchanged it is i conj(s).
                    falling = times_i(load_register(strip + lane + apart, -apart) * factor)
                    up, down, n = spectrum + k, spectrum + points - k, stop - k
                    store_rising(up, gap, n, load_rising(up, gap, n) + rising)
                    store_mirrored(down, gap, n, load_mirrored(down, gap, n) - falling)
                start, strip = start + STRIP, strip + planes.strip_stride
    result[0] += result[points]
    result[gap] += result[gap + points]


@kernel(inline=True, allocates=False)
def to_halves(
    term: np.record, planes: PlaneTable, rows: tuple[int, int], work: Workspace, modes: np.ndarray
) -> None:
    """s[k] = (conj(T) Z[k] + T Z[N - k]) / N, for the term's factors T and the spectrum Z."""
    spectrum, points, gap = place_in(modes), work.plan.size, work.plan.gap
    modes[0] = modes[points] = modes[0] / 2
    modes[gap] = modes[gap + points] = modes[gap] / 2
    apart, scale = (rows[1] - rows[0]) * planes.row_stride, 1 / points
    table, table_gap = term.right, work.multiplier_gap
    for half in range(2 * len(planes.blocks)):
        rank, part = half >> 1, half & 1
        ends = planes.starts[rank], planes.starts[rank + 1]
        skipped = (ends[1] - ends[0]) >> 1
        start, stop = (ends[0] + skipped, ends[1]) if part else (ends[0], ends[1] - skipped)
        strip = planes.blocks[rank] + rows[0] * planes.row_stride + part * planes.gap
        strip += term.left * planes.field_stride
        while start < stop:
            for lane in range(0, STRIP, REGISTER):
                k = start + lane
                # Exchanging the parts of a number conjugates it, and multiplies it by i.
                rising = load_rising(spectrum + k, gap, stop - k)
                rising = rising * load_register(table + table_gap + k, -table_gap)
                falling = load_mirrored(spectrum + gap + points - k, -gap, stop - k)
                falling = falling * load_register(table + k, table_gap)
                store_register(strip + lane, apart, times_i(falling - rising) * scale)
            start, strip = start + STRIP, strip + planes.strip_stride
