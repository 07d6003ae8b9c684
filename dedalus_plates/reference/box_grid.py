"""The box's collocation grid.

Inside the solver a field is held as its *modes*: a complex array [kx, kz, height] of Fourier
coefficients at the Gauss-Lobatto heights. A vector has its components on a first axis.
"""

import numpy as np
from scipy import fft

from ..geometry import spectra
from .grid import Grid, in_height


def in_each_mode(matrices: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """Real matrices [kx, kz, height, height], each applied to its own mode."""
    return (matrices @ np.ascontiguousarray(modes)[..., None].view(float)).view(complex)[..., 0]


def to_modes(values: np.ndarray) -> np.ndarray:
    """The modes of values [..., x, z, height]."""
    return fft.rfft2(values, axes=(-3, -2), norm="forward")


def to_nodes(modes: np.ndarray, counts: tuple[int, int]) -> np.ndarray:
    """The values [..., x, z, height] of modes."""
    return fft.irfft2(modes, counts, axes=(-3, -2), norm="forward")


class BoxGrid:
    """`counts` = (nx, nz) equally spaced nodes over `periods`, by `ny + 1` Lobatto heights.

    An even count keeps its Nyquist mode, so that wall conditions hold at every node. That mode
    diffuses like any other, but has no slope at the nodes.
    """

    def __init__(self, counts: tuple[int, int], ny: int, periods: tuple[float, float]) -> None:
        self.counts, self.ny, self.periods = counts, ny, periods
        column = Grid(1, ny, 1.0)
        self.y, self.d_dy, self.weights = column.y, column.d_dy, column.weights
        self.to_degrees = column.to_degrees

        nx, nz = counts
        along_x = (np.arange(nx) + nx // 2) % nx - nx // 2
        #: Each mode's signed number of waves, as [(x, z), kx, kz].
        self.waves = np.array(np.meshgrid(along_x, np.arange(nz // 2 + 1), indexing="ij"))
        #: The same, as shares of the Nyquist mode's.
        self.fractions = 2 * np.abs(self.waves) / np.reshape(counts, (2, 1, 1))
        wavevectors = 2 * np.pi * self.waves / np.reshape(periods, (2, 1, 1))
        self.k_squared = np.sum(wavevectors**2, axis=0)

        slopes = np.where(self.fractions < 1, wavevectors, 0)[..., None]
        self.gradient = 1j * slopes  # along the wall
        self.slope = np.hypot(*slopes)
        #: The unit vector along each wavevector. It is zero for a mode without a slope.
        self.direction = slopes / np.where(self.slope, self.slope, 1)

    def zeros(self, *components: int) -> np.ndarray:
        return np.zeros((*components, *self.k_squared.shape, self.ny + 1), complex)

    def values(self, modes: np.ndarray) -> np.ndarray:
        return to_nodes(modes, self.counts)

    def laplacians(self, k_squared: np.ndarray) -> np.ndarray:
        """D² - k², as [..., height, height]."""
        return self.d_dy @ self.d_dy - k_squared[..., None, None] * np.eye(self.ny + 1)

    def from_spectrum(self, spectrum: np.ndarray) -> np.ndarray:
        """The modes of a field of any size, given as in `geometry/spectra.py`."""
        heights_last = np.moveaxis(spectrum, 2, -1)
        values = spectra.box_to_grid(heights_last, *self.counts, self.y)
        return to_modes(np.moveaxis(values, (0, 1), (-3, -2)))

    def to_spectrum(self, modes: np.ndarray) -> np.ndarray:
        """A field as in `geometry/spectra.py`, with a spare degree for its integral in y."""
        to_degrees = np.vstack([self.to_degrees, np.zeros(self.ny + 1)])
        values = self.values(in_height(to_degrees, modes))
        return spectra.from_planes(np.moveaxis(values, (-3, -2, -1), (0, 1, 2)))
