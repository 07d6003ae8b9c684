"""The box's products u·∇θ and u·∇u, filtered or padded against aliasing."""

import numpy as np
from scipy import fft

from .advection import hou_li
from .box_grid import BoxGrid, to_modes, to_nodes
from .grid import chebyshev_values, in_height


class BoxAdvection:
    """Forms products on the grid from filtered factors or, if `padded`, on 3/2 of the grid."""

    def __init__(self, grid: BoxGrid, padded: bool) -> None:
        self._grid, ny = grid, grid.ny
        self._lower: np.ndarray | None = None
        if padded:
            fine = (3 * ny) // 2 + 1
            nx, nz = (fft.next_fast_len((3 * count + 1) // 2, real=True) for count in grid.counts)
            self._counts = nx, nz
            self._along = np.prod(grid.fractions < 1, axis=0)[..., None]
            self._in_y = chebyshev_values(fine)[:, : ny + 1] @ grid.to_degrees
            self._lower = chebyshev_values(ny) @ np.linalg.inv(chebyshev_values(fine))[: ny + 1]
        else:
            self._counts = grid.counts
            self._along = np.prod(hou_li(grid.fractions), axis=0)[..., None]
            self._in_y = chebyshev_values(ny) * hou_li(np.arange(ny + 1) / ny) @ grid.to_degrees
        self._d_dy = self._in_y @ grid.d_dy if padded else grid.d_dy @ self._in_y
        self._rows = grid.waves[0, :, 0]  # of the grid's modes among the product's

    def filtered(self, field: np.ndarray) -> np.ndarray:
        """The modes of a factor: after the filter, or at the padded heights."""
        return in_height(self._in_y, field) * self._along

    def __call__(self, velocity: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """The modes of u·∇f for each f in the stack `fields`, with `velocity` as (u, w, v)."""
        u, w, v = (self._values(self.filtered(each)) for each in velocity)
        d_dx, d_dz = self._grid.gradient
        result = np.empty_like(fields)
        for index, field in enumerate(fields):
            factor = self.filtered(field)
            product = u * self._values(d_dx * factor)
            product += w * self._values(d_dz * factor)
            product += v * self._values(in_height(self._d_dy, field) * self._along)
            modes = to_modes(product)
            if self._lower is not None:
                modes = in_height(self._lower, modes[self._rows, : field.shape[1]] * self._along)
            result[index] = modes
        return result

    def _values(self, modes: np.ndarray) -> np.ndarray:
        if self._lower is not None:
            nx, nz = self._counts
            padded = np.zeros((nx, nz // 2 + 1, modes.shape[-1]), complex)
            padded[self._rows, : modes.shape[1]] = modes
            modes = padded
        return to_nodes(modes, self._counts)
