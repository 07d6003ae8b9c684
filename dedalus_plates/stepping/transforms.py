"""From packed variables to the grid and back, with products formed on the way.

Across the layer a transform is two half-size matrix products, for the even and the odd degrees.
Along it, a grid row and its mirror image about mid-depth share one complex FFT, and each such pair
of rows is transformed, multiplied and transformed back while it is in the cache.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from dedalus.tools import jacobi
from numba import njit

from . import fftw
from .fftw import execute
from .filter import damping
from .layout import Layout, resident_zeros
from .simd import WIDTH, load, load_falling, load_rising, splat, store, store_falling, store_rising
from .terms import Factor, Polynomial

SMALL_PRODUCT = 600_000  # multiplications; OpenBLAS has faster kernels below about a million


@functools.cache
def _polynomials(size: int, a: float, b: float, points: int, grid: float) -> np.ndarray:
    """Degrees by nodes, on the lower half of a symmetric Gauss grid."""
    nodes = jacobi.build_grid(points, grid, grid)[: (points + 1) // 2]
    return jacobi.build_polynomials(size, a, b, nodes)


def _to_nodes(basis: Any, factor: Factor, points: int) -> np.ndarray:
    size, order = basis.size, factor.across
    matrix = _polynomials(size, basis.a + order, basis.b + order, points, basis.a0).T
    for step in reversed(range(order)):
        derivative = jacobi.differentiation_matrix(size, basis.a + step, basis.b + step)
        matrix = matrix @ derivative / basis.COV.stretch
    return matrix * damping(np.arange(size), size) if factor.filtered else matrix


def _to_degrees(basis: Any, points: int) -> np.ndarray:
    weights = jacobi.build_weights(points, basis.a0, basis.b0)[: (points + 1) // 2].copy()
    weights[points // 2 :] /= 2  # a middle row is its own mirror image
    projection = _polynomials(basis.size, basis.a0, basis.b0, points, basis.a0) * weights
    return jacobi.conversion_matrix(basis.size, basis.a0, basis.b0, basis.a, basis.b) @ projection


def _in_blocks(matrix: np.ndarray, source: np.ndarray, target: np.ndarray) -> list[tuple]:
    """The arguments of `matmul`s for one product, cut so that BLAS need not copy its operands."""
    width = source.shape[1]
    if matrix.size * width <= SMALL_PRODUCT:
        return [(matrix, source, target)]
    block = 2 ** max(6, int(math.log2(SMALL_PRODUCT / matrix.size)))
    whole = width - width % block
    stacks = (a[:, :whole].reshape(len(a), -1, block).swapaxes(0, 1) for a in (source, target))
    rest = [(matrix, source[:, whole:], target[:, whole:])] if whole < width else []
    return [(matrix, *stacks), *rest] if whole else rest


class _Planes:
    """Half-transformed fields, held both by wavenumber (as Dedalus spreads them) and by row.

    `data[r]` holds this rank's wavenumbers of rank r's rows, and `data[places[r]]` rank r's
    wavenumbers of this rank's rows. The block that is both is never copied.
    """

    def __init__(self, layout: Layout, count: int, pairs: int) -> None:
        self._layout, self._pairs, self.count = layout, pairs, count
        ranks, others = layout.comm.size, np.arange(layout.comm.size) != layout.comm.rank
        # The spare numbers keep successive rows out of each other's cache sets.
        width = 2 * layout.lanes_per_rank + -2 * layout.lanes_per_rank % 8 + 8
        self.data = resident_zeros(2 * ranks - 1, -(-pairs // ranks), 2 * count, width)
        self.places = np.where(others, ranks + np.cumsum(others) - 1, layout.comm.rank)
        size = self.data[0].size
        counts = (size * others).tolist()
        self._by_lane = [self.data[:ranks], (counts, (size * np.arange(ranks)).tolist())]
        self._by_row = [
            self.data[ranks:],
            (counts, (size * (self.places - ranks) * others).tolist()),
        ]

    def half(self, index: int, parity: int) -> np.ndarray:
        rows = self.data.reshape(-1, *self.data.shape[2:])
        return rows[: self._pairs, 2 * index + parity, : 2 * self._layout.lanes]

    def to_rows(self) -> None:
        if len(self.places) > 1:
            self._layout.comm.Alltoallv(self._by_lane, self._by_row)

    def to_lanes(self) -> None:
        if len(self.places) > 1:
            self._layout.comm.Alltoallv(self._by_row, self._by_lane)


class GridFactors:
    """Derivatives of the packed variables `x` on the grid of the given scales."""

    def __init__(
        self, layout: Layout, x: np.ndarray, factors: Sequence[Factor], scales: Sequence[float]
    ) -> None:
        self.nx = math.ceil(scales[0] * layout.along.size)
        self.ny = math.ceil(scales[1] * layout.across.size)
        pairs = (self.ny + 1) // 2
        per_rank = -(-pairs // layout.comm.size)
        self.rows = range(pairs)[layout.comm.rank * per_rank :][:per_rank]

        sources = sorted({replace(factor, along=0) for factor in factors})
        self.planes = _Planes(layout, len(sources), pairs)
        self._products = []
        for index, source in enumerate(sources):
            basis = layout.problem.variables[source.variable].domain.full_bases[1]
            block = x[layout.variables.rows[source.variable]].reshape(-1, basis.size, x[0].size)
            matrix = _to_nodes(basis, source, self.ny)
            for parity in range(2):
                half = np.ascontiguousarray(matrix[:, parity::2])
                degrees = block[source.component, parity::2]
                self._products += _in_blocks(half, degrees, self.planes.half(index, parity))

        filters = np.ones(layout.modes), damping(np.arange(layout.modes), layout.modes)
        multipliers = np.array(
            [(1j * layout.all_wavenumbers) ** f.along * filters[f.filtered] / 2 for f in factors]
        )
        self.arguments = (
            *fftw.complex_plan(self.nx, fftw.BACKWARD),
            self.nx,
            layout.lanes_per_rank,
            self.planes.places,
            self.planes.data,
            np.array([sources.index(replace(factor, along=0)) for factor in factors]),
            np.array([(-1.0) ** factor.across for factor in factors]),
            np.stack([multipliers.real, multipliers.imag], axis=1),
            fftw.buffers(1, self.nx + 1)[0],
        )
        self.values = fftw.buffers(len(factors) + 1, self.nx)
        self.values[-1] = 1  # the partner of a lone factor

    def prepare(self) -> None:
        """Transform across the layer; `row_pair(*arguments, row, values)` does the rest."""
        for matrix, degrees, plane in self._products:
            np.matmul(matrix, degrees, plane)
        self.planes.to_rows()


class GridProducts:
    """Sums of products of one or two factors, each projected onto the rows of an equation."""

    def __init__(
        self,
        layout: Layout,
        x: np.ndarray,
        sums: Sequence[tuple[Polynomial, int, Any]],
        scales: Sequence[float],
    ) -> None:
        """Each of `sums` is a polynomial, its first packed row and its basis in y."""
        factors = sorted({f for polynomial, _, _ in sums for term in polynomial for f in term})
        self._grid = grid = GridFactors(layout, x, factors, scales)
        self._planes = grid.planes  # a row's products can take the place of its factors
        if layout.comm.size > 1 or len(sums) > grid.planes.count:
            self._planes = _Planes(layout, len(sums), (grid.ny + 1) // 2)
        self._projections = []
        for index, (_, first, basis) in enumerate(sums):
            matrix = _to_degrees(basis, grid.ny) / grid.nx
            for parity in range(2):
                rows = slice(first + parity, first + basis.size, 2)
                half = np.ascontiguousarray(matrix[parity::2])
                self._projections.append((half, self._planes.half(index, parity), rows))
        terms = [term for polynomial, _, _ in sums for term in polynomial.items()]
        self._arguments = (
            grid.arguments,
            len(grid.rows),
            grid.values,
            np.cumsum([0] + [len(polynomial) for polynomial, _, _ in sums]),
            np.array([[*map(factors.index, term), len(factors)][:2] for term, _ in terms]),
            np.array([coefficient for _, coefficient in terms]),
            fftw.complex_plan(grid.nx, fftw.FORWARD).handle,
            fftw.buffers(2, grid.nx + 1),
            self._planes.data,
        )

    def evaluate(self, out: np.ndarray) -> None:
        self._grid.prepare()
        _products(*self._arguments)
        self._planes.to_lanes()
        flat = out.reshape(len(out), -1)
        for matrix, plane, rows in self._projections:
            for operands in _in_blocks(matrix, plane, flat[rows]):
                np.matmul(*operands)


@njit(cache=True, fastmath={"contract"})
def row_pair(arguments: tuple, row: int, values: np.ndarray) -> None:
    """Each factor along a grid row (at the even places of `values`) and its mirror (odd)."""
    fft, plan, nx, per_rank, places, planes, sources, mirror_signs, multipliers, z = arguments
    modes = multipliers.shape[2]
    for factor in range(len(sources)):
        even, odd, sign = 2 * sources[factor], 2 * sources[factor] + 1, mirror_signs[factor]
        for rank, place in enumerate(places):
            count = min(per_rank, modes - rank * per_rank)
            for lane in range(0, count, WIDTH):
                k, n = rank * per_rank + lane, count - lane
                even_real = load(planes, (place, row, even, lane), n)
                even_imag = load(planes, (place, row, even, count + lane), n)
                odd_real = load(planes, (place, row, odd, lane), n)
                odd_imag = load(planes, (place, row, odd, count + lane), n)
                a, b = even_real + odd_real, even_imag + odd_imag  # the row is a + ib
                c, d = sign * (even_real - odd_real), sign * (even_imag - odd_imag)  # its mirror
                p, q = load(multipliers, (factor, 0, k), n), load(multipliers, (factor, 1, k), n)
                a, b, c, d = p * a - q * b, p * b + q * a, p * c - q * d, p * d + q * c
                store_rising(z, (2 * k,), n, a - d, c + b)
                store_falling(z, (2 * (nx - k),), n, a + d, c - b)
        z[0] += z[2 * nx]
        z[1] += z[2 * nx + 1]
        execute(fft, plan, z, values[factor])


@njit(cache=True, fastmath={"contract"})
def _products(
    arguments: tuple,
    rows: int,
    values: np.ndarray,
    pointers: np.ndarray,
    pairs: np.ndarray,
    coefficients: np.ndarray,
    plan: int,
    work: np.ndarray,
    planes: np.ndarray,
) -> None:
    fft, _, nx, per_rank, places, _, _, _, multipliers, _ = arguments
    modes = multipliers.shape[2]
    total, z = work[0], work[1]
    for row in range(rows):
        row_pair(arguments, row, values)
        for output in range(len(pointers) - 1):
            for i in range(0, 2 * nx, WIDTH):
                partial, n = splat(0.0), 2 * nx - i
                for term in range(pointers[output], pointers[output + 1]):
                    left = load(values, (pairs[term, 0], i), n)
                    partial += coefficients[term] * left * load(values, (pairs[term, 1], i), n)
                store(total, (i,), n, partial)
            execute(fft, plan, total, z)
            z[2 * nx] = z[0] = z[0] / 2
            z[2 * nx + 1] = z[1] = z[1] / 2
            even, odd = 2 * output, 2 * output + 1
            for rank, place in enumerate(places):
                count = min(per_rank, modes - rank * per_rank)
                for lane in range(0, count, WIDTH):
                    k, n = rank * per_rank + lane, count - lane
                    p, q = load_rising(z, (2 * k,), n)
                    r, s = load_falling(z, (2 * (nx - k),), n)
                    a, b, c, d = p + r, q - s, q + s, r - p  # as in row_pair
                    store(planes, (place, row, even, lane), n, a + c)
                    store(planes, (place, row, even, count + lane), n, b + d)
                    store(planes, (place, row, odd, lane), n, a - c)
                    store(planes, (place, row, odd, count + lane), n, b - d)
