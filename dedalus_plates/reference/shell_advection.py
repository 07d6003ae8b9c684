"""The shell's products u·∇θ and ω × u, filtered or padded against aliasing.

The second differs from u·∇u by a gradient, which the pressure takes up.
"""

import numpy as np
from scipy import fft

from .advection import hou_li
from .grid import chebyshev_values, in_height
from .harmonics import Harmonics
from .shell_grid import ShellGrid


class ShellAdvection:
    """Forms products on the `nodes` from filtered factors or, if `padded`, on 3/2 as many."""

    def __init__(self, grid: ShellGrid, nodes: Harmonics, padded: bool) -> None:
        self._grid, self._nodes = grid, nodes
        ny, degrees = grid.ny, grid.shape[0]
        if padded:
            fine = (3 * ny) // 2 + 1
            longitudes, latitudes = ((3 * count + 1) // 2 for count in nodes.counts)
            counts = fft.next_fast_len(longitudes, real=True), latitudes
            self._nodes, self._along = Harmonics(grid.shape, counts), np.ones(1)
            self._in_y = chebyshev_values(fine)[:, : ny + 1] @ grid.to_degrees
            self._lower = chebyshev_values(ny) @ np.linalg.inv(chebyshev_values(fine))[: ny + 1]
        else:
            self._along = hou_li(np.arange(degrees) / degrees)[:, None, None]
            self._in_y = chebyshev_values(ny) * hou_li(np.arange(ny + 1) / ny) @ grid.to_degrees
            self._lower = np.eye(ny + 1)

    def filtered(self, field: np.ndarray) -> np.ndarray:
        """The modes of a factor: after the filter, or at the padded heights."""
        return in_height(self._in_y, field) * self._along

    def __call__(self, velocity: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """The modes of the advection of `fields`, which are θ alone or θ and the velocity."""
        grid, nodes = self._grid, self._nodes
        u = nodes.vector_values(self.filtered(velocity))
        slope = nodes.vector_values(self.filtered(grid.gradient(fields[0])))
        products = [nodes.modes(np.sum(u * slope, axis=0))]
        if len(fields) > 1:
            vorticity = nodes.vector_values(self.filtered(grid.curl(fields[1:])))
            products.extend(nodes.vector_modes(np.cross(vorticity, u, axis=0)))
        advection = in_height(self._lower, np.array(products))
        advection[3:, ..., 0] = 0  # the history on the bottom is a free core's, which is rigid
        return advection
