"""Numbers from NumPy, xarray and pandas as Python's own, and the round-off of their ranges."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TypeVar, cast

import numpy as np

# A range such as np.arange(-1, 1, 0.01) strays this far, as a share, from the decimals it means.
ROUND_OFF = 1e-12
# Two ways to work out one value, such as 10**4.5 and np.logspace, agree to this share.
_AGREEMENT = 1e-14

T = TypeVar("T")


def python_value(value: object, points: bool = False) -> object:
    """A NumPy or xarray scalar as a Python one, and an array as a flat list. Others stay.

    If the value may hold `points`, an array of pairs keeps its nesting, also inside a list.
    """
    if hasattr(value, "__array__") and np.asarray(value).ndim:
        array = np.asanyarray(value)
        value = list(array if points and array.shape[-1] == 2 else array.ravel())
    if not isinstance(value, list | tuple):
        return _scalar(value)
    return [_entry(item) if points else _scalar(item) for item in value]


def _entry(value: object, depth: int = 2) -> object:
    """A number, a point or an outline."""
    is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    if not is_list or not depth:
        return _scalar(value)
    return [_entry(item, depth - 1) for item in cast(Sequence[object], value)]


def without_round_off(number: float) -> float:
    """The short decimal that a computed number stands for: 0.3 for 0.30000000000000004.

    A number that is near none, or that has few enough digits to have been typed, stays as it is.
    """
    if not math.isfinite(number) or _rounded(number, 14) == number:
        return number
    # Powers of two and their small multiples fit single precision too, but are meant exactly.
    if _fits_single(number) and math.frexp(number)[0] * 2**12 % 1:
        return _from_single(np.float32(number))
    short = _rounded(number, 9)
    return short if math.isclose(short, number, rel_tol=ROUND_OFF) else number


def axis_without_round_off(values: Sequence[T]) -> list[T]:
    """The same for a key's values, where the others also show that 5.55e-17 stands for 0.

    Lists are tidied entry by entry, and what is no float stays as it is.
    """
    sizes = sorted({abs(v) for v in values if isinstance(v, float) and 0 < abs(v) < math.inf})
    is_zero = len(sizes) > 1 and sizes[0] < 1e-10 * sizes[1] and _rounded(sizes[0], 14) != sizes[0]

    def tidy(value: object) -> object:
        if isinstance(value, list | tuple):
            return type(value)(axis_without_round_off(value))
        if not isinstance(value, float):
            return value
        return 0.0 if is_zero and abs(value) == sizes[0] else without_round_off(value)

    return cast(list[T], [tidy(value) for value in values])


def same_value(first: object, second: object) -> bool:
    """Whether two values of a key are equal but for round-off."""
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(same_value, first, second))
    if isinstance(first, str) and isinstance(second, str):
        with suppress(ValueError):  # a number can stand for an expression
            return first == second or same_value(float(first), float(second))
    if not (isinstance(first, float) and isinstance(second, float)):
        return first == second
    return math.isclose(
        without_round_off(first), without_round_off(second), rel_tol=_AGREEMENT
    ) or any(
        _fits_single(one) and _from_single(np.float32(one)) == other
        for one, other in ((first, second), (second, first))
    )


def _scalar(value: object) -> object:
    if not hasattr(value, "__array__"):
        return value
    array = np.asarray(value)
    if array.ndim or array.dtype.kind in "mM":  # a date would pass for a whole number
        return value
    if np.ma.is_masked(value):
        return math.nan
    if array.dtype == np.float32:
        return _from_single(np.float32(array))
    return float(array) if array.dtype.kind == "f" else array.item()


def _from_single(number: np.float32) -> float:
    """The decimal that a single-precision number stands for: 0.3, not 0.30000001192092896."""
    short = _rounded(float(number), 5)
    return short if math.isclose(short, number, rel_tol=3e-7) else float(str(number))


def _fits_single(number: float) -> bool:
    return abs(number) < 1e38 and float(np.float32(number)) == number


def _rounded(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")
