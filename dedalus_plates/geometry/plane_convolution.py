"""Convolutions on a periodic plane, for fields that vanish outside a window of its nodes.

The node counts are odd and may be prime. Within a window, though, a periodic convolution equals one
of any length that is twice the window's, so each axis takes whichever length costs least.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..kernels.amplitudes import (
    STRIP,
    load_four,
    load_strip,
    store_four,
    store_strip,
    times_i,
    transposed,
    zero_strip,
)
from ..kernels.cache import kernel
from ..kernels.memory import aligned_zeros
from ..kernels.strip_fft import StripPlan, strip_fft, strip_plan

PAIR = 2 * STRIP  # nodes along z whose lines share a complex FFT along x


class Window(NamedTuple):
    """The shape of real arrays [field, x, z] that hold a window inside a margin of zeros."""

    rows: int  # nodes along x
    columns: int  # and along z. A row has room for whole PAIRs of them.
    row_step: int
    field_step: int
    first: int  # the flat index of the first node


class Halfway(NamedTuple):
    """Where fields are that have been transformed along x alone. An entry is [part, lane]."""

    first: int  # a place
    field_step: int
    strip_step: int
    z_step: int


class PlaneConvolution(NamedTuple):
    """image[a] = Σ_b influence[a, b] * source[b], by FFTs of two given lengths."""

    along_x: StripPlan
    along_z: StripPlan
    symbol: np.ndarray  # [part, strip of kx, kz, a, b, lane]. A real one has one part.
    halfway: np.ndarray  # [field, strip of kx, z, part, lane]
    work: np.ndarray  # [buffer, part, entry, lane]: one for each field, one more, and a spare

    @classmethod
    def of(cls, influence: np.ndarray, lengths: tuple[int, int]) -> "PlaneConvolution":
        """`influence` is [a, b, x, z], on all nodes."""
        fields, counts = len(influence), influence.shape[2:]
        for axis, length, count in zip((2, 3), lengths, counts, strict=True):
            offsets = (np.arange(length) + length // 2) % length - length // 2
            influence = influence.take(offsets % count, axis)
        spectrum = fft.rfft2(influence, axes=(3, 2)).conj() / (2 * lengths[0] * lengths[1])
        sizes = np.abs(spectrum).max(axis=(2, 3), keepdims=True)
        real = (np.abs(spectrum.imag) <= 1e-14 * sizes.max(axis=1, keepdims=True)).all()
        strips = -(-spectrum.shape[2] // STRIP)
        parts = np.zeros((2 - real, fields, fields, strips * STRIP, lengths[1]))
        parts[:, :, :, : spectrum.shape[2]] = [spectrum.real, spectrum.imag][: len(parts)]
        symbol = aligned_zeros(len(parts), strips, lengths[1], fields, fields, STRIP)
        symbol[:] = parts.reshape(*parts.shape[:3], strips, STRIP, -1).transpose(0, 3, 5, 1, 2, 4)
        halfway = aligned_zeros(fields, strips, -(-counts[1] // PAIR) * PAIR + 1, 2, STRIP)
        # An odd count of entries keeps the buffers off each other's cache sets.
        work = aligned_zeros(fields + 2, 2, (max(lengths) + 8) | 1, STRIP)
        return cls(_plan(lengths[0]), _plan(lengths[1]), symbol, halfway, work)


_plan = functools.cache(strip_plan)


@functools.cache
def cheapest_length(count: int, extent: int) -> int:
    """That of the FFT for a window of `extent` out of `count` periodic nodes."""
    least = 2 * extent - 1
    padded = {fft.next_fast_len(n, real=True) for n in range(least, least + least // 4 + 2)}

    def cost(length: int) -> float:
        passes = _plan(length).passes
        weights = np.maximum(passes["radix"] / 4, 1)
        # The other axis has as many more transforms as this one is longer.
        return float(weights @ (passes["stop"] - passes["start"])) + 5 * length

    return min(count, *sorted(padded), key=cost)


@kernel(inline=True, allocates=False)
def _place(array: np.ndarray) -> int:
    return np.int64(array.ctypes.data) // 8  # type: ignore[return-value]


@kernel(allocates=False)
def convolve(
    convolution: PlaneConvolution, window: Window, source: np.ndarray, image: np.ndarray
) -> None:
    """Fill the window of `image`. Both arrays are flat, and `source` is zero beside its window."""
    halfway = convolution.halfway
    for field in range(len(halfway)):
        for z in range(0, window.columns, PAIR):
            first = window.first + field * window.field_step + z
            _forward(convolution, window, _place(source) + first, _place(halfway[field, 0, z]))
    steps = halfway.strides[0] // 8, halfway.strides[1] // 8
    multiply_strips(convolution, window.columns, Halfway(_place(halfway), steps[0], steps[1], PAIR))
    for field in range(len(halfway)):
        for z in range(0, window.columns, PAIR):
            first = window.first + field * window.field_step + z
            _backward(convolution, window, _place(image) + first, _place(halfway[field, 0, z]))


@kernel(inline=True, allocates=False)
def _transform(plan: StripPlan, work: np.ndarray, buffer: int, filled: int) -> None:
    """The FFT of the first `filled` entries of a buffer, padded with zeros."""
    at, gap = _place(work[buffer]), work.shape[2] * STRIP
    for entry in range(filled, len(plan.order)):
        store_strip(at + entry * STRIP, gap, zero_strip())
    strip_fft(plan.passes, plan.twiddles, at, gap, _place(work[len(work) - 1]))


@kernel(inline=True, allocates=False)
def _parted(order: np.ndarray, at: int, gap: int, k: int) -> tuple:
    """Twice the amplitudes at k of the real and of the imaginary part of what was transformed."""
    k = k if 2 * k <= len(order) else 0  # a strip's spare lanes meet a symbol of zero
    own = load_four(at + order[k] * STRIP, gap)
    mirror = load_four(at + order[-k] * STRIP + gap, -gap)  # with its parts exchanged: i conj
    return own - times_i(mirror), mirror - times_i(own)


@kernel(allocates=False)
def _forward(convolution: PlaneConvolution, window: Window, source: int, target: int) -> None:
    """Transform a PAIR of columns along x, from the place `source` to `target` in `halfway`."""
    plan, work, halfway = convolution.along_x, convolution.work, convolution.halfway
    at, gap, order = _place(work), work.shape[2] * STRIP, plan.order
    for x in range(window.rows):
        store_strip(at + x * STRIP, gap, load_strip(source + x * window.row_step, STRIP))
    _transform(plan, work, 0, window.rows)
    for k in range(0, halfway.shape[1] * STRIP, 4):
        place = target + k // STRIP * halfway.shape[2] * PAIR + k % STRIP
        for z in range(0, STRIP, 4):
            a, b = _parted(order, at + z, gap, k), _parted(order, at + z, gap, k + 1)
            c, d = _parted(order, at + z, gap, k + 2), _parted(order, at + z, gap, k + 3)
            _store_block(place + z * PAIR, transposed((a[0], b[0], c[0], d[0])))
            _store_block(place + (z + STRIP) * PAIR, transposed((a[1], b[1], c[1], d[1])))


@kernel(inline=True, allocates=False)
def _store_block(place: int, block: tuple) -> None:
    store_four(place, STRIP, block[0])
    store_four(place + PAIR, STRIP, block[1])
    store_four(place + 2 * PAIR, STRIP, block[2])
    store_four(place + 3 * PAIR, STRIP, block[3])


@kernel(inline=True, allocates=False)
def _load_block(place: int) -> tuple:
    a, b = load_four(place, STRIP), load_four(place + PAIR, STRIP)
    c, d = load_four(place + 2 * PAIR, STRIP), load_four(place + 3 * PAIR, STRIP)
    return transposed((a, b, c, d))


@kernel(allocates=False)
def multiply_strips(convolution: PlaneConvolution, columns: int, halfway: Halfway) -> None:
    """For each strip of kx: transform along z, apply the symbol, and transform back."""
    for strip in range(convolution.symbol.shape[1]):
        _multiply(convolution, columns, halfway, strip)


@kernel(inline=True, allocates=False)
def _multiply(convolution: PlaneConvolution, columns: int, halfway: Halfway, strip: int) -> None:
    _, plan, symbol, _, work = convolution
    fields, gap, order = symbol.shape[3], work.shape[2] * STRIP, plan.order
    first, step = halfway.first + strip * halfway.strip_step, halfway.z_step
    for field in range(fields):
        at, stored = _place(work[field]), first + field * halfway.field_step
        for z in range(columns):
            store_strip(at + z * STRIP, gap, load_strip(stored + z * step, STRIP))
        _transform(plan, work, field, columns)
    spectra, product = _place(work), _place(work[fields])
    zeros = product - STRIP  # no transform reaches a buffer's last entry
    for field in range(fields):
        factor = _place(symbol[0, strip, 0, field])
        for k in range(len(order)):
            total = zero_strip()
            for other in range(fields):
                at = factor + (k * fields * fields + other) * STRIP
                weight = load_strip(at, zeros - at if len(symbol) == 1 else symbol.size // 2)
                total = total + weight * load_strip(
                    spectra + 2 * other * gap + order[k] * STRIP, gap
                )
            store_strip(product + k * STRIP, gap, total)
        _transform(plan, work, fields, len(order))
        stored = first + field * halfway.field_step
        for z in range(columns):  # a second forward FFT is the inverse one, mirrored
            store_strip(stored + z * step, STRIP, load_strip(product + order[-z] * STRIP, gap))


@kernel(inline=True, allocates=False)
def _join(at: int, gap: int, length: int, k: int, parts: tuple) -> None:
    """Store the amplitudes at ±k of one real field plus i times another, given theirs at k."""
    if 2 * k <= length:
        store_four(at + k * STRIP, gap, parts[0] + times_i(parts[1]))
        store_four(at + (length - k) * STRIP + gap, -gap, times_i(parts[0]) + parts[1])


@kernel(allocates=False)
def _backward(convolution: PlaneConvolution, window: Window, image: int, source: int) -> None:
    """The way back of `_forward`, from the place `source` in `halfway` to `image`."""
    plan, work, halfway = convolution.along_x, convolution.work, convolution.halfway
    at, gap, order = _place(work), work.shape[2] * STRIP, plan.order
    length = len(order)
    for k in range(0, length // 2 + 1, 4):
        place = source + k // STRIP * halfway.shape[2] * PAIR + k % STRIP
        for z in range(0, STRIP, 4):
            real, imag = _load_block(place + z * PAIR), _load_block(place + (z + STRIP) * PAIR)
            _join(at + z, gap, length, k, (real[0], imag[0]))
            _join(at + z, gap, length, k + 1, (real[1], imag[1]))
            _join(at + z, gap, length, k + 2, (real[2], imag[2]))
            _join(at + z, gap, length, k + 3, (real[3], imag[3]))
    _transform(plan, work, 0, length)
    for x in range(window.rows):
        store_strip(image + x * window.row_step, STRIP, load_strip(at + order[-x] * STRIP, gap))
