"""Harmonic transforms of one scalar or one tangential vector, between Gauss nodes and lanes.

The harmonics are those of `harmonics.py`. The wall solve transforms one small field dozens of times
a step, and ducc0 would recompute its Legendre functions each time. So we keep them as tables.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from ducc0 import fft, misc, sht

from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from ..kernels.memory import aligned_zeros
from ..kernels.simd import WIDTH, lane_sum, load, splat, store


class _Table(NamedTuple):
    """The harmonics by order and then by degree. Order m has those from starts[m] on.

    A vector's function D gives (south + i east)_m = Σ (poloidal + i toroidal) D. Mirrored in the
    equator, and with the sign (-1)^(l + m + 1), it does the same for -i.
    """

    functions: np.ndarray  # [harmonic, ring]
    starts: np.ndarray
    lanes: np.ndarray  # [harmonic]
    weights: np.ndarray  # [ring]: the solid angle of a node
    rings: np.ndarray  # [(real and imaginary part for +i, then for -i), ring]: work space
    factors: np.ndarray  # [degree - m, those four], likewise


class SphereTransform:
    """A `Transform` for `counts` of longitudes and of Gauss latitudes, flattened north first.

    One field is a scalar. Two are a vector: (east, north) on the nodes, and (poloidal, toroidal) in
    the lanes. `lanes[l, m]` gives each harmonic's, of `count` in all. There may be more nodes than
    harmonics, and `modes` is then a projection.
    """

    def __init__(self, counts: tuple[int, int], lanes: np.ndarray, count: int) -> None:
        self.counts, self._lanes, self._count = counts, lanes, count
        self._orders, self._degrees = np.triu_indices(lanes.shape[1], m=len(lanes))
        self._width = counts[1] + -counts[1] % WIDTH
        # [2 m + part, field, ring], from and to the nodes. High orders stay zero in the second.
        self._waves = aligned_zeros(2, counts[0] + 1, 2, self._width)

    def values(self, modes: np.ndarray) -> np.ndarray:
        """Values [field, node], from packed modes [field, part, lane]."""
        return self.values_of(modes[:, 0] + 1j * modes[:, 1])

    def values_of(self, amplitudes: np.ndarray) -> np.ndarray:
        """Values [field, node], from complex amplitudes [field, lane]."""
        fields = len(amplitudes)
        table = self._vector if fields == 2 else self._scalar
        _synthesise(table, np.ascontiguousarray(amplitudes, complex), self._waves[1])
        values = np.empty((fields, *self.counts[::-1]))
        fft.r2r_fftpack(self._spectra(1, fields), (2,), False, False, out=values)
        return values.reshape(fields, -1)

    def modes(self, values: np.ndarray) -> np.ndarray:
        """Complex amplitudes [field, lane], from values [field, node]."""
        fields = len(values)
        grids = values.reshape(fields, *self.counts[::-1])
        fft.r2r_fftpack(grids, (2,), True, True, out=self._spectra(0, fields))
        amplitudes = np.zeros((fields, self._count), complex)
        _analyse(self._vector if fields == 2 else self._scalar, self._waves[0], amplitudes)
        return amplitudes

    def _spectra(self, which: int, fields: int) -> np.ndarray:
        """The waves as FFTPACK lists them: the mean is where its imaginary part would be."""
        return self._waves[which, 1:, :fields, : self.counts[1]].transpose(1, 2, 0)

    @cached_property
    def _scalar(self) -> _Table:
        return self._table(0)

    @cached_property
    def _vector(self) -> _Table:
        return self._table(1)

    def _table(self, spin: int) -> _Table:
        (count_lon, rings), (degrees, orders) = self.counts, self._lanes.shape
        functions, colatitudes = (
            aligned_zeros(len(self._degrees), self._width),
            misc.GL_thetas(rings),
        )
        units = np.zeros((1 + spin, len(functions)), complex)
        starts = np.searchsorted(self._orders, np.arange(orders + 1))
        storage = np.array([np.arange(orders), starts[:-1] - np.arange(orders)], np.uintp)
        for degree in range(spin, degrees):
            units[0] = chosen = self._degrees == degree
            mval, mstart = storage[:, : degree + 1]
            found = sht.alm2leg(
                alm=units, lmax=degree, theta=colatitudes, spin=spin, mval=mval, mstart=mstart
            )
            functions[chosen, :rings] = (found[0].real - spin * found[-1].imag).T
        return _Table(
            functions,
            starts,
            self._lanes[self._degrees, self._orders].astype(np.int64),
            misc.GL_weights(rings, count_lon),
            aligned_zeros(4, self._width),
            np.zeros((degrees, 4)),
        )


@fixed_types
@kernel(fastmath={"contract"}, allocates=False)
def _analyse(table: _Table, waves: np.ndarray, amplitudes: np.ndarray) -> None:
    """amplitude = Σ weight × function × wave, over the rings, for each harmonic."""
    functions, starts, lanes, weights, rings, _ = table
    vector, last = len(amplitudes) == 2, np.uint64(len(weights) - 1)
    for m in range(len(starts) - 1):
        real, imag, share = waves[max(2 * m, 1)], waves[2 * m + 1], 1.0 if m else 0.0
        for j in range(np.uint64(len(weights))):
            east, east_i = weights[j] * real[0, j], share * weights[j] * imag[0, j]
            if vector:
                north, north_i = weights[j] * real[1, j], share * weights[j] * imag[1, j]
                rings[0, j], rings[1, j] = -north - east_i, east - north_i
                rings[2, last - j], rings[3, last - j] = east_i - north, -east - north_i
            else:
                rings[0, j], rings[1, j] = east, east_i
        for row in range(np.uint64(starts[m]), np.uint64(starts[m + 1])):
            lane, plus = np.uint64(lanes[row]), _product(functions, row, rings, 0)
            if vector:
                minus = _product(functions, row, rings, 2)
                if not (np.int64(row) - starts[m]) & 1:
                    minus = -minus
                total, gap = plus + minus, plus - minus
                amplitudes[0, lane] = complex(0.5 * total.real, 0.5 * total.imag)
                amplitudes[1, lane] = complex(0.5 * gap.imag, -0.5 * gap.real)
            else:
                amplitudes[0, lane] = plus


@kernel(inline=True, allocates=False)
def _product(functions: np.ndarray, row: int, rings: np.ndarray, k: int) -> complex:
    """Σ functions[row] × (rings[k] + i rings[k + 1])."""
    real = imag = splat(0.0)
    for j in range(0, functions.shape[1], WIDTH):
        function = load(functions, (row, j), WIDTH)
        real += function * load(rings, (k, j), WIDTH)
        imag += function * load(rings, (k + 1, j), WIDTH)
    return complex(lane_sum(real), lane_sum(imag))


@fixed_types
@kernel(fastmath={"contract"}, allocates=False)
def _synthesise(table: _Table, amplitudes: np.ndarray, waves: np.ndarray) -> None:
    """wave = Σ amplitude × function, over the degrees, for each order and ring."""
    functions, starts, lanes, weights, rings, factors = table
    vector, last = len(amplitudes) == 2, np.uint64(len(weights) - 1)
    for m in range(len(starts) - 1):
        first, count = np.uint64(starts[m]), np.uint64(starts[m + 1] - starts[m])
        for i in range(count):
            lane = np.uint64(lanes[first + i])
            plus = amplitudes[0, lane]
            if vector:
                turned = complex(-amplitudes[1, lane].imag, amplitudes[1, lane].real)
                plus, minus = plus + turned, plus - turned if i & 1 else turned - plus
                factors[i, 2], factors[i, 3] = minus.real, minus.imag
            factors[i, 0], factors[i, 1] = plus.real, plus.imag
        for k in range(0, 2 * len(amplitudes), 2):  # more sums at once would not fit the registers
            for j in range(0, functions.shape[1], WIDTH):
                real_sum = imag_sum = splat(0.0)
                for i in range(count):
                    function = load(functions, (first + i, j), WIDTH)
                    real_sum += factors[i, k] * function
                    imag_sum += factors[i, k + 1] * function
                store(rings, (k, j), WIDTH, real_sum)
                store(rings, (k + 1, j), WIDTH, imag_sum)
        # The mean has no imaginary part, which therefore goes to the spare place before it.
        real, imag = waves[max(2 * m, 1)], waves[2 * m + 1 if m else 0]
        for j in range(np.uint64(len(weights))):
            if vector:
                real[0, j] = 0.5 * (rings[1, j] - rings[3, last - j])
                imag[0, j] = 0.5 * (rings[2, last - j] - rings[0, j])
                real[1, j] = -0.5 * (rings[0, j] + rings[2, last - j])
                imag[1, j] = -0.5 * (rings[1, j] + rings[3, last - j])
            else:
                real[0, j], imag[0, j] = rings[0, j], rings[1, j]
