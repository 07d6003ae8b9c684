"""Checks on what a user passes to describe plates."""

import inspect
import math
import numbers

import numpy as np

from ..errors import InputError


def _single(value: object) -> object:
    """The one item of a NumPy or xarray scalar, or of an array that holds no more."""
    if hasattr(value, "__array__") and (array := np.asanyarray(value)).size == 1:
        return None if np.ma.is_masked(array) or array.dtype.kind in "mM" else array.item()
    return value


def as_real(value: object) -> float | None:
    """One real number, wherever it came from, or else None."""
    item = _single(value)
    return float(item) if isinstance(item, numbers.Real) and not isinstance(item, bool) else None


def flag(name: str, value: object) -> bool:
    if not isinstance(item := _single(value), bool):
        raise InputError(f"{name} = {value!r}: give True or False, for all plates.")
    return item


def number(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    strict: bool = False,
) -> float:
    """A finite number from `low` (left out if `strict`) to `high`."""
    real = as_real(value)
    if (
        real is not None
        and math.isfinite(real)
        and low <= real <= high
        and not (strict and real == low)
    ):
        return real
    bounds = [f" {'above' if strict else 'of at least'} {low:g}"] if low > -math.inf else []
    bounds += [f" at most {high:g}"] if high < math.inf else []
    raise InputError(f"{name} = {value!r}: give one finite number{' and'.join(bounds)}.")


def _reals(value: object) -> np.ndarray:
    """The numbers in `value`, or none unless all are real and finite."""
    try:
        values = np.atleast_1d(np.array(value))
        values = np.empty(0) if np.iscomplexobj(values) else values.astype(float)
    except (TypeError, ValueError):
        values = np.empty(0)
    return values if np.isfinite(values).all() else np.empty(0)


def per_plate(name: str, value: object, count: int | None = None) -> np.ndarray:
    """Finite numbers, one a plate."""
    values = _reals(value)
    if values.ndim != 1 or not values.size:
        raise InputError(f"{name} = {value!r}: give a list of finite numbers, one a plate.")
    if count is not None and len(values) != count:
        raise InputError(f"{name} = {value!r}: give one for each of the {count} widths.")
    return values


def points(name: str, value: object, count: int, names: str, x_alone: bool) -> np.ndarray:
    """Two finite `names` a plate. With `x_alone`, a single number will do, and z is 0."""
    values = _reals(value)
    if x_alone and values.shape == (count,):
        return np.stack([values, np.zeros(count)], axis=1)
    if np.atleast_2d(values).shape != (count, 2):
        raise InputError(
            f"{name} = {value!r}: give two finite numbers [{names}] for each of the {count} plates."
        )
    return values.reshape(count, 2)


def plate_widths(value: object, period: float) -> np.ndarray:
    widths = per_plate("widths", value)
    if widths.min() <= 0:
        raise InputError(f"widths = {value!r}: give widths above 0.")
    if widths.sum() > period * (1 + 1e-9):
        raise InputError(
            f"widths = {value!r} add up to {widths.sum():g}, more than the period {period:g}. "
            "Use fewer or narrower plates."
        )
    return widths


def takes(function: object, *parameters: str) -> bool:
    """Whether this is a function that can be called with these parameters."""
    if not callable(function):
        return False
    try:
        inspect.signature(function).bind(*parameters)
    except ValueError:
        pass  # a built-in that does not tell its signature
    except TypeError:
        return False
    return True


def function(name: str, value: object, *parameters: str) -> None:
    """Refuse anything but None or a function that takes these parameters."""
    if value is not None and not takes(value, *parameters):
        raise InputError(f"{name} = {value!r}: give a function {name}({', '.join(parameters)}).")
