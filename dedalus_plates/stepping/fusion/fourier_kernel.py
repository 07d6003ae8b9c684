"""Along the layer: FFTs to the grid, arithmetic, and FFTs back, two rows at a time.

The two real rows share one complex FFT, and stay in the cache from the first operation to the last.
An operation takes a whole row, so reading it from a table costs nothing, and nothing is compiled.
"""

import numpy as np

from ...kernels.amplitudes import (
    STRIP,
    Amplitudes,
    load_mirrored,
    load_register,
    load_rising,
    load_strip,
    prefetch_strip,
    store_mirrored,
    store_register,
    store_rising,
    store_strip,
    times_i,
    zero_strip,
)
from ...kernels.cache import kernel
from ...kernels.fixed_types import fixed_types
from ...kernels.row_fft import place_in, to_modes, to_points
from ...kernels.simd import REGISTER, WIDTH, load, splat, store
from .mirror_kernel import from_halves, to_halves
from .workspace import PlaneTable, Workspace

FROM_PLANES, TO_PLANE, LOAD, STORE, SUM, ABSOLUTE, ROOT, RECIPROCAL = range(8)
ONES = 0  # the register that partners a lone factor

# `where` is a plane's number, or the place of values on the grid.
OPERATION = np.dtype([(name, np.int64) for name in ("kind", "register", "where", "first", "last")])
# Of a sum: two registers. Of a transform: a plane's number, and the place of its multiplier.
TERM = np.dtype([(name, np.int64) for name in ("weight", "left", "right")])


@fixed_types
@kernel(allocates=False)
def sweep_rows(
    operations: np.ndarray,
    terms: np.ndarray,
    weights: np.ndarray,
    inbound: PlaneTable,
    outbound: PlaneTable,
    work: Workspace,
    first_row: int,
) -> None:
    """Do all `operations`, which are OPERATION records, on one pair of rows after another.

    In the arrays of values on the grid, the rows count from `first_row`.
    """
    registers, gap = work.registers, work.plan.gap
    for row in range(0, work.rows, 2):
        rows = row, min(row + 1, work.rows - 1)
        for each in operations:
            kind, own, result = each.kind, terms[each.first : each.last], registers[each.register]
            if kind == FROM_PLANES:
                if work.mirrored:
                    from_halves(own, weights, inbound, rows, work, result)
                else:
                    _from_planes(own, weights, inbound, rows, work, result)
                to_points(work.plan, result)
            elif kind == SUM:
                _sum(own, weights, registers, result)
            elif kind == TO_PLANE:
                values = registers[own[-1].left]
                to_modes(work.plan, values)
                if work.mirrored:
                    to_halves(own[0], outbound, rows, work, values)
                else:
                    _to_plane(each.where, outbound, rows, work, values)
            elif kind == LOAD:
                _copy(each.where + (first_row + row) * gap, place_in(result), gap)
            elif kind == STORE:
                _copy(place_in(registers[own[0].left]), each.where + (first_row + row) * gap, gap)
            else:
                _function(kind, registers[own[0].left], result)


@kernel(inline=True, allocates=False)
def _copy(source: int, target: int, gap: int) -> None:
    for i in range(0, gap, STRIP):
        store_strip(target + i, gap, load_strip(source + i, gap))


