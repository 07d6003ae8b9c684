"""A complex FFT of any length that works on a strip of wavenumbers at once, one in each lane.

FFTW vectorises within one transform, which suits neither short transforms nor this layout. This
one is a mixed-radix decimation in frequency, in place, and leaves its results out of order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .amplitudes import STRIP, Amplitudes, load_register, store_register, times_i
from .cache import kernel
from .simd import REGISTER

CACHED = 192  # entries that stay in the L1 cache from one pass to the next

PASS = np.dtype([(name, np.int64) for name in ("radix", "start", "stop", "span", "twiddles")])


class StripPlan(NamedTuple):
    passes: np.ndarray  # each turns blocks of radix × span entries into `radix` of `span`
    twiddles: np.ndarray  # for a pass: the roots of its radix, then [span, radix - 1]
    order: np.ndarray  # where each result is left


class Turns(NamedTuple):
    """What a butterfly needs besides its entries. Result q is turned by twiddles[first + q]."""

    twiddles: np.ndarray
    turned: bool
    first: int
    roots: int
    radix: int
    gap: int
    spare: int


def strip_plan(size: int) -> StripPlan:
    radices, twiddles, offsets = _factors(size), [np.zeros(0, complex)], []
    order, length = np.zeros(size, np.int64), size
    for radix in radices:
        span = length // radix
        offsets.append(sum(map(len, twiddles)))
        turns = np.r_[span * np.arange(radix), np.outer(range(span), range(1, radix)).ravel()]
        twiddles.append(np.exp(2j * np.pi / length * turns))
        order += np.arange(size) // (size // length) % radix * span
        length = span

    def passes(depth: int, start: int, stop: int, length: int) -> list[tuple[int, ...]]:
        if depth == len(radices):
            return []
        span = length // radices[depth]
        group = stop - start if stop - start <= CACHED else span * max(CACHED // span, 1)
        later = (
            passes(depth + 1, i, min(i + group, stop), span) for i in range(start, stop, group)
        )
        return sum(later, [(radices[depth], start, stop, span, offsets[depth])])

    return StripPlan(np.array(passes(0, 0, size, size), PASS), np.concatenate(twiddles), order)


def _factors(size: int) -> list[int]:
    """The fewest passes, with the costliest radix last, where it needs no twiddles."""
    for radix in range(7, size + 1, 2):
        if size % radix == 0 and all(radix % smaller for smaller in range(3, min(radix, 7), 2)):
            return [*_factors(size // radix), radix]
    counts = {prime: 0 for prime in (2, 3, 5)}
    for prime in counts:
        while size % prime == 0:
            size, counts[prime] = size // prime, counts[prime] + 1
    fours, twos = divmod(counts[2], 2)
    sixes = min(twos, counts[3])
    if not twos and fours and counts[3] > 1:
        fours, sixes = fours - 1, 2
    twos, threes = counts[2] - 2 * fours - sixes, counts[3] - sixes
    return [2] * twos + [3] * threes + [4] * fours + [5] * counts[5] + [6] * sixes


@kernel(inline=True, allocates=False)
def _get(at: int, turns: Turns) -> Amplitudes:
    return load_register(at, turns.gap)


@kernel(inline=True, allocates=False)
def _put(at: int, value: Amplitudes, turns: Turns, result: int) -> None:
    if turns.turned:
        value = value * turns.twiddles[np.uint64(turns.first + result)]
    store_register(at, turns.gap, value)


@kernel(inline=True, allocates=False)
def _three(a: Amplitudes, b: Amplitudes, c: Amplitudes) -> tuple[Amplitudes, ...]:
    """a + b w + c w² for w = 1, exp(2πi/3), exp(4πi/3)."""
    mean, turned = a - (b + c) * 0.5, times_i((b - c) * (0.75**0.5))
    return a + (b + c), mean + turned, mean - turned


@kernel(inline=True, allocates=False)
def butterfly(a: Amplitudes, b: Amplitudes, c: Amplitudes, d: Amplitudes) -> tuple[Amplitudes, ...]:
    """a + b w + c w² + d w³ for w = 1, i, -1, -i."""
    even, odd, gap, turned_gap = a + c, b + d, a - c, times_i(b - d)
    return even + odd, gap + turned_gap, even - odd, gap - turned_gap


@kernel(inline=True, allocates=False)
def _radix_2(at: int, step: int, turns: Turns) -> None:
    a, b = _get(at, turns), _get(at + step, turns)
    store_register(at, turns.gap, a + b)
    _put(at + step, a - b, turns, 1)


@kernel(inline=True, allocates=False)
def _radix_3(at: int, step: int, turns: Turns) -> None:
    a, b, c = _three(_get(at, turns), _get(at + step, turns), _get(at + 2 * step, turns))
    store_register(at, turns.gap, a)
    _put(at + step, b, turns, 1)
    _put(at + 2 * step, c, turns, 2)


@kernel(inline=True, allocates=False)
def _radix_4(at: int, step: int, turns: Turns) -> None:
    a, b, c, d = butterfly(
        _get(at, turns),
        _get(at + step, turns),
        _get(at + 2 * step, turns),
        _get(at + 3 * step, turns),
    )
    store_register(at, turns.gap, a)
    _put(at + step, b, turns, 1)
    _put(at + 2 * step, c, turns, 2)
    _put(at + 3 * step, d, turns, 3)


@kernel(inline=True, allocates=False)
def _radix_5(at: int, step: int, turns: Turns) -> None:
    cos_1, cos_2 = (5**0.5 - 1) / 4, -(5**0.5 + 1) / 4
    sin_1, sin_2 = (5 / 8 + 5**0.5 / 8) ** 0.5, (5 / 8 - 5**0.5 / 8) ** 0.5
    a, b, c = _get(at, turns), _get(at + step, turns), _get(at + 2 * step, turns)
    d, e = _get(at + 3 * step, turns), _get(at + 4 * step, turns)
    b, e, c, d = b + e, times_i(b - e), c + d, times_i(c - d)
    store_register(at, turns.gap, a + b + c)
    even, odd = a + b * cos_1 + c * cos_2, e * sin_1 + d * sin_2
    _put(at + step, even + odd, turns, 1)
    _put(at + 4 * step, even - odd, turns, 4)
    even, odd = a + b * cos_2 + c * cos_1, e * sin_2 - d * sin_1
    _put(at + 2 * step, even + odd, turns, 2)
    _put(at + 3 * step, even - odd, turns, 3)


@kernel(inline=True, allocates=False)
def _radix_6(at: int, step: int, turns: Turns) -> None:
    """As 2 × 3, which share no factor and so need no twiddles between them."""
    a, b, c = _three(_get(at, turns), _get(at + 2 * step, turns), _get(at + 4 * step, turns))
    d, e, f = _three(_get(at + 3 * step, turns), _get(at + 5 * step, turns), _get(at + step, turns))
    store_register(at, turns.gap, a + d)
    _put(at + step, b - e, turns, 1)
    _put(at + 2 * step, c + f, turns, 2)
    _put(at + 3 * step, a - d, turns, 3)
    _put(at + 4 * step, b + e, turns, 4)
    _put(at + 5 * step, c - f, turns, 5)


@kernel(inline=True, allocates=False)
def _odd_radix(at: int, step: int, turns: Turns) -> None:
    """The plain sum, with the terms p and radix - p taken together."""
    radix, roots, spare, twiddles = turns.radix, turns.roots, turns.spare, turns.twiddles
    total = lone = _get(at, turns)
    p, mirror = 1, radix - 1
    while p < mirror:  # LLVM 22 miscompiles this as a `for` over a range
        a, b = _get(at + p * step, turns), _get(at + mirror * step, turns)
        store_register(spare + p * 2 * STRIP, STRIP, a + b)
        store_register(spare + mirror * 2 * STRIP, STRIP, times_i(a - b))
        total, p, mirror = total + (a + b), p + 1, mirror - 1
    store_register(at, turns.gap, total)
    for q in range(1, radix // 2 + 1):
        root, power = twiddles[roots + q], q
        even = lone + load_register(spare + 2 * STRIP, STRIP) * root.real
        odd = load_register(spare + (radix - 1) * 2 * STRIP, STRIP) * root.imag
        for p in range(2, radix // 2 + 1):
            power = power + q if power + q < radix else power + q - radix
            root = twiddles[np.uint64(roots + power)]
            even = even + load_register(spare + p * 2 * STRIP, STRIP) * root.real
            odd = odd + load_register(spare + (radix - p) * 2 * STRIP, STRIP) * root.imag
        _put(at + q * step, even + odd, turns, q)
        _put(at + (radix - q) * step, even - odd, turns, radix - q)


def _pass_of(codelet: Callable[[int, int, Turns], None]) -> Callable[..., None]:
    """A PASS made of `codelet(at, step, turns)`, which transforms the entries `step` apart."""

    @kernel(inline=True, allocates=False)
    def one_pass(each: np.record, twiddles: np.ndarray, places: tuple[int, int, int]) -> None:
        strip, gap, spare = places
        radix, step, roots = each.radix, each.span * STRIP, each.twiddles
        at, stop = strip + each.start * STRIP, strip + each.stop * STRIP
        while at < stop:
            end, first = at + step, roots + radix - 1
            for lane in range(0, STRIP, REGISTER):
                codelet(at + lane, step, Turns(twiddles, False, first, roots, radix, gap, spare))
            at += STRIP
            while at < end:
                first += radix - 1
                for lane in range(0, STRIP, REGISTER):
                    codelet(at + lane, step, Turns(twiddles, True, first, roots, radix, gap, spare))
                at += STRIP
            at += (radix - 1) * step

    return one_pass


_pass_2, _pass_3, _pass_4, _pass_5, _pass_6, _odd_pass = map(
    _pass_of, (_radix_2, _radix_3, _radix_4, _radix_5, _radix_6, _odd_radix)
)


@kernel(allocates=False)
def strip_fft(passes: np.ndarray, twiddles: np.ndarray, strip: int, gap: int, spare: int) -> None:
    """Entry order[m] becomes Σ_n entry[n] exp(2πi nm / size).

    The real parts are [entry, lane] from the place `strip`, and the imaginary parts `gap` further.
    `spare` is the place of as many more entries, which are overwritten.
    """
    places = strip, gap, spare
    for each in passes:
        radix = each.radix
        if radix == 4:
            _pass_4(each, twiddles, places)
        elif radix == 6:
            _pass_6(each, twiddles, places)
        elif radix == 3:
            _pass_3(each, twiddles, places)
        elif radix == 5:
            _pass_5(each, twiddles, places)
        elif radix == 2:
            _pass_2(each, twiddles, places)
        else:
            _odd_pass(each, twiddles, places)
