"""Transforms across the layer, as small dense matrices applied to long rows."""

import functools
from typing import Any

import numpy as np
from dedalus.tools import jacobi

from ..kernels.cache import kernel
from ..kernels.memory import aligned_zeros
from ..kernels.simd import TILE, WIDTH, add_outer, load, prefetch, store, zero_tile
from .filter import damping
from .terms import Factor

ROW_MULTIPLE = 8  # of the TILE of any processor
LOOK_AHEAD = 64  # numbers between the columns in use and those being fetched


@functools.cache
def _polynomials(size: int, a: float, b: float, points: int, grid: float) -> np.ndarray:
    """Degrees by nodes, on the lower half of a symmetric Gauss grid."""
    nodes = jacobi.build_grid(points, grid, grid)[: (points + 1) // 2]
    return jacobi.build_polynomials(size, a, b, nodes)


def to_nodes(basis: Any, factor: Factor, points: int) -> np.ndarray:
    size, order = basis.size, factor.across
    matrix = _polynomials(size, basis.a + order, basis.b + order, points, basis.a0).T
    for step in reversed(range(order)):
        derivative = jacobi.differentiation_matrix(size, basis.a + step, basis.b + step)
        matrix = matrix @ derivative / basis.COV.stretch
    return matrix * damping(np.arange(size), size) if factor.filtered else matrix


def to_degrees(basis: Any, points: int) -> np.ndarray:
    weights = jacobi.build_weights(points, basis.a0, basis.b0)[: (points + 1) // 2].copy()
    weights[points // 2 :] /= 2  # a middle row is its own mirror image
    projection = _polynomials(basis.size, basis.a0, basis.b0, points, basis.a0) * weights
    return jacobi.conversion_matrix(basis.size, basis.a0, basis.b0, basis.a, basis.b) @ projection


class RowProduct:
    """target[rows] = matrix @ source[columns], along the first `width` numbers of each row.

    BLAS does as well while the rows are in the cache. It does not fetch them ahead when they are
    not, nor can it fill rows that are unevenly spaced.
    """

    def __init__(
        self, matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray, width: int
    ) -> None:
        padded = np.resize(np.arange(len(rows)), len(rows) + -len(rows) % ROW_MULTIPLE)
        self._arguments = (
            np.ascontiguousarray(matrix[padded].T),
            rows[padded],
            np.ascontiguousarray(columns),
            width,
            aligned_zeros(len(columns), WIDTH),
        )

    def apply(self, source: np.ndarray, target: np.ndarray) -> None:
        _multiply(*self._arguments, source, target)


@kernel
def _multiply(
    transpose: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    width: int,
    strip: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
) -> None:
    for k in range(0, width, WIDTH):
        n = width - k
        for first in range(0, len(rows), TILE):
            tile = zero_tile()
            if first:
                for j in range(len(columns)):
                    tile = add_outer(transpose, (j, first), load(strip, (j, 0), WIDTH), tile)
            else:
                # The source's rows may share cache sets, so the other tiles read a copy.
                for j in range(len(columns)):
                    prefetch(source, (columns[j], k + LOOK_AHEAD))
                    value = load(source, (columns[j], k), n)
                    store(strip, (j, 0), WIDTH, value)
                    tile = add_outer(transpose, (j, 0), value, tile)
            for i in range(TILE):
                prefetch(target, (rows[first + i], k + LOOK_AHEAD))
                store(target, (rows[first + i], k), n, tile[i])
