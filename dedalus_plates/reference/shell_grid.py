"""The shell's collocation grid.

Inside the solver a field is held as its *modes*: a complex array [degree, order, height] of
harmonic amplitudes at the Gauss-Lobatto heights. A vector has a first axis for (U, V, W), the
amplitudes of Y r̂, ∇₁Y / k and r̂ × ∇₁Y / k, where k² = l(l + 1).
"""

import numpy as np

from ..geometry import spectra
from .grid import Grid, in_height

UNIFORM = np.sqrt(4 * np.pi)  # the amplitude of a field that is 1 everywhere


def in_each_degree(matrices: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """Matrices [degree, height, height], each applied to all the orders of its degree."""
    return modes @ matrices.swapaxes(1, 2)


class ShellGrid:
    """Harmonics of the `shape` (degrees, orders), by `ny + 1` Lobatto heights."""

    def __init__(self, shape: tuple[int, int], ny: int, inner_radius: float) -> None:
        self.shape, self.ny = shape, ny
        column = Grid(1, ny, 1.0)
        self.y, self.d_dy, self.to_degrees = column.y, column.d_dy, column.to_degrees
        self.weights = column.weights
        self.r = r = inner_radius + self.y
        self.volume_weights = self.weights * r**2 / (self.weights @ r**2)
        degree = np.arange(shape[0])[:, None, None]
        self.k = np.sqrt(degree * (degree + 1.0))
        #: The matrices that take f to (r f)' / r, and to the shear r (f / r)'.
        self.spread = self.d_dy * r / r[:, None]
        self.shear = self.d_dy - np.diag(1 / r)

    def zeros(self, *components: int) -> np.ndarray:
        return np.zeros((*components, *self.shape, self.ny + 1), complex)

    def laplacians(self) -> np.ndarray:
        """(r f)'' / r - k² f / r², as [degree, height, height]."""
        return self.spread @ self.spread - self.k**2 * np.diag(self.r**-2)

    def gradient(self, scalar: np.ndarray) -> np.ndarray:
        return np.array([in_height(self.d_dy, scalar), self.k / self.r * scalar, 0 * scalar])

    def curl(self, vector: np.ndarray) -> np.ndarray:
        (up, _, across), spread = self.k / self.r * vector, in_height(self.spread, vector[1:])
        return np.array([-across, -spread[1], spread[0] - up])

    def top(self, velocity: np.ndarray) -> np.ndarray:
        """The modes of the flow along the top, as [(speed, shear), (V, W), degree, order]."""
        return np.array([velocity[1:, ..., -1], velocity[1:] @ self.shear[-1]])

    def spin(self, velocity: np.ndarray) -> np.ndarray:
        """The Cartesian rotation vector of the bottom."""
        polar, equatorial = velocity[2, 1, :2, 0] / (self.r[0] * np.sqrt(4 * np.pi / 3))
        return np.array([equatorial.real, -equatorial.imag, -polar.real / np.sqrt(2)])

    def set_spin(self, velocity: np.ndarray, spin: np.ndarray) -> None:
        x, y, z = spin * self.r[0] * np.sqrt(4 * np.pi / 3)
        velocity[2, 1, :2, 0] = -np.sqrt(2) * z, x - 1j * y

    def from_spectrum(self, spectrum: np.ndarray) -> np.ndarray:
        """The modes of a scalar or a vector of any size, given as a shell's spectrum."""
        kept = spectra.resize(np.asarray(spectrum), *self.shape)
        return spectra.at_heights(np.moveaxis(kept, (0, 1, 2), (-3, -2, -1)), self.y)

    def to_spectrum(self, modes: np.ndarray) -> np.ndarray:
        return np.moveaxis(in_height(self.to_degrees, modes), (-3, -2, -1), (0, 1, 2))
