"""The shell's velocity at the new time, from σu - ∇·(η (∇u + ∇uᵀ)) + ∇p = f and ∇·u = 0.

Take one harmonic, with the (U, V, W) of `shell_grid.py`. A poloidal scalar P gives U = kP / r and
V = (rP)' / r, and has the vorticity ω = ∇²P. The curl of the equation is free of the pressure:

    σω - ∇²(ηω) - 2 (k η″ U - (η′V)′) / r = ((r f_V)' - k f_U) / r.

The toroidal scalar is W itself, which feels no pressure. Its shear is τ = r (W / r)':

    σW - η∇²W - η′τ = f_W.

Degree 1 of W holds the angular momentum. A force proportional to r may keep that at zero, and a
free core of the density ρ obeys (ρ r / 5) (σW - f_W) = ητ on the bottom.
"""

from typing import NamedTuple

import numpy as np

from ..plates import PlateSystem
from .grid import WALLS, in_height, inverses
from .mean_flow import MeanLaw
from .shell_grid import ShellGrid, in_each_degree
from .shell_wall import Condition, OuterWall


class Mantle(NamedTuple):
    """What the flow's matrices depend on, besides the step."""

    viscosity: np.ndarray  # η at the heights
    no_slip: bool  # on the bottom, which may be a free core
    law: MeanLaw


class ShellFlow:
    """Meets â u + (1 - â) shear = ĝ on the top."""

    def __init__(self, grid: ShellGrid, wall: OuterWall, mantle: Mantle, sigma: float) -> None:
        self._grid, self._wall, self._core_mass = grid, wall, mantle.law.core_mass or 0.0
        self._to_poloidal = _poloidal(grid, mantle, sigma)
        self._to_toroidal = _toroidal(grid, mantle, sigma)
        self._response = self._velocity(
            self._to_poloidal[:, None, :, -1], self._to_toroidal[:, None, :, -1]
        )

    def _velocity(self, poloidal: np.ndarray, toroidal: np.ndarray) -> np.ndarray:
        grid = self._grid
        return np.array([grid.k / grid.r * poloidal, in_height(grid.spread, poloidal), toroidal])

    def solve(
        self, f: np.ndarray, plates: PlateSystem | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The modes of the velocity for those of f, and the shear on the nodes of any plates."""
        grid = self._grid
        right = np.array([grid.curl(f)[2], f[2]])
        right[..., WALLS] = 0
        right[1, 1, :, 0] = self._core_mass * f[2, 1, :, 0]
        velocity = self._velocity(
            in_each_degree(self._to_poloidal, right[0]), in_each_degree(self._to_toroidal, right[1])
        )
        known, per_datum = grid.top(velocity), grid.top(self._response)
        if plates is None:
            data, shear = -known[1] / per_datum[1], None
        else:
            # The problem is linear, so each motion of a light plate is one more right-hand side.
            drives = plates.drive.reshape(1, -1)
            if plates.implicit:
                drives = np.vstack([np.zeros_like(drives), plates.shapes()])
            condition = Condition(plates.cover, 1 - plates.cover, drives)
            each, shears = self._wall.solve(known, per_datum, condition)
            amounts = np.append(1, plates.balance(shears[0], shears[1:]) if plates.implicit else [])
            data, shear = each @ amounts, (amounts @ shears).reshape(2, -1)
        velocity += self._response * data[[0, 0, 1], ..., None]
        velocity[:, 0] = 0  # no flow has degree 0
        return velocity, shear


def has_growing_mode(grid: ShellGrid, mantle: Mantle) -> bool:
    """Whether friction would feed a flow, as it can under a steep viscosity on few heights."""
    sigma, inside = mantle.viscosity.max(), slice(1, -1)
    # A backward Euler step multiplies a mode that decays at the rate λ by σ / (σ + λ).
    poloidal = _poloidal(grid, mantle, sigma)[..., inside] @ grid.laplacians()[:, inside]
    steps = sigma * np.array([poloidal, _toroidal(grid, mantle, sigma)])[:, 1:, inside, inside]
    gains = np.linalg.eigvals(steps)
    return bool(np.any(np.abs(gains) ** 2 - gains.real > 1e-7))  # Re λ < 0, beyond round-off


def _poloidal(grid: ShellGrid, mantle: Mantle, sigma: float) -> np.ndarray:
    """The matrices to P from the curl of f, whose last entry is the shear on the top."""
    eta, no_slip, _ = mantle
    identity, r, d_dy = np.eye(grid.ny + 1), grid.r[:, None], grid.d_dy
    poisson = grid.laplacians()
    poisson[:, WALLS] = identity[WALLS]
    to_scalar = inverses(poisson)
    to_scalar[..., WALLS] = 0
    to_up, to_along = grid.k / r * to_scalar, grid.spread @ to_scalar

    slope = d_dy @ (eta - eta[0])
    matrices = sigma * identity - grid.laplacians() * eta
    matrices -= 2 / r * (grid.k * (d_dy @ slope)[:, None] * to_up - d_dy * slope @ to_along)
    matrices[:, WALLS] = grid.shear[WALLS] @ to_along
    if no_slip:
        matrices[:, 0] = to_along[:, 0]
    matrices[0], to_scalar[0] = matrices[1], to_scalar[1]  # degree 0 needs only to be regular
    return to_scalar @ inverses(matrices)


def _toroidal(grid: ShellGrid, mantle: Mantle, sigma: float) -> np.ndarray:
    """The matrices to W from f, whose last entry is W + τ on the top.

    With τ alone there, a Stokes flow that only an immobile plate holds would be free to turn.
    """
    eta, no_slip, law = mantle
    size, r = grid.ny + 1, grid.r
    identity, slope = np.eye(size), grid.d_dy @ (eta - eta[0])
    # A last unknown is the force, which is zero unless it holds the angular momentum at zero.
    bordered = np.zeros((grid.shape[0], size + 1, size + 1))
    matrices = bordered[:, :size, :size]
    matrices[:] = sigma * identity - eta[:, None] * grid.laplacians() - slope[:, None] * grid.shear
    matrices[:, 0] = identity[0] if no_slip else grid.shear[0]
    matrices[:, -1] = identity[-1] + grid.shear[-1]
    matrices[0] = matrices[-1]  # degree 0 needs only to be regular
    if law.core_mass is not None:
        matrices[1, 0] = law.core_mass * sigma * identity[0] - eta[0] * grid.shear[0]
    bordered[:, 1 : size - 1, size], bordered[:, size, size] = r[1:-1], 1
    if law.forced:
        bordered[1, size] = [*grid.volume_weights * r, 0]
    return inverses(bordered)[:, :size, :size]
