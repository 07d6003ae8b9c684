"""The spectra of the tank and the box, against fields that are known in closed form."""

import numpy as np
import pytest
from numpy import cos, pi, sin

from dedalus_plates.geometry import spectra

Y = spectra.gauss_nodes(8)
HEIGHTS = np.linspace(0, 1, 5)


def mesh(nx, nz, y):
    """In a box of periods 2π and π."""
    return np.meshgrid(np.arange(nx) * 2 * pi / nx, np.arange(nz) * pi / nz, y, indexing="ij")


def field(x, z, y):
    return 1 - y + y**2 * sin(x - 2 * z + 1) + y**3 * cos(2 * x + 0.5) + sin(4 * z)


@pytest.mark.parametrize(("nx", "nz"), [(6, 6), (5, 7), (8, 5)])
def test_a_boxs_spectrum_means_what_the_module_says(nx, nz):
    spectrum = spectra.from_grid(field(*mesh(nx, nz, Y)))
    assert spectrum.shape == (*spectra.box_modes(nx, nz), 8)
    m, k = spectra.line_indices(len(spectrum))[:, None], np.arange(spectrum.shape[1])
    value = (
        spectra.at_heights(spectrum, np.array([0.3]))[..., 0] * np.exp(0.7j * m + 0.4j * k)
    ).sum()
    assert value.real == pytest.approx(field(0.7, 0.2, 0.3), abs=1e-13)
    np.testing.assert_allclose(spectrum[1::2, 0], spectrum[2::2, 0].conj(), atol=1e-15)
    finer = spectra.resize(spectrum, *spectra.box_modes(12, 9), 11)
    found = spectra.box_to_grid(finer, 9, 10, HEIGHTS)
    np.testing.assert_allclose(found, field(*mesh(9, 10, HEIGHTS)), atol=1e-13)


def test_a_boxs_velocity_follows_from_any_slab_of_its_stream_function():
    x, z, y = mesh(8, 6, Y)
    psi = np.stack(
        [spectra.from_grid(y**2 * sin(x - 2 * z)), spectra.from_grid(y * cos(2 * z))], -1
    )
    slabs = [spectra.box_velocity(psi[a:b], (2 * pi, pi), a) for a, b in [(0, 2), (2, 2), (2, 7)]]
    expected = 2 * y * sin(x - 2 * z), 2 * y * sin(2 * z) - y**2 * cos(x - 2 * z), cos(2 * z)
    for parts, values in zip(zip(*slabs, strict=True), expected, strict=True):
        found = spectra.box_to_grid(np.concatenate(parts), 8, 6, Y)
        np.testing.assert_allclose(found, values, atol=1e-12)


def test_a_layer_extends_along_z():
    values = field(*mesh(7, 1, Y))
    extended = spectra.extend_along_z(spectra.from_grid(values[:, 0]), vector=True)
    found = spectra.box_to_grid(extended[..., 0], 7, 4, Y)
    np.testing.assert_allclose(found, values.repeat(4, axis=1), atol=1e-13)
    assert not extended[..., 1].any()


@pytest.mark.parametrize("nx", [5, 6])
@pytest.mark.parametrize("wave", [cos, sin])
def test_a_tanks_spectrum_is_that_of_the_doubled_layer(nx, wave):
    def tank(x, y):
        return y * wave(pi * x[:, None]) + wave((nx - 1) * pi * x[:, None])

    spectrum = spectra.from_tank_grid(tank(spectra.tank_points(nx), Y), odd=wave is sin)
    doubled = spectra.from_grid(tank(np.arange(2 * nx) / nx, Y))
    np.testing.assert_allclose(spectrum, doubled, atol=1e-14)
    found = spectra.tank_to_grid(spectrum, 11, HEIGHTS)
    np.testing.assert_allclose(found, tank(spectra.tank_points(11), HEIGHTS), atol=1e-13)
