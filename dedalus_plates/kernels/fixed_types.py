"""Calls of a kernel without Numba's search for the version that fits the arguments."""

import functools
from collections.abc import Callable
from typing import TypeVar, cast

from numba import typeof

Function = TypeVar("Function", bound=Callable[..., object])


def fixed_types(function: Function) -> Function:
    """Use the version of a kernel that fits its first call for all calls, from Python only.

    The search costs a microsecond or two for each named tuple, which adds up in a short step.
    Nothing checks later calls, so their arrays must have the same type, axes and contiguity.
    """
    compile_for = getattr(function, "compile", None)
    if compile_for is None:  # under NUMBA_DISABLE_JIT
        return function
    version = None

    @functools.wraps(function, updated=())
    def call(*arguments: object) -> object:
        nonlocal version
        if version is None:
            version = compile_for(tuple(map(typeof, arguments)))
        return version(*arguments)

    return cast(Function, call)
