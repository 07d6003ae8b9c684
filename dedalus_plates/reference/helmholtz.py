"""The Helmholtz problem ∇²u - σu = h with Dirichlet (Appendix A) or Robin (Appendix B) walls."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .grid import WALLS, Grid, along_y, to_nodes
from .influence import InfluenceMatrix, Robin, check_finite, coefficients


class Dirichlet:
    """Appendix A, for all wavenumbers at once. Interiors are in the grid's eigenvectors."""

    def __init__(self, grid: Grid, sigma: float) -> None:
        if not 0 <= sigma < np.inf:
            raise InputError(f"sigma = {sigma} is not allowed: use a finite number, 0 or more.")
        self._grid = grid
        self._inverse = 1 / (grid.laplacian - sigma)
        #: The interior that a unit value on one wall causes: [wall, eigenvector, wavenumber].
        self.responses = grid.wall_forcing.T[:, :, None] * self._inverse

    def forced(self, h: np.ndarray) -> np.ndarray:
        """The interior that the modes `h` cause when both walls are held at zero."""
        return along_y(self._grid.to_eigen, h[1:-1]) * self._inverse

    def driven(self, walls: np.ndarray) -> np.ndarray:
        """The interior that the modes `walls` cause without forcing."""
        return along_y(self._grid.wall_forcing, walls) * self._inverse


class HelmholtzSolver:
    """Solves ∇²u - σu = h with a(x) u + b(x) u_y = g(x) on each wall."""

    def __init__(self, grid: Grid, sigma: float) -> None:
        self.grid, self.sigma = grid, sigma
        self._dirichlet = Dirichlet(grid, sigma)
        slopes = (grid.wall_slope @ self._dirichlet.responses).T + grid.d_dy[WALLS][:, WALLS]
        self._influence = InfluenceMatrix(slopes, grid.nx)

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
        forced = self._dirichlet.forced(h)
        slope = to_nodes(along_y(grid.wall_slope, forced), grid.nx)
        (walls,) = self._influence.solve(a, b, (g - b * slope)[None])
        return grid.assemble(forced + self._dirichlet.driven(walls), walls)
