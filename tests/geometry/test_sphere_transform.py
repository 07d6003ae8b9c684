"""The transforms of a spherical wall, against ducc0's own."""

import numpy as np
import pytest

from dedalus_plates.geometry import harmonics
from dedalus_plates.geometry.sphere_transform import SphereTransform


@pytest.mark.parametrize(("counts", "degrees", "orders"), [((36, 18), 12, 12), ((15, 7), 7, 4)])
def test_scalars_and_vectors_go_to_the_nodes_and_back(counts, degrees, orders):
    random = np.random.default_rng(0)
    lanes = random.permutation(degrees * orders).reshape(degrees, orders)
    transform = SphereTransform(counts, lanes, lanes.size)
    modes = random.standard_normal((degrees, orders, 1, 6)).view(complex)
    modes[:, 0], modes[0, :, :, 1:] = modes[:, 0].real, 0
    modes[np.triu_indices(degrees, 1, orders)] = 0
    amplitudes = np.empty((3, lanes.size), complex)
    amplitudes[:, lanes] = np.moveaxis(modes[:, :, 0], 2, 0)
    grid = harmonics.vector_to_spheres(modes, counts[0], harmonics.latitudes(counts[1])[::-1])
    east, up, north = grid.T.reshape(3, -1)
    for fields, values in (slice(1), np.array([up])), (slice(1, 3), np.array([east, north])):
        np.testing.assert_allclose(transform.values_of(amplitudes[fields]), values, atol=1e-13)
        np.testing.assert_allclose(transform.modes(values), amplitudes[fields], atol=1e-13)
