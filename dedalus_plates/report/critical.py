"""The critical covering ratio Cr*, from speeds measured at several covers."""

import numpy as np
from numpy.typing import ArrayLike

from ..case.keys import read_argument
from ..case.values import Number
from ..errors import InputError
from .averages import Average

_DRAWS = 2000


def critical_covering(
    covering: ArrayLike, speed: ArrayLike, error: ArrayLike, rise: float = 0.5
) -> Average | None:
    """The critical cover Cr*, as a sweep's summary gives it, from speeds measured anywhere.

    Args:
        covering: The covers, in any order. The speeds at one cover are pooled.
        speed: The mean speed of the plates' centre of mass at each.
        error: The standard error of each speed.
        rise: Cr* is where the speed has made this share of its climb to its peak.

    Returns:
        Its `mean` and its `error`, which joins the scatter when the speeds are redrawn within their
        errors with the spacing of the covers on either side. There is no estimate from fewer than
        three covers, or from a climb that the errors could explain.

    Raises:
        InputError: If the three are not lists of finite numbers of one length.
    """
    if not 0 < (rise := read_argument("rise", rise, Number())) < 1:
        raise InputError(f"rise = {rise:g} is no share of the climb. Give one between 0 and 1.")
    try:
        table = np.array([covering, speed, error], float)
    except (TypeError, ValueError):
        table = np.array(np.nan)
    if table.ndim != 2 or not np.isfinite(table).all() or (table[2] < 0).any():
        raise InputError(
            "covering, speed and error must be lists of finite numbers, of one length, with no "
            "error below 0. Leave out the runs that have no error bar."
        )
    covering, speed, error = _merge_repeats(*table)
    if len(covering) < 3:
        return None
    foot, peak = _climb(speed)
    if not speed[peak] - speed[foot] > 3 * np.hypot(error[peak], error[foot]):
        return None
    estimate = _crossing(covering, speed, rise)
    draws = np.random.default_rng(0).normal(speed, error, (_DRAWS, len(speed)))
    scatter = np.std([_crossing(covering, draw, rise) for draw in draws])
    spacing = np.diff(covering)[max(np.searchsorted(covering, estimate) - 1, 0)]
    return {"mean": estimate, "error": float(np.hypot(scatter, spacing / np.sqrt(12)))}


def _merge_repeats(covering: np.ndarray, speed: np.ndarray, error: np.ndarray) -> np.ndarray:
    """One speed a cover, in order. Seeds that disagree widen the error."""
    covering = np.round(covering, 9)
    merged = []
    for cover in np.unique(covering):
        speeds, errors = speed[covering == cover], error[covering == cover]
        spread = speeds.var(ddof=1) if len(speeds) > 1 else 0.0
        variance = max(spread, np.mean(errors**2)) / len(speeds)
        merged.append((cover, speeds.mean(), np.sqrt(variance)))
    return np.reshape(merged, (-1, 3)).T


def _climb(speed: np.ndarray) -> tuple[int, int]:
    """The slowest point before the peak, and the peak."""
    peak = int(np.argmax(speed))
    return int(np.argmin(speed[: peak + 1])), peak


def _crossing(covering: np.ndarray, speed: np.ndarray, rise: float) -> float:
    foot, peak = _climb(speed)
    if foot == peak:
        return float(covering[peak])
    level = speed[foot] + rise * (speed[peak] - speed[foot])
    above = foot + int(np.argmax(speed[foot:] > level))
    return float(np.interp(level, speed[above - 1 : above + 1], covering[above - 1 : above + 1]))
