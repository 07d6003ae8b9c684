"""Fields as Fourier-Chebyshev coefficients: the form in which solvers hand them over.

A spectrum `c` is a complex array, wavenumbers by degrees, and stands for

    f(x, y) = Re Σ c[k, n] exp(2πi k x / Γ) T_n(2y - 1),    0 ≤ k < nx / 2.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft


def gauss_nodes(ny: int) -> np.ndarray:
    """The Gauss-Chebyshev nodes on (0, 1), upwards."""
    return (1 - np.cos(np.pi * (np.arange(ny) + 0.5) / ny)) / 2


def from_grid(values: np.ndarray) -> np.ndarray:
    """The spectrum of values at x = jΓ/nx and the Gauss nodes, less any Nyquist mode."""
    nx, ny = values.shape
    degrees = fft.dct(values[:, ::-1], axis=1) / ny
    degrees[:, 0] /= 2
    spectrum = fft.rfft(degrees, axis=0)[: (nx + 1) // 2] * (2 / nx)
    spectrum[0] /= 2
    return spectrum


def to_grid(spectrum: np.ndarray, nx: int, y: np.ndarray) -> np.ndarray:
    """Values at x = jΓ/nx and the heights `y`, from the modes that `nx` points can carry."""
    modes = spectrum[: (nx + 1) // 2] @ chebyshev.chebvander(2 * y - 1, spectrum.shape[1] - 1).T
    modes[0] *= 2
    return fft.irfft(modes, nx, axis=0) * (nx / 2)


def resize(spectrum: np.ndarray, wavenumbers: int, degrees: int) -> np.ndarray:
    """The same field with modes cut off or zeros added."""
    resized = np.zeros((wavenumbers, degrees), complex)
    kept = spectrum[:wavenumbers, :degrees]
    resized[: kept.shape[0], : kept.shape[1]] = kept
    return resized
