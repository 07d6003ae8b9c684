"""The kernels between a strip's lanes and the spectra of its rings, in both directions.

The lanes of every vector are heights. Matrix products take all fields from degrees to a *band* of
rings, which is small enough to stay in the cache. A ring's two latitudes share one complex FFT.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.amplitudes import (
    STRIP,
    load_strip,
    prefetch_strip,
    store_strip,
    times_i,
    zero_strip,
)
from ...kernels.cache import kernel
from ...kernels.row_fft import place_in

BAND = 9  # rings
AHEAD = 16  # entries of a sparse matrix whose places are fetched in advance
PAIR = 2 * STRIP  # the real and the imaginary parts of a strip


class Mixing(NamedTuple):
    """A sparse matrix between places. Target i has the entries from starts[i] on."""

    targets: np.ndarray
    starts: np.ndarray
    sources: np.ndarray
    factors: np.ndarray
    gaps: tuple[int, int]  # between the parts of a target, and of a source
    strides: tuple[int, int]  # from strip to strip, likewise


class Passage(NamedTuple):
    """The way of some fields between the lanes and the rings."""

    mixing: Mixing
    functions: np.ndarray  # [band, harmonic, ring in it]
    groups: np.ndarray
    amplitudes: np.ndarray  # [harmonic, (field, part, height)]
    waves: np.ndarray  # [group, ring in the band, (field, part, height)]
    scales: np.ndarray  # [field, ring]


@kernel(allocates=False)
def legendre(passage: Passage, first: int, stop: int, to_rings: np.bool_) -> None:
    """waves = functionsᵀ × amplitudes on these rings, or amplitudes += functions × waves."""
    groups, _, width = passage.waves.shape
    for group in range(groups):
        low, high = passage.groups[group], passage.groups[group + 1]
        functions = passage.functions[first // BAND, low:high, : stop - first]
        amplitudes = place_in(passage.amplitudes) + low * width
        waves = place_in(passage.waves) + group * BAND * width
        rows = (amplitudes, waves, width) if to_rings else (waves, amplitudes, width)
        _multiply(functions.T if to_rings else functions, rows, first > 0 and not to_rings)


@kernel(allocates=False)
def _multiply(matrix: np.ndarray, rows: tuple[int, int, int], adds: bool | np.bool_) -> None:
    """target = matrix × source, where `rows` has the places of those two and their rows' length.

    BLAS would spend much of its time on copies of such small matrices. Three rows of one PAIR
    fill the registers. The last row may be found more than once.
    """
    (source, target, width), (height, depth) = rows, matrix.shape
    for i in range(0, height, 3):
        j, h = min(i + 1, height - 1), min(i + 2, height - 1)
        first, second, third = matrix[i], matrix[j], matrix[h]
        for column in range(0, width, PAIR):
            at, to = source + column, target + column
            a, b, c = zero_strip(), zero_strip(), zero_strip()
            if adds:
                a, b = load_strip(to + i * width, STRIP), load_strip(to + j * width, STRIP)
                c = load_strip(to + h * width, STRIP)
            for k in range(np.uint64(depth)):
                value = load_strip(at, STRIP)
                a, b, c = a + value * first[k], b + value * second[k], c + value * third[k]
                at += width
            store_strip(to + i * width, STRIP, a)
            store_strip(to + j * width, STRIP, b)
            store_strip(to + h * width, STRIP, c)


@kernel(allocates=False)
def mix(mixing: Mixing, strip: int) -> None:
    """target = Σ factor × source, in complex numbers."""
    targets, starts, sources, factors, gaps, strides = mixing
    last = len(sources) - 1
    for i, target in enumerate(targets):
        prefetch_strip(targets[min(i + AHEAD, len(targets) - 1)] + strip * strides[0], gaps[0])
        total = zero_strip()
        for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            prefetch_strip(
                sources[min(int(np.int64(entry)) + AHEAD, last)] + strip * strides[1], gaps[1]
            )
            value = load_strip(sources[entry] + strip * strides[1], gaps[1])
            total = total + value * factors[entry]
        store_strip(target + strip * strides[0], gaps[0], total)


@kernel(inline=True, allocates=False)
def from_waves(passage: Passage, field: int, ring: int, sheet: tuple[int, int, int]) -> None:
    """The spectrum of north + i south, where north = even + odd and south = even - odd."""
    (first, gap, points), (groups, _, width) = sheet, passage.waves.shape
    at, stride = place_in(passage.waves) + ring % BAND * width + field * PAIR, BAND * width
    scale = passage.scales[field, ring]
    for entry in range(groups // 2, points - groups // 2 + 1):
        store_strip(first + entry * STRIP, gap, zero_strip())
    for m in range(groups // 2):
        prefetch_strip(at + PAIR, STRIP)
        prefetch_strip(at + stride + PAIR, STRIP)
        even, odd = load_strip(at, STRIP) * scale, load_strip(at + stride, STRIP) * scale
        north, south = even + odd, even - odd
        store_strip(first + m * STRIP, gap, north + times_i(south))
        if m:  # exchanging the parts of a number z gives i z̄
            store_strip(first + gap + (points - m) * STRIP, -gap, times_i(north) + south)
        at += 2 * stride


@kernel(inline=True, allocates=False)
def to_waves(
    passage: Passage, field: int, ring: int, sheet: tuple[int, int], order: np.ndarray
) -> None:
    """Twice north ± south, from the spectrum of north + i south, which has the opposite sign."""
    (first, gap), (groups, _, width) = sheet, passage.waves.shape
    at, stride = place_in(passage.waves) + ring % BAND * width + field * PAIR, BAND * width
    scale = passage.scales[field, ring]
    for m in range(groups // 2):
        prefetch_strip(at + PAIR, STRIP)
        prefetch_strip(at + stride + PAIR, STRIP)
        rising = load_strip(first + order[-m] * STRIP, gap) * scale
        mirrored = load_strip(first + gap + order[m] * STRIP, -gap) * scale
        north, south = rising - times_i(mirrored), mirrored - times_i(rising)
        store_strip(at, STRIP, north + south)
        store_strip(at + stride, STRIP, north - south)
        at += 2 * stride
