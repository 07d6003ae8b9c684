"""The coupled problem ∇²ω - σω = f, -∇²ψ = ω with Robin walls (Appendix C)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .grid import Grid, along_y, to_nodes
from .helmholtz import Dirichlet
from .influence import InfluenceMatrix, Robin, check_finite, coefficients


class FreeDrive(NamedTuple):
    """A part `U @ shapes` of the top's g, whose amplitudes U are unknowns of the solve.

    `balance` finds them from the top's u_y at U = 0 and its response to each shape.
    """

    shapes: np.ndarray
    balance: Callable[[np.ndarray, np.ndarray], np.ndarray]


class FlowSolver:
    """Solves ∇²ω - σω = f, -∇²ψ = ω with ψ = 0 and a(x) u + b(x) u_y = g(x) on each wall.

    Here u = ψ_y, and u_y = -ω because ψ is constant along a wall.
    """

    def __init__(self, grid: Grid, sigma: float) -> None:
        self.grid, self.sigma = grid, sigma
        self._dirichlet = Dirichlet(grid, sigma)
        self._poisson = -1 / grid.laplacian
        speeds = (grid.wall_slope @ (self._dirichlet.responses * self._poisson)).T
        self._influence = InfluenceMatrix(speeds, grid.nx)

    def solve(self, f: ArrayLike, bottom: Robin, top: Robin) -> tuple[np.ndarray, np.ndarray]:
        """ω and ψ at the grid's nodes, indexed [x, y] like `f`."""
        check_finite(bottom, top)
        vorticity, stream_function = self.solve_modes(self.grid.modes(f), bottom, top)
        return self.grid.values(vorticity), self.grid.values(stream_function)

    def solve_modes(
        self,
        f: np.ndarray,
        bottom: Robin,
        top: Robin,
        drive: FreeDrive | None = None,
        flux_source: float | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same, from modes to modes.

        With a `flux_source`, the net flux Q = ψ(1) - ψ(0) is not zero but obeys
        σQ + <ω(1) - ω(0)> = flux_source, where <> is the mean along the wall.
        """
        grid = self.grid
        a, b, g = coefficients(bottom, top, grid.nx)
        forced = self._dirichlet.forced(f)
        speed = to_nodes(along_y(grid.wall_slope, forced * self._poisson), grid.nx)

        # The problem is linear, so each further unknown is one more right-hand side.
        sides = [g - a * speed]
        if drive is not None:
            sides += [np.array([np.zeros(grid.nx), shape]) for shape in drive.shapes]
        if flux_source is not None:
            sides.append(-a)  # a unit flux is the plug flow ψ = y
        walls = self._influence.solve(-b, a, np.array(sides))

        flux = np.zeros(len(walls))
        if flux_source is not None:
            friction = (walls[:, 1, 0] - walls[:, 0, 0]).real
            friction[0] -= flux_source
            flux = -friction[:-1] / (self.sigma + friction[-1])
            walls = walls[:-1] + flux[:, None, None] * walls[-1]
        if drive is not None:
            shear = -to_nodes(walls[:, 1], grid.nx)
            amplitudes = drive.balance(shear[0], shear[1:])
            walls[0] += np.tensordot(amplitudes, walls[1:], 1)
            flux[0] += amplitudes @ flux[1:]

        interior = forced + self._dirichlet.driven(walls[0])
        stream_function = grid.assemble(interior * self._poisson, 0)
        stream_function[:, 0] += flux[0] * grid.y
        return grid.assemble(interior, walls[0]), stream_function
