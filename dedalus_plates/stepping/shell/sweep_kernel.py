"""A strip of heights at a time: harmonics to the grid, arithmetic, and harmonics back."""

from typing import NamedTuple

import numpy as np

from ...kernels.amplitudes import (
    STRIP,
    load_strip,
    store_strip,
)
from ...kernels.cache import kernel
from ...kernels.fixed_types import fixed_types
from ...kernels.row_fft import place_in
from ...kernels.simd import WIDTH, load, splat, store
from ...kernels.strip_fft import StripPlan, strip_fft
from .passage import BAND, Passage, from_waves, legendre, mix, to_waves

SYNTHESISE, ANALYSE, SUM, PEAK, POWER, FUNCTION = range(6)
FUNCTIONS = np.absolute, np.sqrt, np.reciprocal, np.exp, np.log, np.sin, np.cos, np.tanh

# `which` is the number of a field, of a peak or of one of the FUNCTIONS.
OPERATION = np.dtype([(name, np.int64) for name in ("kind", "which", "result", "first", "last")])
TERM = np.dtype([("weight", float), ("left", np.int64), ("right", np.int64)])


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
        mix(inbound.mixing, strip)
        for first in range(0, inbound.scales.shape[1], BAND):
            stop = min(first + BAND, inbound.scales.shape[1])
            legendre(inbound, first, stop, np.bool_(True))
            for ring in range(first, stop):
                for i, sheet in enumerate(program.sheets):
                    starts[i] = sheet[0] + strip * sheet[1] + ring * sheet[2]
                _operate(ring, starts, inbound, outbound, program, plan)
            legendre(outbound, first, stop, np.bool_(False))
        mix(outbound.mixing, strip)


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
            from_waves(inbound, each.which, ring, (spare + result, gap, len(plan.order)))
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
            to_waves(outbound, each.which, ring, (spare, gap), plan.order)
        else:
            values = memory[starts[terms[0].left] :][: 2 * gap]
            if each.kind == PEAK:
                program.peaks[each.which] = _largest(values, program.peaks[each.which])
            else:
                which = each.which if each.kind == FUNCTION else -1
                _function(which, terms[0].weight, values, memory[result:])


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
