"""The two elliptic problems of a step with given wall data, wavenumber by wavenumber.

The data are u itself for the Helmholtz problem, and minus the shear for the flow. The *slopes*
that a Robin condition sets against them are u_y, and the fluid's speed ψ_y. Every array has the
wavenumber last, and `fields` also takes the first few wavenumbers alone.
"""

from typing import Protocol

import numpy as np

from ..errors import InputError
from .grid import WALLS, Grid, along_y


class Dirichlet(Protocol):
    symbol: np.ndarray  # the slopes that unit data cause: [wavenumber, slope's wall, data's wall]

    def forced(self, forcing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The solution with zero data, in a form for `fields`, and its slopes on the walls."""

    def fields(self, forced: np.ndarray, walls: np.ndarray) -> tuple[np.ndarray, ...]:
        """The modes of u, or of ω and ψ, with the data `walls`."""


def helmholtz_problem(grid: Grid, sigma: float) -> Dirichlet:
    """∇²u - σu = forcing."""
    _check(sigma)
    if not grid.curved:
        return _DiagonalHelmholtz(grid, sigma)
    identity = np.eye(grid.ny + 1)
    rows = grid.laplacians() - sigma * identity
    rows[:, WALLS] = identity[WALLS]
    solution = _inverse(rows)
    return _Dense([solution], grid.d_dy[WALLS] @ solution)


def flow_problem(grid: Grid, sigma: float, viscosity: np.ndarray) -> Dirichlet:
    """Vω - σω = forcing and -∇²ψ = ω, with ψ = 0 on the walls. `viscosity` is η at the heights.

    V is the curl of the viscous force. With the grid's h and κ,

        Vω = ∇²(ηω) + 2η″ (κ ψ_y + ψ_xx / h²) + 2κη′ ψ_yy,

    and the shear on a wall is -ω - 2κ ψ_y.
    """
    _check(sigma)
    if not grid.curved and (viscosity == 1).all():
        return _DiagonalFlow(grid, sigma)
    identity, d_dy, laplacians = np.eye(grid.ny + 1), grid.d_dy, grid.laplacians()
    stream = np.zeros_like(laplacians)  # from ω to ψ
    stream[:, 1:-1, 1:-1] = -_inverse(laplacians[:, 1:-1, 1:-1])
    speed = d_dy[WALLS] @ stream

    d_dyy, curvature = d_dy @ d_dy, grid.curvature[:, None]
    variation = (viscosity - viscosity[0])[:, None]  # so that a uniform η has no slope at all
    bending = d_dyy @ variation * (laplacians - d_dyy) + curvature * (d_dy @ variation) * d_dyy
    rows = laplacians * viscosity + 2 * bending @ stream - sigma * identity
    rows[:, WALLS] = identity[WALLS] + 2 * curvature[WALLS] * speed
    vorticity = _inverse(rows)
    return _Dense([vorticity, stream @ vorticity], speed @ vorticity)


def _check(sigma: float) -> None:
    if not 0 <= sigma < np.inf:
        raise InputError(f"sigma = {sigma} is not allowed: use a finite number, 0 or more.")


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """The rows differ in size by ny⁴ times the viscosity, which would mislead the pivoting."""
    sizes = np.abs(matrices).max(axis=-1)
    return np.linalg.inv(matrices / sizes[..., None]) / sizes[..., None, :]


class _Dense:
    """A matrix for each wavenumber, where coefficients vary with height.

    Each of `solutions`, and `slopes`, is [wavenumber, output, height]. They act on a column that
    holds the forcing, with the wall data at its two ends.
    """

    def __init__(self, solutions: list[np.ndarray], slopes: np.ndarray) -> None:
        self.symbol = slopes[:, :, WALLS]
        self._count = len(solutions)
        self._forcing = np.concatenate([m[:, :, 1:-1] for m in (*solutions, slopes)], axis=1)
        self._responses = np.concatenate([m[:, :, WALLS] for m in solutions], axis=1).T.copy()

    def forced(self, forcing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outputs = along_y(self._forcing, forcing[1:-1].T[:, :, None])[:, :, 0].T
        return outputs[:-2], outputs[-2:]

    def fields(self, forced: np.ndarray, walls: np.ndarray) -> tuple[np.ndarray, ...]:
        bottom, top = self._responses[:, :, : walls.shape[1]]
        return tuple(np.split(bottom * walls[0] + top * walls[1] + forced, self._count))


class _Diagonal:
    """Appendix A, for a flat and uniform layer. Interiors are in the grid's eigenvectors."""

    def __init__(self, grid: Grid, sigma: float) -> None:
        self._grid = grid
        self._inverse = 1 / (grid.laplacian - sigma)
        # The interior that a unit value on one wall causes: [wall, eigenvector, wavenumber].
        self._responses = grid.wall_forcing.T[:, :, None] * self._inverse

    def _forced(self, forcing: np.ndarray) -> np.ndarray:
        return along_y(self._grid.to_eigen, forcing[1:-1]) * self._inverse

    def _interior(self, forced: np.ndarray, walls: np.ndarray) -> np.ndarray:
        inverse = self._inverse[:, : walls.shape[1]]
        return forced + along_y(self._grid.wall_forcing, walls) * inverse


class _DiagonalHelmholtz(_Diagonal):
    def __init__(self, grid: Grid, sigma: float) -> None:
        super().__init__(grid, sigma)
        self.symbol = (grid.wall_slope @ self._responses).T + grid.d_dy[WALLS][:, WALLS]

    def forced(self, forcing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        forced = self._forced(forcing)
        return forced, along_y(self._grid.wall_slope, forced)

    def fields(self, forced: np.ndarray, walls: np.ndarray) -> tuple[np.ndarray, ...]:
        return (self._grid.assemble(self._interior(forced, walls), walls),)


class _DiagonalFlow(_Diagonal):
    def __init__(self, grid: Grid, sigma: float) -> None:
        super().__init__(grid, sigma)
        self._poisson = -1 / grid.laplacian
        self.symbol = (grid.wall_slope @ (self._responses * self._poisson)).T

    def forced(self, forcing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        forced = self._forced(forcing)
        return forced, along_y(self._grid.wall_slope, forced * self._poisson)

    def fields(self, forced: np.ndarray, walls: np.ndarray) -> tuple[np.ndarray, ...]:
        interior, poisson = self._interior(forced, walls), self._poisson[:, : walls.shape[1]]
        return self._grid.assemble(interior, walls), self._grid.assemble(interior * poisson, 0)
