"""Checks on what a user passes to describe plates."""

import inspect
import math
import numbers
from typing import Any

import numpy as np

from ..errors import InputError


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """A finite number from `low` (left out if `strict`) to `high`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if real and math.isfinite(value) and low <= value <= high and not (strict and value == low):
        return float(value)
    bounds = [f" {'above' if strict else 'of at least'} {low:g}"] if low > -math.inf else []
    bounds += [f" at most {high:g}"] if high < math.inf else []
    raise InputError(f"{name} = {value!r}: give one finite number{' and'.join(bounds)}.")


def per_plate(name: str, value: Any, count: int | None = None) -> np.ndarray:
    """Finite numbers, one a plate."""
    try:
        values = np.atleast_1d(np.array(value, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"{name} = {value!r}: give a list of finite numbers, one a plate.")
    if count is not None and len(values) != count:
        raise InputError(f"{name} = {value!r}: give one for each of the {count} widths.")
    return values


def plate_widths(value: Any, period: float) -> np.ndarray:
    widths = per_plate("widths", value)
    if widths.min() <= 0:
        raise InputError(f"widths = {value!r}: give widths above 0.")
    if widths.sum() > period * (1 + 1e-9):
        raise InputError(
            f"widths = {value!r} add up to {widths.sum():g}, more than the period {period:g}. "
            "Use fewer or narrower plates."
        )
    return widths


def function(name: str, value: Any, *parameters: str) -> None:
    """Refuse anything but None or a function that takes these parameters."""
    if value is None:
        return
    try:
        inspect.signature(value).bind(*parameters)
    except ValueError:
        pass  # a built-in that does not tell its signature
    except TypeError:
        raise InputError(
            f"{name} = {value!r}: give a function {name}({', '.join(parameters)})."
        ) from None
