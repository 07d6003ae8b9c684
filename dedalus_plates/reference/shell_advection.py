"""The shell's products u·∇θ and ω × u, filtered or padded against aliasing.

The second differs from u·∇u by a gradient, which the pressure takes up.
"""

import math

import numpy as np
from scipy import fft

from .advection import hou_li
from .grid import chebyshev_values, in_height
from .harmonics import Harmonics
from .shell_grid import ShellGrid


class ShellAdvection:
    """Forms products from filtered factors or, if `padded`, on 3/2 as many nodes each way."""

    def __init__(self, grid: ShellGrid, padded: bool) -> None:
        self._grid = grid
        ny, (degrees, orders) = grid.ny, grid.shape
        self._along, self._in_y = np.ones(1), np.eye(ny + 1)  # the filter
        self._raise = self._lower = np.eye(ny + 1)  # to and from the products' heights
        if padded:
            fine = (3 * ny) // 2 + 1
            counts = fft.next_fast_len(3 * orders, real=True), (3 * degrees + 1) // 2
            self._raise = chebyshev_values(fine)[:, : ny + 1] @ grid.to_degrees
            self._lower = chebyshev_values(ny) @ np.linalg.inv(chebyshev_values(fine))[: ny + 1]
        else:
            counts = 4 * math.ceil(orders / 2), degrees + 1  # on which both solvers alias alike
            fractions = np.indices(grid.shape) / np.reshape([degrees, counts[0] / 2], (2, 1, 1))
            self._along = hou_li(fractions.max(axis=0))[..., None]
            self._in_y = chebyshev_values(ny) * hou_li(np.arange(ny + 1) / ny) @ grid.to_degrees
        self._nodes = Harmonics(grid.shape, counts)

    def filtered(self, field: np.ndarray) -> np.ndarray:
        return in_height(self._in_y, field) * self._along

    def _values(self, vector: np.ndarray) -> np.ndarray:
        return self._nodes.vector_values(in_height(self._raise, vector))

    def __call__(self, velocity: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """The modes of the advection of `fields`, which are θ alone or θ and the velocity."""
        grid, nodes, velocity = self._grid, self._nodes, self.filtered(velocity)
        u, slope = self._values(velocity), self._values(grid.gradient(self.filtered(fields[0])))
        products = [nodes.modes(np.sum(u * slope, axis=0))]
        if len(fields) > 1:
            vorticity = self._values(grid.curl(velocity))
            products.extend(nodes.vector_modes(np.cross(vorticity, u, axis=0)))
        advection = in_height(self._lower, np.array(products))
        advection[3:, ..., 0] = 0  # the history on the bottom is a free core's, which is rigid
        return advection
