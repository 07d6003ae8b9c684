"""The pseudo-spectral products u·∇θ and u·∇ω, filtered or padded against aliasing."""

import numpy as np
from scipy import fft

from .grid import Grid, along_y, chebyshev_values, lobatto_nodes, to_modes, to_nodes


def hou_li(fraction: np.ndarray) -> np.ndarray:
    """The filter of Hou & Li (2007), at a fraction of the highest mode."""
    return np.exp(-36 * fraction**36)


class Advection:
    """Forms products on the grid from filtered factors or, if `padded`, on 3/2 of the grid."""

    def __init__(self, grid: Grid, padded: bool) -> None:
        nx, ny = grid.nx, grid.ny
        fraction = 2 * np.arange(nx // 2 + 1) / nx
        self._lower: np.ndarray | None = None
        if padded:
            fine = (3 * ny) // 2 + 1
            self._count = fft.next_fast_len((3 * nx + 1) // 2, real=True)
            self._in_x = (fraction < 1).astype(float)
            self._in_y = chebyshev_values(fine)[:, : ny + 1] @ grid.to_degrees
            self._lower = chebyshev_values(ny) @ np.linalg.inv(chebyshev_values(fine))[: ny + 1]
            scale = grid.scale_at((1 + lobatto_nodes(fine)) / 2)
        else:
            self._count = nx
            self._in_x = hou_li(fraction)
            self._in_y = chebyshev_values(ny) * hou_li(np.arange(ny + 1) / ny) @ grid.to_degrees
            scale = grid.scale
        self._d_dx = self._in_x * grid.d_dx / scale[:, None]
        self._d_dy = self._in_y @ grid.d_dy if padded else grid.d_dy @ self._in_y

    def filtered(self, field: np.ndarray) -> np.ndarray:
        """The modes of a field after the filter. Not for a padded product."""
        return along_y(self._in_y, field) * self._in_x

    def __call__(self, stream_function: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """The modes of u·∇f for each f in the stack `fields`."""
        minus_v, u = self._gradient(stream_function)
        result = np.empty_like(fields)
        for index, field in enumerate(fields):
            f_x, f_y = self._gradient(field)
            f_x *= u
            f_y *= minus_v
            f_x -= f_y
            product = to_modes(f_x)
            if self._lower is not None:
                product = along_y(self._lower, product[:, : self._in_x.size] * self._in_x)
            result[index] = product
        return result

    def _gradient(self, field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (
            to_nodes(along_y(self._in_y, field) * self._d_dx, self._count),
            to_nodes(along_y(self._d_dy, field) * self._in_x, self._count),
        )
