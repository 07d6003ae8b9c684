"""The box's temperature at the new time."""

import numpy as np

from .box_grid import BoxGrid, in_each_mode
from .box_wall import TopWall
from .grid import WALLS, inverses


class BoxHeat:
    """Solves σθ - ∇²θ = f, with θ = 1 on the bottom and p θ + q θ_y = 0 on the top."""

    def __init__(self, grid: BoxGrid, sigma: float) -> None:
        self._slope = grid.d_dy[-1]
        k_squared, of_mode = np.unique(grid.k_squared, return_inverse=True)
        identity = np.eye(grid.ny + 1)
        matrices = sigma * identity - grid.laplacians(k_squared)
        matrices[:, WALLS] = identity[WALLS]
        self._inverse = inverses(matrices)[of_mode.reshape(grid.k_squared.shape)]
        self._response = self._inverse[..., -1].copy()  # to a unit θ on the top
        self._top = TopWall((self._response @ self._slope)[None, None], grid.counts)

    def solve(self, f: np.ndarray, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        """The modes of θ, from those of f and from p and q on the top's nodes."""
        top, right = self._top, f.copy()
        right[..., WALLS] = 0
        right[0, 0, 0] = 1
        cold = in_each_mode(self._inverse, right)
        surface = top.solve(p, q, -q * top.values(cold[None] @ self._slope))
        return cold + top.modes(surface)[0, ..., None] * self._response
