"""The box's velocity at the new time, from σu - ∇·(η (∇u + ∇uᵀ)) + ∇p = f and ∇·u = 0.

Take one Fourier mode, with D for ∂/∂y. Along its wavevector k the horizontal velocity is Dψ, and
v = -i|k|ψ. The curl of the equation in that vertical plane is free of the pressure:

    σω - (D² - k²)(ηω) + 2k²η″ψ = i|k| f_y - D f_along,        ω = (k² - D²) ψ.

Across k the velocity b feels no pressure:

    σb - D(η Db) + k²η b = f_across.

The mean flow has two such components, and a uniform pressure gradient if its flux is held at zero.
"""

from typing import NamedTuple

import numpy as np

from .box_grid import BoxGrid, in_each_mode
from .box_wall import TopWall
from .flow import FreeDrive
from .grid import WALLS, in_height, inverses


class Channel(NamedTuple):
    """What the flow's matrices depend on, besides the step."""

    viscosity: np.ndarray  # η at the heights
    no_slip: bool  # on the bottom
    free_flux: bool  # whether there is no mean pressure gradient


class Flow(NamedTuple):
    velocity: np.ndarray  # the modes of (u, w, v)
    vorticity: np.ndarray  # those of (v_x - u_y, v_z - w_y), which on the top is minus the shear


class BoxFlow:
    """Meets â (u, w) + (1 - â) (u_y, w_y) = ĝ on the top, where the shear is the wall's data."""

    def __init__(self, grid: BoxGrid, channel: Channel, sigma: float) -> None:
        self._grid = grid
        # Stresses alone leave a Stokes flow's drift open, so it is then a further unknown.
        self._drifts = channel.free_flux and not channel.no_slip and sigma == 0
        pairs = np.column_stack([grid.k_squared.ravel(), grid.slope.ravel() ** 2])
        distinct, of_mode = np.unique(pairs, axis=0, return_inverse=True)
        of_mode = of_mode.reshape(grid.k_squared.shape)
        self._to_omega, self._to_psi = (
            each[of_mode] for each in _along(grid, channel, sigma, *distinct.T)
        )
        zero_flux = self._drifts or not channel.free_flux
        self._to_across = _across(grid, channel, sigma, distinct[:, 0], zero_flux)[of_mode]

        direction = grid.direction[..., 0]
        along = direction[:, None] * direction
        across = np.eye(2)[..., None, None] - along
        speed = -self._to_psi[..., -1] @ grid.d_dy[-1]
        self._top = TopWall(along * speed + across * self._to_across[..., -1, -1], grid.counts)

    def solve(
        self, f: np.ndarray, cover: np.ndarray, drive: np.ndarray | FreeDrive
    ) -> tuple[Flow, np.ndarray]:
        """The flow and the top's shear [(x, z), node], for the modes f of (f_x, f_z, f_y)."""
        grid, top, direction = self._grid, self._top, self._grid.direction
        f_along = np.sum(direction * f[:2], axis=0)
        curl = 1j * grid.slope * f[2] - in_height(grid.d_dy, f_along)
        f_across = f[:2] - direction * f_along
        curl[..., WALLS] = f_across[..., WALLS] = 0
        omega, psi = in_each_mode(self._to_omega, curl), in_each_mode(self._to_psi, curl)
        across = in_each_mode(self._to_across, f_across)

        speed = top.values(direction[..., 0] * (psi @ grid.d_dy[-1]) + across[..., -1])
        shear, drift = self._shear(speed, cover, drive)

        data = top.modes(shear)[..., None]
        data_along = np.sum(direction * data, axis=0)
        omega -= data_along * self._to_omega[..., -1]
        psi -= data_along * self._to_psi[..., -1]
        across += (data - direction * data_along) * self._to_across[..., -1]
        across[:, 0, 0] += drift[:, None]
        horizontal = direction * in_height(grid.d_dy, psi) + across
        velocity = np.concatenate([horizontal, [-1j * grid.slope * psi]])
        return Flow(velocity, direction * omega - in_height(grid.d_dy, across)), shear

    def _shear(
        self, speed: np.ndarray, cover: np.ndarray, drive: np.ndarray | FreeDrive
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shear and the drift, given the top's `speed` without either."""

        def shear_for(right: np.ndarray) -> np.ndarray:
            return self._top.solve(1 - cover, cover, right.reshape(speed.shape))

        # The problem is linear, so each further unknown is one more right-hand side.
        drift = np.zeros(2)
        if isinstance(drive, FreeDrive):
            shear = shear_for(-cover * speed)
            per_motion = np.array([shear_for(shape) for shape in drive.shapes])
            motions = drive.balance(shear.ravel(), per_motion.reshape(len(per_motion), -1))
            return shear + np.tensordot(motions, per_motion, 1), drift
        shear = shear_for(drive - cover * speed)
        if self._drifts:
            # No pressure gradient means no mean stress on the top, as there is none on the bottom.
            per_drift = np.array([shear_for(-np.outer(unit, cover)) for unit in np.eye(2)])
            if np.isfinite(shear).all():
                drift = np.linalg.solve(per_drift.mean(axis=2).T, -shear.mean(axis=1))
            shear += np.tensordot(drift, per_drift, 1)
        return shear, drift


def _along(
    grid: BoxGrid, channel: Channel, sigma: float, k_squared: np.ndarray, slope_squared: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The matrices to ω and to ψ from the curl of f, whose last entry is ω on the top.

    The two squares are the same but in Nyquist modes.
    """
    identity, eta = np.eye(grid.ny + 1), channel.viscosity
    poisson = -grid.laplacians(slope_squared)
    poisson[:, WALLS] = identity[WALLS]
    omega_to_psi = inverses(poisson)
    omega_to_psi[..., WALLS] = 0

    curvature = grid.d_dy @ grid.d_dy @ (eta - eta[0])
    matrices = sigma * identity - grid.laplacians(k_squared) * eta
    matrices += 2 * slope_squared[:, None, None] * curvature[:, None] * omega_to_psi
    matrices[:, WALLS] = identity[WALLS]
    if channel.no_slip:
        matrices[:, 0] = grid.d_dy[0] @ omega_to_psi
    to_omega = inverses(matrices)
    return to_omega, omega_to_psi @ to_omega


def _across(
    grid: BoxGrid, channel: Channel, sigma: float, k_squared: np.ndarray, zero_flux: bool
) -> np.ndarray:
    """The matrices to b from f, whose last entry is Db on the top."""
    size, d_dy, eta = grid.ny + 1, grid.d_dy, channel.viscosity
    # A last unknown is the pressure gradient, which is zero unless it holds the mean flux at zero.
    bordered = np.zeros((len(k_squared), size + 1, size + 1))
    matrices = bordered[:, :size, :size]
    matrices[:] = (sigma + k_squared[:, None, None] * eta) * np.eye(size) - d_dy * eta @ d_dy
    matrices[:, WALLS] = d_dy[WALLS]
    if channel.no_slip:
        matrices[:, 0] = np.eye(size)[0]
    bordered[:, 1 : size - 1, size] = bordered[:, size, size] = 1
    if zero_flux:
        bordered[k_squared == 0, size] = [*grid.weights, 0]
    return inverses(bordered)[:, :size, :size]
