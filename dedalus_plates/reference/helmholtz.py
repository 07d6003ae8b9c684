"""The Helmholtz problem ∇²u - σu = h with Dirichlet (Appendix A) or Robin (Appendix B) walls."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .dirichlet import helmholtz_problem
from .grid import Grid, to_nodes
from .influence import InfluenceMatrix, Robin, check_finite, coefficients


class HelmholtzSolver:
    """Solves ∇²u - σu = h with a(x) u + b(x) u_y = g(x) on each wall."""

    def __init__(self, grid: Grid, sigma: float) -> None:
        self.grid, self.sigma = grid, sigma
        self._problem = helmholtz_problem(grid, sigma)
        self._influence = InfluenceMatrix(self._problem.symbol, grid.nx)

    def solve(self, h: ArrayLike, bottom: Robin, top: Robin) -> np.ndarray:
        """u at the grid's nodes, indexed [x, y] like `h`. On both walls u_y points upwards."""
        check_finite(bottom, top)
        if self.sigma == 0 and not (np.any(bottom.a) or np.any(top.a)):
            raise InputError(
                "Any constant can be added to u: with sigma = 0 some node needs a ≠ 0."
            )
        return self.grid.values(self.solve_modes(self.grid.modes(h), bottom, top))

    def solve_modes(self, h: np.ndarray, bottom: Robin, top: Robin) -> np.ndarray:
        """The same, from modes to modes."""
        grid = self.grid
        a, b, g = coefficients(bottom, top, grid.nx)
        forced, slope = self._problem.forced(h)
        (walls,) = self._influence.solve(a, b, (g - b * to_nodes(slope, grid.nx))[None])
        return self._problem.fields(forced, walls)[0]
