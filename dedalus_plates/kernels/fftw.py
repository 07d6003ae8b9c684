"""Planned FFTs from the FFTW that Dedalus is linked to, callable inside compiled kernels."""

import ctypes
import functools
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature

from ..errors import RunError
from .memory import aligned_zeros
from .simd import Intrinsic, Values, intrinsic

FORWARD, BACKWARD = -1, 1
_ESTIMATE = 1 << 6  # timed planning would change the round-off from one process to the next


class Plan(NamedTuple):
    """The addresses of a plan and of the FFTW function that runs it on any aligned arrays."""

    function: int
    handle: int


@functools.cache
def _library() -> ctypes.PyDLL:
    from dedalus.libraries.fftw import fftw_wrappers

    # The planner is not thread-safe. Dedalus calls it under the GIL, and a PyDLL keeps that too.
    return ctypes.PyDLL(fftw_wrappers.__file__)


def _plan(kind: str, size: int, *options: int) -> Plan:
    library = _library()
    planner = getattr(library, f"fftw_plan_{kind}_1d")
    planner.restype = ctypes.c_void_p
    arrays = [aligned_zeros(2 * size + 2) for _ in range(2)]
    library.fftw_forget_wisdom()  # or it would reuse the plans that Dedalus has timed
    handle = planner(size, *(ctypes.c_void_p(a.ctypes.data) for a in arrays), *options, _ESTIMATE)
    if not handle:
        raise RunError(f"FFTW has no plan for a transform of {size} points. Use another grid size.")
    function = ctypes.cast(getattr(library, f"fftw_execute_{kind}"), ctypes.c_void_p)
    return Plan(function.value or 0, handle)


@functools.cache
def complex_plan(size: int, sign: int) -> Plan:
    """Unnormalised and out of place, with real and imaginary parts interleaved."""
    return _plan("dft", size, sign)


@functools.cache
def real_plans(size: int) -> tuple[Plan, Plan]:
    """Forward and backward, unnormalised. The backward one overwrites its input."""
    return _plan("dft_r2c", size), _plan("dft_c2r", size)


def buffers(count: int, size: int) -> np.ndarray:
    """`count` arrays for complex transforms of this size, each one aligned."""
    return aligned_zeros(count, 2 * size + -2 * size % 8)


@intrinsic
def execute(
    context: object,
    function: types.Type,
    handle: types.Type,
    source: types.Type,
    target: types.Type,
) -> Intrinsic:
    """In a kernel, run a Plan from one contiguous array into another."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
    ) -> ir.Value:
        pointer = ir.IntType(8).as_pointer()
        call = ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer()
        arrays = [
            builder.bitcast(context.make_array(kind)(context, builder, array).data, pointer)
            for kind, array in zip(signature.args[2:], arguments[2:], strict=True)
        ]
        plan = builder.inttoptr(arguments[1], pointer)
        builder.call(builder.inttoptr(arguments[0], call), [plan, *arrays])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, source, target), generate