@kernel(inline=True, allocates=False)
def _function(kind: int, source: np.ndarray, target: np.ndarray) -> None:
    """target = |source|, √source or 1 / source. They may be the same register."""
    if source.ctypes.data != target.ctypes.data:
        _copy(place_in(source), place_in(target), len(source) // 2)
    if kind == ABSOLUTE:
        for i in range(len(target)):
            target[i] = abs(target[i])
    elif kind == ROOT:
        for i in range(len(target)):
            target[i] = np.sqrt(target[i])
    else:
        for i in range(len(target)):
            target[i] = 1 / target[i]


@kernel(inline=True, allocates=False)
def _sum(terms: np.ndarray, weights: np.ndarray, registers: np.ndarray, result: np.ndarray) -> None:
    """result = Σ weight × registers[left] × registers[right], point by point."""
    for i in range(0, len(result), WIDTH):
        total = splat(0.0)
        for term in terms:
            left = load(registers, (term.left, i), WIDTH) * weights[np.uint64(term.weight)]
            total += left * load(registers, (term.right, i), WIDTH)
        store(result, (i,), WIDTH, total)


@kernel(inline=True, allocates=False)
def _factor(term: np.record, weights: np.ndarray, k: int, gap: int) -> Amplitudes:
    return load_register(term.right + k, gap) * weights[np.uint64(term.weight)]


@kernel(inline=True, allocates=False)
def _from_planes(
    terms: np.ndarray,
    weights: np.ndarray,
    planes: PlaneTable,
    rows: tuple[int, int],
    work: Workspace,
    result: np.ndarray,
) -> None:
    """The spectrum of a + ib, for the two rows a and b of Σ weight × multiplier × plane."""
    spectrum, points, out_gap = place_in(result), work.plan.size, work.plan.gap
    stride, gap = planes.row_stride, planes.gap
    apart, modes, count = (rows[1] - rows[0]) * stride, planes.starts[-1], len(terms)
    weight, multiplier, plane = weights[terms[0].weight], terms[0].right, terms[0].left
    for k in range(modes - modes % STRIP, points - modes + 1, STRIP):
        store_strip(spectrum + k, out_gap, zero_strip())
    for rank in range(len(planes.blocks)):
        start, stop = planes.starts[rank], planes.starts[rank + 1]
        strip = planes.blocks[rank] + rows[0] * stride
        while start < stop:
            first = strip + plane * planes.field_stride
            prefetch_strip(first + 2 * stride, gap)  # the next two rows
            prefetch_strip(first + 3 * stride, gap)
            for lane in range(0, STRIP, REGISTER):
                k = start + lane
                factor = load_register(multiplier + k, work.multiplier_gap) * weight
                a = load_register(first + lane, gap) * factor
                b = load_register(first + lane + apart, gap) * factor
                for t in range(1, count):
                    at = strip + terms[t].left * planes.field_stride + lane
                    factor = _factor(terms[t], weights, k, work.multiplier_gap)
                    a = a + load_register(at, gap) * factor
                    b = b + load_register(at + apart, gap) * factor
                store_rising(spectrum + k, out_gap, stop - k, a + times_i(b))
                store_mirrored(spectrum + points - k, out_gap, stop - k, a - times_i(b))
            start, strip = start + STRIP, strip + planes.strip_stride
    result[0] += result[points]
    result[out_gap] += result[out_gap + points]


@kernel(inline=True, allocates=False)
def _to_plane(
    plane: int, planes: PlaneTable, rows: tuple[int, int], work: Workspace, modes: np.ndarray
) -> None:
    """The amplitudes of the two rows a and b, from the spectrum of a + ib."""
    spectrum, points, in_gap = place_in(modes), work.plan.size, work.plan.gap
    modes[0] = modes[points] = modes[0] / 2
    modes[in_gap] = modes[in_gap + points] = modes[in_gap] / 2
    stride, gap = planes.row_stride, planes.gap
    apart, scale = (rows[1] - rows[0]) * stride, 1 / points
    for rank in range(len(planes.blocks)):
        start, stop = planes.starts[rank], planes.starts[rank + 1]
        strip = planes.blocks[rank] + rows[0] * stride + plane * planes.field_stride
        while start < stop:
            for lane in range(0, STRIP, REGISTER):
                k = start + lane
                rising = load_rising(spectrum + k, in_gap, stop - k)
                falling = load_mirrored(spectrum + points - k, in_gap, stop - k)
                store_register(strip + lane + apart, gap, times_i(falling - rising) * scale)
                store_register(strip + lane, gap, (rising + falling) * scale)
            start, strip = start + STRIP, strip + planes.strip_stride
