"""A strip of heights at a time: harmonics to the grid, arithmetic, and harmonics back.

The lanes of every vector are heights. Matrix products take all fields from degrees to rings. The
two latitudes of a ring then share one complex FFT, and stay in the cache until they are back.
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
from ...kernels.fixed_types import fixed_types
from ...kernels.row_fft import place_in
from ...kernels.simd import WIDTH, load, splat, store
from ...kernels.strip_fft import StripPlan, strip_fft

SYNTHESISE, ANALYSE, SUM, PEAK, POWER, FUNCTION = range(6)
FUNCTIONS = np.absolute, np.sqrt, np.reciprocal, np.exp, np.log, np.sin, np.cos, np.tanh

# `which` is the number of a field, of a peak or of one of the FUNCTIONS.
OPERATION = np.dtype([(name, np.int64) for name in ("kind", "which", "result", "first", "last")])
TERM = np.dtype([("weight", float), ("left", np.int64), ("right", np.int64)])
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
    functions: np.ndarray  # [harmonic, ring]
    groups: np.ndarray
    amplitudes: np.ndarray  # [harmonic, (field, part, height)]
    waves: np.ndarray  # [group, ring, (field, part, height)]
    scales: np.ndarray  # [field, ring]


class Program(NamedTuple):
    """Operations on sheets. Sheet i starts in `memory` at sheets[i] · (1, strip, ring)."""

    operations: np.ndarray
    terms: np.ndarray
    sheets: np.ndarray
    memory: np.ndarray  # it begins with two spare sheets
    peaks: np.ndarray
    gap: int


@fixed_types
@kernel
def sweep(
    strips: int, inbound: Passage, outbound: Passage, program: Program, plan: StripPlan
) -> None:
    """Do the program's operations on every ring of this rank's strips."""
    starts = np.empty(len(program.sheets), np.int64)
    for strip in range(strips):
        _mix(inbound.mixing, strip)
        _legendre(inbound, np.bool_(True))
        for ring in range(inbound.waves.shape[1]):
            for i, sheet in enumerate(program.sheets):
                starts[i] = sheet[0] + strip * sheet[1] + ring * sheet[2]
            _operate(ring, starts, inbound, outbound, program, plan)
        _legendre(outbound, np.bool_(False))
        _mix(outbound.mixing, strip)


@kernel
def _legendre(passage: Passage, to_rings: bool) -> None:
    """waves = functionsᵀ × amplitudes in each group, or amplitudes = functions × waves."""
    for group in range(len(passage.waves)):
        first, stop = passage.groups[group], passage.groups[group + 1]
        functions, amplitudes = passage.functions[first:stop], passage.amplitudes[first:stop]
        if amplitudes.size and to_rings:
            np.dot(functions.T, amplitudes, passage.waves[group])
        elif amplitudes.size:
            np.dot(functions, passage.waves[group], amplitudes)


@kernel(allocates=False)
def _mix(mixing: Mixing, strip: int) -> None:
    """target = Σ factor × source, in complex numbers."""
    targets, starts, sources, factors, gaps, strides = mixing
    for i, target in enumerate(targets):
        total = zero_strip()
        for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            value = load_strip(sources[entry] + strip * strides[1], gaps[1])
            total = total + value * factors[entry]
        store_strip(target + strip * strides[0], gaps[0], total)


@kernel(allocates=False)
def _operate(
    ring: int,
    starts: np.ndarray,
    inbound: Passage,
    outbound: Passage,
    program: Program,
    plan: StripPlan,
) -> None:
    memory, gap = program.memory, program.gap
    spare = place_in(memory)
    for each in program.operations:
        terms, result = program.terms[each.first : each.last], starts[each.result]
        if each.kind == SYNTHESISE:
            _from_waves(inbound, each.which, ring, (spare + result, gap, len(plan.order)))
            strip_fft(plan.passes, plan.twiddles, spare + result, gap, spare)
        elif each.kind == SUM:
            for i in range(0, 2 * gap, WIDTH):
                total = splat(0.0)
                for term in terms:
                    left = load(memory, (starts[np.uint64(term.left)] + i,), WIDTH) * term.weight
                    total += left * load(memory, (starts[np.uint64(term.right)] + i,), WIDTH)
                store(memory, (result + i,), WIDTH, total)
        elif each.kind == ANALYSE:
            source = spare + starts[terms[0].left]
            for j, entry in enumerate(plan.order):
                store_strip(spare + j * STRIP, gap, load_strip(source + entry * STRIP, gap))
            strip_fft(plan.passes, plan.twiddles, spare, gap, spare + 2 * gap)
            _to_waves(outbound, each.which, ring, (spare, gap), plan.order)
        else:
            values = memory[starts[terms[0].left] :][: 2 * gap]
            if each.kind == PEAK:
                program.peaks[each.which] = _largest(values, program.peaks[each.which])
            else:
                which = each.which if each.kind == FUNCTION else -1
                _function(which, terms[0].weight, values, memory[result:])


@kernel(inline=True, allocates=False)
def _from_waves(passage: Passage, field: int, ring: int, sheet: tuple[int, int, int]) -> None:
    """The spectrum of north + i south, where north = even + odd and south = even - odd."""
    (first, gap, points), (groups, rings, width) = sheet, passage.waves.shape
    at, stride = place_in(passage.waves) + ring * width + field * PAIR, rings * width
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
def _to_waves(
    passage: Passage, field: int, ring: int, sheet: tuple[int, int], order: np.ndarray
) -> None:
    """Twice north ± south, from the spectrum of north + i south, which has the opposite sign."""
    (first, gap), (groups, rings, width) = sheet, passage.waves.shape
    at, stride = place_in(passage.waves) + ring * width + field * PAIR, rings * width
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


@kernel(allocates=False)
def _largest(values: np.ndarray, largest: float) -> float:
    for value in values:
        if value > largest:
            largest = value
    return largest


@kernel(allocates=False)
def _function(which: int, exponent: float, values: np.ndarray, out: np.ndarray) -> None:
    """One of the FUNCTIONS, or for -1 a power. `out` may be `values`."""
    if which == 0:
        for i in range(len(values)):
            out[i] = abs(values[i])
    elif which == 1:
        for i in range(len(values)):
            out[i] = np.sqrt(values[i])
    else:
        for i, value in enumerate(values):
            if which == 2:
                out[i] = 1 / value
            elif which in (3, 4):
                out[i] = np.exp(value) if which == 3 else np.log(value)
            elif which in (5, 6):
                out[i] = np.sin(value) if which == 5 else np.cos(value)
            else:
                out[i] = np.tanh(value) if which == 7 else value**exponent
