"""Transforms and convolutions on a plane, against the plain sums."""

import numpy as np
import pytest
from layer_bench import gap

from dedalus_plates.geometry.plane_convolution import (
    PlaneConvolution,
    Window,
    cheapest_length,
    convolve,
)
from dedalus_plates.geometry.plane_transform import PlaneTransform
from dedalus_plates.geometry.shared_convolution import SharedConvolution


@pytest.mark.parametrize("counts", [(1, 1), (1, 7), (5, 1), (11, 15), (9, 19)])
def test_values_are_the_sum_of_the_modes(counts):
    shares, width = (0.37, -1.2), 16
    transform = PlaneTransform(counts, shares, width)
    values = np.random.default_rng(0).standard_normal((2, counts[0] * counts[1]))
    modes = transform.modes(values)
    line, kz = np.divmod(np.arange(counts[0] * width), width)
    kx = (line + 1) // 2 * np.where(line % 2, 1, -1)
    x, z = np.indices(counts).reshape(2, -1)
    turns = np.outer(kx, x / counts[0] + shares[0]) + np.outer(kz, z / counts[1] + shares[1])
    assert gap((modes @ np.exp(2j * np.pi * turns)).real, values) < 1e-13
    assert not modes[:, kz > counts[1] // 2].any()
    assert gap(transform.values(np.stack([modes.real, modes.imag], axis=1)), values) < 1e-13


@pytest.mark.parametrize("even", [True, False])  # an even influence has a real symbol
@pytest.mark.parametrize(
    ("fields", "counts", "extents"),
    [(1, (1, 3), (1, 2)), (2, (15, 31), (15, 17)), (3, (47, 9), (5, 9)), (2, (23, 37), (12, 3))],
)
def test_a_convolution_in_a_window_is_the_periodic_one(fields, counts, extents, even):
    random, (rows, columns) = np.random.default_rng(1), extents
    influence = random.standard_normal((fields, fields, *counts))
    if even:
        influence += np.roll(influence[..., ::-1, ::-1], 1, (2, 3))
    source = np.zeros((fields, rows, 40))
    source[..., :columns] = random.standard_normal((fields, *extents))
    x, z = (np.subtract.outer(range(n), range(n)) for n in extents)
    matrix = influence[:, :, x[:, None, :, None], z[None, :, None, :]]
    wanted = np.einsum("abijkl,bkl->aij", matrix, source[..., :columns])
    padded = 2 * rows - 1, 2 * columns
    for lengths in counts, padded, tuple(map(cheapest_length, counts, extents)):
        convolution, image = PlaneConvolution.of(influence, lengths), np.zeros_like(source)
        window = Window(rows, columns, 40, 40 * rows, 0)
        convolve(convolution, window, source.ravel(), image.ravel())
        assert gap(image[..., :columns], wanted) < 1e-13
        for ranks in 2, 7:  # of which some have no wavenumbers
            parts = np.ones((ranks, *source.shape))
            for rank, part in enumerate(parts):
                shared = SharedConvolution.of(convolution, rank, ranks)
                shared.convolve(window, source.ravel(), part.ravel())
            assert gap(parts.sum(axis=0)[..., :columns], wanted) < 1e-13
