"""Fields as Fourier-Chebyshev coefficients: the form in which solvers hand them over.

A spectrum `c` is a complex array, wavenumbers by degrees, and stands for

    f(x, y) = Re Σ c[k, n] exp(2πi k x / Γ) T_n(2y - 1),    0 ≤ k < nx / 2.

In the annulus x is the arc length on the outer wall. A tank's spectrum is that of the layer twice
as wide, and has nx wavenumbers: it is real for θ, and imaginary for ω and ψ.

A box's is `c[line, k, n]`, with the factor exp(2πi (m x / Γ + k z / breadth)) and 0 ≤ k < nz / 2.
Its nx - 1 lines have m = 0, 1, -1, 2, -2, ..., so that a finer grid only appends to each axis. At
k = 0 the lines ±m hold conjugate halves. The box's ω and ψ are horizontal vectors, with a last
axis for their x and z components: (u, w) = ∂ψ/∂y, v = -∇·ψ and ω = ∇v - ∂(u, w)/∂y.

A shell's spectra are in `harmonics.py`.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from ..parallel.spread import AnyArray, slab


def gauss_nodes(ny: int) -> np.ndarray:
    """The Gauss-Chebyshev nodes on (0, 1), upwards."""
    return (1 - np.cos(np.pi * (np.arange(ny) + 0.5) / ny)) / 2


def to_degrees(values: np.ndarray) -> np.ndarray:
    """The Chebyshev coefficients of values at the Gauss nodes, along the last axis."""
    degrees = fft.dct(values[..., ::-1]) / values.shape[-1]
    degrees[..., 0] /= 2
    return degrees


def at_heights(degrees: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The values at `y` of Chebyshev series along the last axis."""
    return degrees @ chebyshev.chebvander(2 * y - 1, degrees.shape[-1] - 1).T


def from_grid(values: np.ndarray) -> np.ndarray:
    """The spectrum of values [x, y] or [x, z, y], less any Nyquist mode.

    The points are evenly spaced from x = z = 0, and the heights are the Gauss nodes.
    """
    nx, degrees = len(values), to_degrees(values)
    if values.ndim == 3:
        return from_planes(degrees)
    spectrum = fft.rfft(degrees, axis=0)[: (nx + 1) // 2] * (2 / nx)
    spectrum[0] /= 2
    return spectrum


def to_grid(spectrum: np.ndarray, nx: int, y: np.ndarray) -> np.ndarray:
    """Values at x = jΓ/nx and the heights `y`, from the modes that `nx` points can carry."""
    modes = at_heights(spectrum[: (nx + 1) // 2], y)
    modes[0] *= 2
    return fft.irfft(modes, nx, axis=0) * (nx / 2)


def resize(spectrum: np.ndarray, *shape: int) -> np.ndarray:
    """The same field with modes cut off or zeros added. Any further axes stay as they are."""
    resized = np.zeros(shape + spectrum.shape[len(shape) :], complex)
    kept = spectrum[tuple(map(slice, shape))]
    resized[tuple(map(slice, kept.shape))] = kept
    return resized


def resized_slab(spectrum: AnyArray, lines: slice, *shape: int) -> np.ndarray:
    """Those `lines` of a spectrum whose other axes are resized to `shape`. No others are read."""
    return resize(slab(spectrum, 0, lines), lines.stop - lines.start, *shape)


def tank_points(nx: int) -> np.ndarray:
    """The centres of a tank's cells, as shares of its width."""
    return (np.arange(nx) + 0.5) / nx


def from_tank_grid(values: np.ndarray, odd: bool = False) -> np.ndarray:
    """The spectrum of values at the `tank_points` and the Gauss nodes. ω and ψ are `odd`."""
    nx = len(values)
    doubled = from_grid(np.vstack([values, values[::-1] * (-1 if odd else 1)]))
    spectrum = doubled / _half_cell_phases(nx, nx)
    return 1j * spectrum.imag if odd else spectrum.real.astype(complex)


def tank_to_grid(spectrum: np.ndarray, nx: int, y: np.ndarray) -> np.ndarray:
    """Values at `nx` `tank_points` and the heights `y`."""
    return to_grid(spectrum * _half_cell_phases(len(spectrum), nx), 2 * nx, y)[:nx]


def _half_cell_phases(wavenumbers: int, nx: int) -> np.ndarray:
    return np.exp(0.5j * np.pi * np.arange(wavenumbers) / nx)[:, None]


def box_modes(nx: int, nz: int) -> tuple[int, int]:
    """How many lines a box's spectrum has, and how many wavenumbers in each."""
    return nx + nx % 2 - 1, (nz + 1) // 2


def line_indices(lines: int) -> np.ndarray:
    """Each line's m: 0, 1, -1, 2, -2, ..."""
    line = np.arange(lines)
    return np.where(line % 2, (line + 1) // 2, -(line // 2))


def from_planes(values: np.ndarray) -> np.ndarray:
    """The modes [line, k, ...] of values [x, z, ...]."""
    lines, wavenumbers = box_modes(*values.shape[:2])
    modes = fft.rfft2(values, axes=(0, 1), norm="forward")[line_indices(lines), :wavenumbers]
    modes[:, 1:] *= 2
    return modes


def to_planes(modes: np.ndarray, nx: int, nz: int) -> np.ndarray:
    """The values [x, z, ...] of those modes [line, k, ...] that the points can carry."""
    modes = modes[tuple(map(slice, box_modes(nx, nz)))]
    whole = np.zeros((nx, *modes.shape[1:]), complex)
    whole[line_indices(len(modes))] = modes
    whole[:, 1:] /= 2
    return fft.irfft2(whole, (nx, nz), axes=(0, 1), norm="forward")


def box_to_grid(spectrum: np.ndarray, nx: int, nz: int, y: np.ndarray) -> np.ndarray:
    """Values [x, z, y] of a scalar, at even points from x = z = 0 and the heights `y`."""
    return to_planes(at_heights(spectrum, y), nx, nz)


def box_velocity(
    stream_function: np.ndarray, periods: tuple[float, ...], first_line: int = 0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spectra of u, v and w, from the lines of ψ that begin at `first_line`."""
    lines, wavenumbers, degrees, _ = stream_function.shape
    along_x, along_z = stream_function[..., 0], stream_function[..., 1]
    kx = 2 * np.pi / periods[0] * line_indices(first_line + lines)[first_line:, None, None]
    kz = 2 * np.pi / periods[1] * np.arange(wavenumbers)[:, None]
    d_dy = np.zeros((degrees, degrees))
    d_dy[:, :-1] = chebyshev.chebder(np.eye(degrees), scl=2).T
    return along_x @ d_dy, -1j * (kx * along_x + kz * along_z), along_z @ d_dy


def extend_along_z(spectrum: np.ndarray, vector: bool = False) -> np.ndarray:
    """A layer's spectrum as a box's. Its ω and ψ are the x components of a `vector`."""
    indices = line_indices(2 * len(spectrum) - 1)
    lines = spectrum[np.abs(indices), None] / 2
    lines[2::2] = lines[2::2].conj()
    lines[0] = spectrum[0].real
    return np.stack([lines, np.zeros_like(lines)], axis=-1) if vector else lines
