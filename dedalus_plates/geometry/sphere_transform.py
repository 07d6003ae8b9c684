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
    rings: np.ndarray  # [(+i, -i), part, ring], work space for one order
    sums: np.ndarray  # [(+i, -i), part, degree - m], likewise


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
            aligned_zeros(2, 2, self._width),
            np.zeros((2, 2, degrees)),
        )


@fixed_types
@kernel(fastmath={"contract"})
def _analyse(table: _Table, waves: np.ndarray, amplitudes: np.ndarray) -> None:
    """amplitude = Σ weight × function × wave, over the rings, for each harmonic."""
    functions, starts, lanes, weights, rings, sums = table
    fields, last = len(amplitudes), len(weights) - 1
    waves[0], waves[1] = waves[1], 0.0
    for m in range(len(starts) - 1):
        real, imag = waves[2 * m], waves[2 * m + 1]
        if fields == 1:
            for j, weight in enumerate(weights):
                rings[0, 0, j], rings[0, 1, j] = weight * real[0, j], weight * imag[0, j]
        else:
            for j, weight in enumerate(weights):
                rings[0, 0, j] = weight * (-real[1, j] - imag[0, j])
                rings[0, 1, j] = weight * (real[0, j] - imag[1, j])
                rings[1, 0, last - j] = weight * (imag[0, j] - real[1, j])
                rings[1, 1, last - j] = weight * (-real[0, j] - imag[1, j])
        first, count = starts[m], starts[m + 1] - starts[m]
        for field in range(fields):
            for i in range(count):
                real_sum, imag_sum = splat(0.0), splat(0.0)
                for j in range(0, functions.shape[1], WIDTH):
                    function = load(functions, (first + i, j), WIDTH)
                    real_sum += function * load(rings, (field, 0, j), WIDTH)
                    imag_sum += function * load(rings, (field, 1, j), WIDTH)
                sums[field, 0, i], sums[field, 1, i] = lane_sum(real_sum), lane_sum(imag_sum)
        for i in range(count):
            lane, plus = lanes[first + i], complex(sums[0, 0, i], sums[0, 1, i])
            if fields == 1:
                amplitudes[0, lane] = plus
            else:
                minus = (1.0 if i & 1 else -1.0) * complex(sums[1, 0, i], sums[1, 1, i])
                amplitudes[0, lane], amplitudes[1, lane] = (
                    0.5 * (plus + minus),
                    0.5j * (minus - plus),
                )


@fixed_types
@kernel(fastmath={"contract"})
def _synthesise(table: _Table, amplitudes: np.ndarray, waves: np.ndarray) -> None:
    """wave = Σ amplitude × function, over the degrees, for each order and ring."""
    functions, starts, lanes, weights, rings, sums = table
    fields, last = len(amplitudes), len(weights) - 1
    for m in range(len(starts) - 1):
        first, count = starts[m], starts[m + 1] - starts[m]
        for i in range(count):
            plus = amplitudes[0, lanes[first + i]]
            if fields == 2:
                turned = 1j * amplitudes[1, lanes[first + i]]
                plus, minus = plus + turned, (1.0 if i & 1 else -1.0) * (plus - turned)
                sums[1, 0, i], sums[1, 1, i] = minus.real, minus.imag
            sums[0, 0, i], sums[0, 1, i] = plus.real, plus.imag
        for field in range(fields):
            for j in range(0, functions.shape[1], WIDTH):
                real_sum, imag_sum = splat(0.0), splat(0.0)
                for i in range(count):
                    function = load(functions, (first + i, j), WIDTH)
                    real_sum += sums[field, 0, i] * function
                    imag_sum += sums[field, 1, i] * function
                store(rings, (field, 0, j), WIDTH, real_sum)
                store(rings, (field, 1, j), WIDTH, imag_sum)
        real, imag = waves[2 * m], waves[2 * m + 1]
        if fields == 1:
            for j in range(last + 1):
                real[0, j], imag[0, j] = rings[0, 0, j], rings[0, 1, j]
        else:
            for j in range(last + 1):
                real[0, j] = 0.5 * (rings[0, 1, j] - rings[1, 1, last - j])
                imag[0, j] = 0.5 * (rings[1, 0, last - j] - rings[0, 0, j])
                real[1, j] = -0.5 * (rings[0, 0, j] + rings[1, 0, last - j])
                imag[1, j] = -0.5 * (rings[0, 1, j] + rings[1, 1, last - j])
    waves[1] = waves[0]
