"""Tables that turn harmonics of any spin weight into waves on the rings of a Gauss grid.

Times sinˢθ, a harmonic of the spin weight s and the degree l is a sum of plain harmonics of the
degrees l - s to l + s. So one table of plain Legendre functions serves all fields, and a vector
costs no more than three scalars. A *ring* is a northern latitude, taken with its mirror image.
"""

from functools import cache

import numpy as np
from ducc0 import misc, sht
from scipy import sparse

HIGHEST_SPIN = 2  # dividing by a higher power of sin θ would cost digits near the poles


def _functions(degrees: np.ndarray, orders: np.ndarray, theta: np.ndarray, spin: int) -> np.ndarray:
    """The waves [field, harmonic, colatitude] of each harmonic's unit amplitude E."""
    values = np.zeros((1 + bool(spin), len(degrees), len(theta)), complex)
    for degree in range(spin, degrees.max() + 1):
        chosen = np.flatnonzero(degrees == degree)
        units = np.zeros((len(values), len(chosen), degree + 1), complex)
        units[0, :, degree] = 1
        values[:, chosen] = sht.alm2leg(
            alm=units.reshape(len(values), -1),
            lmax=int(degree),
            theta=theta,
            spin=spin,
            mval=orders[chosen].astype(np.uintp),
            mstart=np.arange(len(chosen), dtype=np.uintp) * np.uintp(degree + 1),
        ).swapaxes(1, 2)
    return values


class Legendre:
    """For the lanes of these many degrees and orders, and fields of spin weights up to `spin`.

    Its plain harmonics are sorted by order, and then by their symmetry about the equator. Each such
    *group* has those from `groups[g]` on, and the even one of the order m is g = 2m.
    """

    def __init__(self, degrees: int, orders: int, latitudes: int, spin: int) -> None:
        self._lanes = np.tril_indices(degrees, m=orders)
        degree, order = np.tril_indices(degrees + spin, m=orders)
        group = 2 * order + (degree - order) % 2
        by_group = np.argsort(group, kind="stable")
        self._plain = degree[by_group], order[by_group]
        self.groups = np.searchsorted(group[by_group], np.arange(2 * orders + 1))
        self.rings = (latitudes + 1) // 2
        theta = misc.GL_thetas(latitudes)[: self.rings]
        self.functions = _functions(*self._plain, theta, 0)[0].real.copy()  # [harmonic, ring]
        self.sines = np.sin(theta)
        self.solid_angles = misc.GL_weights(latitudes, 1)[: self.rings]  # of a latitude
        self.solid_angles[latitudes // 2 :] /= 2  # the equator is its own image
        self.mixing = cache(self._mixing)

    def _mixing(self, spin: int) -> list[sparse.coo_matrix]:
        """The plain amplitudes [harmonic, lane] of sinˢθ times the fields that a lane's E gives.

        With the matrices a and b, the fields are Q = a E - b B and U = b E + a B.
        """
        (degrees, orders), count = self._lanes, int(self._plain[0].max()) + 1
        theta = misc.GL_thetas(count)
        weights = misc.GL_weights(count, 1) * np.sin(theta) ** spin
        plain = _functions(*self._plain, theta, 0)[0].real * weights
        number = np.full((count + 1, orders.max() + 1), -1)
        number[self._plain] = np.arange(len(plain))
        matrices = []
        for field, waves in enumerate(_functions(degrees, orders, theta, spin)):
            # Symmetry about the equator leaves every other degree.
            near = degrees[:, None] + np.arange(field - spin, spin + 1, 2)
            harmonics = number[np.maximum(near, -1), orders[:, None]]
            lane, place = np.nonzero((harmonics >= 0) & (degrees[:, None] >= spin))
            rows = harmonics[lane, place]
            factors = np.einsum("ij,ij->i", plain[rows], waves[lane]) if spin else 1 + 0 * lane
            matrices.append(sparse.coo_matrix((factors, (rows, lane)), (len(plain), len(degrees))))
        return matrices
