"""From packed variables to the grid and back, with products formed on the way.

Across the layer a transform is two half-size matrix products, for the even and the odd degrees.
Along it, a grid row and its mirror image about mid-depth share one complex FFT, and each such pair
of rows is transformed, multiplied and transformed back while it is in the cache.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..kernels import fftw
from ..kernels.cache import kernel
from ..kernels.fftw import execute
from ..kernels.memory import resident_zeros
from ..kernels.simd import (
    WIDTH,
    load,
    load_falling,
    load_rising,
    prefetch,
    splat,
    store,
    store_falling,
    store_rising,
)
from .chebyshev import RowProduct, to_degrees, to_nodes
from .filter import damping
from .fourier import from_quarters, row_plan, to_quarters
from .layout import Layout
from .terms import Factor, Polynomial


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
        self.flat = self.data.reshape(-1, width)
        self.places = np.where(others, ranks + np.cumsum(others) - 1, layout.comm.rank)
        size = self.data[0].size
        counts = (size * others).tolist()
        self._by_lane = [self.data[:ranks], (counts, (size * np.arange(ranks)).tolist())]
        self._by_row = [
            self.data[ranks:],
            (counts, (size * (self.places - ranks) * others).tolist()),
        ]

    def rows(self, index: int, parity: int) -> np.ndarray:
        """Where the even or the odd part of a field is in `flat`."""
        return 2 * (self.count * np.arange(self._pairs) + index) + parity

    def to_rows(self) -> None:
        if len(self.places) > 1:
            self._layout.comm.Alltoallv(self._by_lane, self._by_row)

    def to_lanes(self) -> None:
        if len(self.places) > 1:
            self._layout.comm.Alltoallv(self._by_row, self._by_lane)


def _to_planes(
    layout: Layout, sources: Sequence[Factor], points: int, planes: _Planes
) -> list[RowProduct]:
    """One product for each parity of each component, which gives all of its derivatives."""
    products = []
    for variable, component in sorted({(s.variable, s.component) for s in sources}):
        own = [
            i for i, s in enumerate(sources) if (s.variable, s.component) == (variable, component)
        ]
        basis = layout.problem.variables[variable].domain.full_bases[1]
        matrix = np.concatenate([to_nodes(basis, sources[i], points) for i in own])
        first = layout.variables.rows[variable].start + component * basis.size
        for parity in range(2):
            nodes = np.concatenate([planes.rows(i, parity) for i in own])
            degrees = first + np.arange(parity, basis.size, 2)
            products.append(RowProduct(matrix[:, parity::2], nodes, degrees, 2 * layout.lanes))
    return products


class GridFactors:
    """Derivatives of the packed variables `x` on the grid of the given scales."""

    def __init__(
        self, layout: Layout, x: np.ndarray, factors: Sequence[Factor], scales: Sequence[float]
    ) -> None:
        self.nx = math.ceil(scales[0] * layout.fourier.size)
        self.ny = math.ceil(scales[1] * layout.chebyshev.size)
        pairs = (self.ny + 1) // 2
        per_rank = -(-pairs // layout.comm.size)
        self.rows = range(pairs)[layout.comm.rank * per_rank :][:per_rank]

        sources = sorted({replace(factor, along=0) for factor in factors})
        self.planes = _Planes(layout, len(sources), pairs)
        self._x = x.reshape(len(x), -1)
        self._products = _to_planes(layout, sources, self.ny, self.planes)

        filters = np.ones(layout.modes), damping(np.arange(layout.modes), layout.modes)
        multipliers = np.array(
            [(1j * layout.all_wavenumbers) ** f.along * filters[f.filtered] / 2 for f in factors]
        )
        self.arguments = (
            row_plan(self.nx),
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
        """Transform across the layer; `row_pair(arguments, row, values)` does the rest."""
        for product in self._products:
            product.apply(self._x, self.planes.flat)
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
            matrix = to_degrees(basis, grid.ny) / grid.nx
            for parity in range(2):
                degrees = first + np.arange(parity, basis.size, 2)
                nodes = self._planes.rows(index, parity)
                self._projections.append(
                    RowProduct(matrix[parity::2], degrees, nodes, 2 * layout.lanes)
                )
        terms = [term for polynomial, _, _ in sums for term in polynomial.items()]
        self._arguments = (
            grid.arguments,
            len(grid.rows),
            grid.values,
            np.cumsum([0] + [len(polynomial) for polynomial, _, _ in sums]),
            np.array([[*map(factors.index, term), len(factors)][:2] for term, _ in terms]),
            np.array([coefficient for _, coefficient in terms]),
            fftw.buffers(2, grid.nx + 1),
            self._planes.data,
        )

    def evaluate(self, out: np.ndarray) -> None:
        self._grid.prepare()
        _products(*self._arguments)
        self._planes.to_lanes()
        flat = out.reshape(len(out), -1)
        for projection in self._projections:
            projection.apply(self._planes.flat, flat)


@kernel(fastmath={"contract"})
def row_pair(arguments: tuple, row: int, values: np.ndarray) -> None:
    """Each factor along a grid row (at the even places of `values`) and its mirror (odd).

    The points of a long row are not in order: see `along`.
    """
    plan, nx, per_rank, places, planes, sources, mirror_signs, multipliers, z = arguments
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
        if plan.split:
            to_quarters(plan, z, values[factor])
        else:
            execute(plan.function, plan.backward, z, values[factor])


@kernel(fastmath={"contract"})
def _products(
    arguments: tuple,
    rows: int,
    values: np.ndarray,
    pointers: np.ndarray,
    pairs: np.ndarray,
    coefficients: np.ndarray,
    work: np.ndarray,
    planes: np.ndarray,
) -> None:
    plan, nx, per_rank, places, inputs, _, _, multipliers, _ = arguments
    modes, sources, outputs = multipliers.shape[2], inputs.shape[2] // 2, len(pointers) - 1
    total, z = work[0], work[1]
    for row in range(rows):
        row_pair(arguments, row, values)
        for output in range(outputs):
            # Memory would be idle during the sums, so each fetches a share of the next rows.
            share = range(output * sources // outputs, (output + 1) * sources // outputs)
            for i in range(0, 2 * nx, WIDTH):
                partial, n = splat(0.0), 2 * nx - i
                for term in range(pointers[output], pointers[output + 1]):
                    left = load(values, (pairs[term, 0], i), n)
                    partial += coefficients[term] * left * load(values, (pairs[term, 1], i), n)
                store(total, (i,), n, partial)
                for source in share:
                    prefetch(inputs, (places[0], row + 1, 2 * source, i))
            if plan.split:
                from_quarters(plan, total, z)
            else:
                execute(plan.function, plan.forward, total, z)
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
