"""The compiled transforms against NumPy."""

import ctypes

import numpy as np
import pytest
from layer_bench import gap
from llvmlite import binding, ir

from dedalus_plates import RunError
from dedalus_plates.kernels import fftw, row_fft, simd
from dedalus_plates.kernels.amplitudes import STRIP, place_of
from dedalus_plates.kernels.memory import aligned_zeros
from dedalus_plates.kernels.strip_fft import strip_fft, strip_plan


@pytest.mark.parametrize("size", [2, 15, 30, 100, 32, 96, 224, 288, 384, 2048, 3840])
def test_transforms_of_a_row_match_numpy(size):
    transform = row_fft.RowTransform(size)
    row, (real, imag) = (
        aligned_zeros(2, transform.plan.gap),
        np.random.default_rng(0).random((2, size)),
    )
    row[:, :size] = real, imag
    row_fft.to_points(transform.plan, row.ravel())
    expected = np.fft.ifft(real + 1j * imag, norm="forward")
    assert gap([1, 1j] @ row[:, :size], expected[transform.order]) < 1e-14
    row_fft.to_modes(transform.plan, row.ravel())
    assert gap(row[:, :size] / size, np.array([real, imag])) < 1e-14


def test_transforms_of_a_strip_match_numpy_at_every_length():
    for size in [*range(1, 200), 640, 768, 960, 1001, 1536]:
        plan, (strip, spare) = strip_plan(size), aligned_zeros(2, 2, size, STRIP)
        strip[:] = np.random.default_rng(size).standard_normal(strip.shape)
        expected = np.fft.ifft(strip[0] + 1j * strip[1], axis=0, norm="forward")
        strip_fft(plan.passes, plan.twiddles, place_of(strip), size * STRIP, place_of(spare))
        assert gap((strip[0] + 1j * strip[1])[plan.order], expected) < 1e-14, size


@pytest.mark.slow
def test_the_kernels_suit_other_processors(launch, tmp_path):
    """Plain x86-64 or Arm code, with the vector width that this processor does not get."""
    launch.env |= {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    script = f"""
import sys, pytest
from dedalus_plates.kernels import simd
simd.REGISTER = {12 - simd.REGISTER}
sys.exit(pytest.main([{__file__!r}, "-p", "no:cacheprovider", "-k", "match_numpy"]))
"""
    done = launch.python("-c", script)
    assert done.returncode == 0, done.stdout


def test_masked_loads_take_the_form_of_the_llvm_in_use():
    vector, mask = ir.VectorType(ir.DoubleType(), 4), ir.VectorType(ir.IntType(1), 4)
    counts = [len(simd.masked_operands(None, mask, aligned)) for aligned in (True, False)]
    assert counts == [3, 2]
    module = ir.Module()
    kind = ir.FunctionType(vector, [ir.DoubleType().as_pointer(), ir.IntType(64)])
    function = ir.Function(module, kind, "partial_load")
    builder = ir.IRBuilder(function.append_basic_block())
    builder.ret(simd.vector_access(builder, function.args[0], [0, 1, 2, 3], function.args[1]))
    parsed = binding.parse_assembly(str(module))
    parsed.verify()
    # LLVM upgrades an old form as it parses, so the two counts agree only if ours is current.
    name = "llvm.masked.load.v4f64.p0"
    assert len(list(parsed.get_function(name).arguments)) == len(module.get_global(name).args)


def test_fftw_plans_under_the_interpreter_lock_and_a_null_plan_is_an_error():
    assert isinstance(fftw._library(), ctypes.PyDLL)
    with pytest.raises(RunError, match="no plan for a transform of 0 points"):
        fftw.complex_plan(0, fftw.FORWARD)
