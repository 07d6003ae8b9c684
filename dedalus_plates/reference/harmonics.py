"""Spherical harmonic transforms, as FFTs in longitude and dense matrices in latitude.

*Modes* are complex [..., degree, order, column], in the convention of a shell's spectra. *Values*
are real [..., latitude, longitude, column]. A column is a height, or one of several problems.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import fft, special


class Harmonics:
    """Modes of the `shape` (degrees, orders), on `counts` = (longitudes, latitudes) Gauss nodes.

    The latitudes run from the north, and the longitudes from 0.
    """

    def __init__(self, shape: tuple[int, int], counts: tuple[int, int]) -> None:
        self.shape, self.counts = shape, counts
        degrees, orders = shape
        sines, weights = legendre.leggauss(counts[1])
        colatitudes = np.arccos(-sines)
        #: The solid angle of one node at each latitude.
        self.weights = 2 * np.pi / counts[0] * weights
        self._quadrature = 2 * np.pi * weights[:, None, None]

        tables = special.sph_legendre_p_all(degrees - 1, orders - 1, colatitudes, diff_n=1)
        scalar, southward = tables[:, :, :orders].transpose(0, 2, 3, 1)  # [order, latitude, degree]
        degree = np.arange(degrees)
        length = np.sqrt(np.maximum(degree * (degree + 1), 1))
        eastward = np.arange(orders)[:, None, None] * scalar / np.sin(colatitudes)[:, None]
        self._scalar = np.ascontiguousarray(scalar)
        # The gradient of a harmonic over its rms is (i eastward, northward).
        self._eastward = np.ascontiguousarray(eastward / length)
        self._northward = np.ascontiguousarray(-southward / length)

    def values(self, modes: np.ndarray) -> np.ndarray:
        return self._along_circles(_in_each_order(self._scalar, modes))

    def modes(self, values: np.ndarray) -> np.ndarray:
        return _in_each_order(self._scalar.swapaxes(1, 2), self._orders(values))

    def tangent_values(self, modes: np.ndarray) -> np.ndarray:
        """(east, north), from the amplitudes of the gradient and of its quarter turn."""
        east = 1j * _in_each_order(self._eastward, modes)
        north = _in_each_order(self._northward, modes)
        return self._along_circles(np.array([east[0] - north[1], north[0] + east[1]]))

    def tangent_modes(self, values: np.ndarray) -> np.ndarray:
        orders = self._orders(values)
        east = -1j * _in_each_order(self._eastward.swapaxes(1, 2), orders)
        north = _in_each_order(self._northward.swapaxes(1, 2), orders)
        return np.array([east[0] + north[1], east[1] - north[0]])

    def vector_values(self, modes: np.ndarray) -> np.ndarray:
        """(up, east, north), which is a right-handed frame."""
        return np.array([self.values(modes[0]), *self.tangent_values(modes[1:])])

    def vector_modes(self, values: np.ndarray) -> np.ndarray:
        return np.array([self.modes(values[0]), *self.tangent_modes(values[1:])])

    def _along_circles(self, orders: np.ndarray) -> np.ndarray:
        return fft.irfft(orders, self.counts[0], axis=-2, norm="forward")

    def _orders(self, values: np.ndarray) -> np.ndarray:
        orders = fft.rfft(values, axis=-2, norm="forward")[..., : self.shape[1], :]
        return orders * self._quadrature


def _in_each_order(tables: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Real tables [order, i, j] times complex columns [..., j, order, column]."""
    by_order = np.ascontiguousarray(columns.swapaxes(-3, -2), complex)
    return (tables @ by_order.view(float)).view(complex).swapaxes(-3, -2)
