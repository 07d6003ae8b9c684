"""A shell's fields as spherical harmonics by Chebyshev degrees: the form in which solvers hand
them over.

A scalar's spectrum is a complex array `c[l, m, n]`, for 0 ≤ l < nz and 0 ≤ m < min(nx / 2, nz). It
is zero where m > l, and stands for

    f = Σ (c[l, 0, n] Y_l0 + 2 Re Σ_{m > 0} c[l, m, n] Y_lm) T_n(2y - 1),

where the Y are orthonormal on the unit sphere and have the Condon-Shortley phase. A vector's is
`c[l, m, n, 3]`: the amplitudes of Y r̂, ∇Y / √(l(l + 1)) and r̂ × ∇Y / √(l(l + 1)), with the
gradient of the unit sphere. Another grid only cuts or pads a spectrum, with `spectra.resize`.

Values are [lon, lat, y], like a box's [x, z, y], and a vector's have a last axis (east, up, north),
like its (u, v, w). Longitudes are even from 0, and latitudes rise. Both are in radians.
"""

import numpy as np
from numpy.polynomial import legendre

from . import spectra


def shell_modes(nx: int, nz: int) -> tuple[int, int]:
    """How many degrees l a shell's spectrum has, and how many orders m."""
    return nz, min((nx + 1) // 2, nz)


def longitudes(nx: int) -> np.ndarray:
    return np.arange(nx) * (2 * np.pi / nx)


def latitudes(nz: int) -> np.ndarray:
    """The Gauss-Legendre nodes, from south to north."""
    return np.arcsin(legendre.leggauss(nz)[0])


def from_grid(values: np.ndarray) -> np.ndarray:
    """The spectrum of a scalar or a vector at the `longitudes`, `latitudes` and Gauss heights."""
    degrees = np.moveaxis(spectra.to_degrees(np.moveaxis(values, 2, -1)), -1, 2)
    return from_spheres(degrees) if values.ndim == 3 else vector_from_spheres(degrees)


def to_grid(spectrum: np.ndarray, nx: int, lat: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A scalar or a vector at `nx` `longitudes`, and at any latitudes and heights."""
    modes = at_heights(spectrum, y)
    return to_spheres(modes, nx, lat) if spectrum.ndim == 3 else vector_to_spheres(modes, nx, lat)


def at_heights(spectrum: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The modes [l, m, height] of a scalar, or [l, m, height, 3] of a vector."""
    return np.moveaxis(spectra.at_heights(np.moveaxis(spectrum, 2, -1), y), -1, 2)


def from_spheres(values: np.ndarray) -> np.ndarray:
    """The modes [l, m, sphere] of a scalar's values [lon, lat, sphere]."""
    return _analyse(values[..., None])[..., 0]


def to_spheres(modes: np.ndarray, nx: int, lat: np.ndarray) -> np.ndarray:
    """The values [lon, lat, sphere] of a scalar's modes [l, m, sphere]."""
    return _synthesise(modes[..., None], nx, lat)[..., 0]


def vector_from_spheres(values: np.ndarray) -> np.ndarray:
    """The modes [l, m, sphere, 3] of a vector's values [lon, lat, sphere, 3]."""
    east, up, north = np.moveaxis(values, -1, 0)
    tangential = _analyse(np.stack([-north, east], axis=-1))
    return np.concatenate([_analyse(up[..., None]), tangential], axis=-1)


def vector_to_spheres(modes: np.ndarray, nx: int, lat: np.ndarray) -> np.ndarray:
    """The values [lon, lat, sphere, 3] of a vector's modes [l, m, sphere, 3]."""
    south, east = np.moveaxis(_synthesise(modes[..., 1:], nx, lat), -1, 0)
    return np.stack([east, to_spheres(modes[..., 0], nx, lat), -south], axis=-1)


def mean_squares(modes: np.ndarray) -> np.ndarray:
    """What each of the modes [l, m, ...] adds to the mean square over a sphere."""
    squares = np.abs(modes) ** 2 / (4 * np.pi)
    squares[:, 1:] *= 2
    return squares


def _synthesise(modes: np.ndarray, nx: int, lat: np.ndarray) -> np.ndarray:
    """[lon, lat, sphere, part] from [l, m, sphere, part]. Two parts are (south, east)."""
    from ducc0 import sht

    degrees, orders, spheres, parts = modes.shape
    if degrees < parts:  # no tangential vector is of degree 0
        return np.zeros((nx, len(lat), spheres, parts))
    orders = min(orders, degrees)
    amplitudes = np.ascontiguousarray(modes[:, :orders].T, complex).reshape(parts, spheres, -1)
    values = sht.synthesis(alm=amplitudes.swapaxes(0, 1), **_plan(degrees, orders, nx, lat, parts))
    return values.reshape(spheres, parts, len(lat), nx).transpose(3, 2, 0, 1)


def _analyse(values: np.ndarray) -> np.ndarray:
    """The inverse of `_synthesise` at the `latitudes`, by their quadrature."""
    from ducc0 import sht

    nx, nz, spheres, parts = values.shape
    degrees, orders = shell_modes(nx, nz)
    weights = legendre.leggauss(nz)[1][:, None] * (2 * np.pi / nx)
    weighted = np.ascontiguousarray(values.transpose(2, 3, 1, 0) * weights)
    modes = np.zeros((spheres, parts, orders * degrees), complex)
    plan = _plan(degrees, orders, nx, latitudes(nz), parts)
    sht.adjoint_synthesis(map=weighted.reshape(spheres, parts, -1), alm=modes, **plan)
    return modes.reshape(spheres, parts, orders, degrees).transpose(3, 2, 0, 1)


def _plan(degrees: int, orders: int, nx: int, lat: np.ndarray, parts: int) -> dict[str, object]:
    """ducc0's arguments for modes that are stored as [m, l], and values as [lat, lon]."""
    return {
        "spin": parts - 1,
        "lmax": degrees - 1,
        "mmax": orders - 1,
        "mstart": np.arange(orders, dtype=np.uintp) * np.uintp(degrees),
        "theta": np.clip(np.pi / 2 - np.asarray(lat, float), 0, np.pi),
        "nphi": np.full(len(lat), nx, np.uintp),
        "phi0": np.zeros(len(lat)),
        "ringstart": np.arange(len(lat), dtype=np.uintp) * np.uintp(nx),
    }
