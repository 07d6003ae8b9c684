"""The compiled transforms against NumPy."""

import numpy as np
import pytest
from layer_bench import gap

from dedalus_plates.kernels import fftw
from dedalus_plates.stepping import fourier as along
from dedalus_plates.stepping.chebyshev import RowProduct


@pytest.mark.parametrize("size", [2048, 2064, 2560])
def test_transforms_in_quarters_match_numpy(size):
    plan, (modes, points, back) = along.row_plan(size), fftw.buffers(3, size)
    modes[:] = np.random.default_rng(size).standard_normal(2 * size)
    along.to_quarters(plan, modes, points)
    along.from_quarters(plan, points, back)
    expected = np.fft.ifft(modes.view(complex), norm="forward").reshape(-1, 4).T.ravel()
    assert gap(points.view(complex), expected) < 1e-14
    assert gap(back, size * modes) < 1e-14


@pytest.mark.parametrize("seed", range(8))
def test_row_products_match_numpy_and_write_nothing_else(seed):
    rng = np.random.default_rng(seed)
    height, depth, width = rng.integers(1, 40, 3)
    rows, columns = rng.permutation(40)[:height], rng.permutation(40)[:depth]
    matrix, (source, target) = rng.standard_normal((height, depth)), rng.random((2, 40, 45))
    expected = target.copy()
    expected[rows, :width] = matrix @ source[columns, :width]
    RowProduct(matrix, rows, columns, width).apply(source, target)
    assert gap(target, expected) < 1e-14


def test_the_kernels_suit_a_processor_without_wide_vectors(launch, tmp_path):
    launch.env |= {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    done = launch.python("-m", "pytest", __file__, "-p", "no:cacheprovider", "-k", "match_numpy")
    assert done.returncode == 0, done.stdout
