"""The shell's spectra, against fields that are known in closed form."""

import numpy as np
import pytest
from numpy import cos, pi, sin

from dedalus_plates.geometry import harmonics, spectra

Y = spectra.gauss_nodes(6)
GRIDS = [(12, 6), (9, 7), (20, 5)]


def mesh(nx, lat, y):
    return np.meshgrid(harmonics.longitudes(nx), lat, y, indexing="ij")


def scalar(lon, lat, y):
    return 1 - y + y**2 * cos(lat) * sin(lon + 1) + y**3 * sin(lat) * cos(lat) ** 2 * cos(2 * lon)


def vector(lon, lat, y):
    """A turn about x, the gradient of the Cartesian y, and a radial part."""
    east = -y * sin(lat) * cos(lon) + cos(lon)
    north = y * sin(lon) - sin(lat) * sin(lon)
    return np.stack([east, scalar(lon, lat, y), north], axis=-1)


@pytest.mark.parametrize("field", [scalar, vector])
@pytest.mark.parametrize(("nx", "nz"), GRIDS)
def test_a_spectrum_gives_its_field_anywhere(field, nx, nz):
    spectrum = harmonics.from_grid(field(*mesh(nx, harmonics.latitudes(nz), Y)))
    assert spectrum.shape[:3] == (*harmonics.shell_modes(nx, nz), len(Y))
    lat, y = np.array([-pi / 2, 0, 0.3, pi / 2]), np.array([0, 0.4, 1])
    for count in (3, 16):
        values = harmonics.to_grid(spectra.resize(spectrum, 9, 11, 8), count, lat, y)
        np.testing.assert_allclose(values, field(*mesh(count, lat, y)), atol=1e-13)


def test_the_amplitudes_are_those_of_the_convention():
    lon, lat, y = mesh(8, harmonics.latitudes(4), Y)
    # 2 Re Y_11 = -√(3/2π) cos(lat) cos(lon), and Y_10 = √(3/4π) sin(lat).
    up = -np.sqrt(3 / (2 * pi)) * cos(lat) * sin(lon) * (2 * y - 1)
    slope = np.sqrt(3 / (4 * pi)) * cos(lat) / np.sqrt(2)
    # r̂ × north = -east
    spectrum = harmonics.from_grid(np.stack([-3 * slope, up, 2 * slope], axis=-1))
    expected = np.zeros_like(spectrum)
    expected[1, 1, 1, 0], expected[1, 0, 0, 1:] = -1j, (2, 3)
    np.testing.assert_allclose(spectrum, expected, atol=1e-14)
    assert harmonics.mean_squares(spectrum).sum() == pytest.approx((2 + 4 + 9) / (4 * pi))
