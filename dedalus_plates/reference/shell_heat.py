"""The shell's temperature at the new time."""

import numpy as np

from .grid import WALLS, inverses
from .shell_grid import UNIFORM, ShellGrid, in_each_degree
from .shell_wall import Condition, OuterWall


class ShellHeat:
    """Solves σθ - ∇²θ = f, with θ = 1 on the bottom and α θ + β θ_y = 0 on the top."""

    def __init__(self, grid: ShellGrid, wall: OuterWall, sigma: float) -> None:
        self._wall = wall
        identity = np.eye(grid.ny + 1)
        matrices = sigma * identity - grid.laplacians()
        matrices[:, WALLS] = identity[WALLS]
        self._inverse = inverses(matrices)
        self._response = self._inverse[:, None, :, -1]  # to a unit θ on the top
        self._slope = grid.d_dy[-1]

    def _top(self, theta: np.ndarray) -> np.ndarray:
        return np.array([[theta[..., -1]], [theta @ self._slope]])

    def solve(self, f: np.ndarray, condition: Condition | None) -> np.ndarray:
        """The modes of θ, from those of f. Without a `condition` the top is cold."""
        right = f.copy()
        right[..., WALLS] = 0
        right[0, 0, 0] = UNIFORM
        cold = in_each_degree(self._inverse, right)
        if condition is None:
            return cold
        surface, _ = self._wall.solve(self._top(cold), self._top(self._response), condition)
        return cold + surface[0] * self._response
