"""The coupled problem ∇²ω - σω = f, -∇²ψ = ω with Robin walls (Appendix C)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .dirichlet import flow_problem
from .grid import Grid, to_nodes
from .influence import InfluenceMatrix, Robin, check_finite, coefficients
from .mean_flow import MeanFlow, MeanLaw


class FreeDrive(NamedTuple):
    """A part `U @ shapes` of the top's g, whose amplitudes U are unknowns of the solve.

    `balance` finds them from the top's shear at U = 0 and its response to each shape.
    """

    shapes: np.ndarray
    balance: Callable[[np.ndarray, np.ndarray], np.ndarray]


class FlowSolver:
    """Solves ∇²ω - σω = f, -∇²ψ = ω with ψ = 0 and a(x) u + b(x) u_y = g(x) on each wall.

    Here u = ψ_y, and u_y = -ω because ψ is constant along a wall.

    A `viscosity` at the grid's heights, or a curved grid, changes ∇²ω and u_y to the viscous term
    and the shear of `dirichlet.flow_problem`. A `mean` law frees ψ on the top, to let a net flow
    pass; without one there is none.
    """

    def __init__(
        self, grid: Grid, sigma: float, viscosity: ArrayLike = 1, mean: MeanLaw | None = None
    ) -> None:
        self.grid, self.sigma = grid, sigma
        profile = np.asarray(viscosity, float)
        if profile.shape not in ((), grid.y.shape) or not np.all(
            (profile > 0) & (profile < np.inf)
        ):
            raise InputError(
                f"The viscosity must be positive and finite: give a number, or one for each of "
                f"the {grid.y.size} heights."
            )
        profile = np.broadcast_to(profile, grid.y.shape)
        self._problem = flow_problem(grid, sigma, profile)
        self._influence = InfluenceMatrix(self._problem.symbol, grid.nx)
        self._mean = MeanFlow(grid, self._problem, sigma, profile, mean) if mean else None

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
        sources: ArrayLike = 0.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same, from modes to modes. `sources` are those of the laws in `mean_flow.py`."""
        grid, mean = self.grid, self._mean
        a, b, g = coefficients(bottom, top, grid.nx)
        forced, speed = self._problem.forced(f)

        # The problem is linear, so each further unknown is one more right-hand side.
        sides = [g - a * to_nodes(speed, grid.nx)]
        if drive is not None:
            sides += [np.array([np.zeros(grid.nx), shape]) for shape in drive.shapes]
        count = len(sides)
        if mean is not None:
            sides += [-a * slip[:, None] for slip in mean.slips]
        walls = self._influence.solve(-b, a, np.array(sides))

        unknowns = np.zeros((count, 0))
        if mean is not None:
            unknowns = mean.amplitudes(forced, walls, sources)
            walls = walls[:count] + np.tensordot(unknowns, walls[count:], 1)
        if drive is not None:
            shear = -to_nodes(walls[:, 1], grid.nx)
            amplitudes = drive.balance(shear[0], shear[1:])
            walls[0] += np.tensordot(amplitudes, walls[1:], 1)
            unknowns[0] += amplitudes @ unknowns[1:]

        vorticity, stream_function = self._problem.fields(forced, walls[0])
        if mean is not None:
            added = np.tensordot(unknowns[0], mean.flows, 1)
            vorticity[:, 0] += added[0]
            stream_function[:, 0] += added[1]
        return vorticity, stream_function
