"""The viscosity η(y): its values, its Chebyshev series, and whether a grid resolves it."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from . import expression
from .keys import refusal
from .values import BadValue

KEY = "fluid.viscosity"
_LEAST = 1e-6
_MOST_MODES = 1024  # beyond which no grid is tried or proposed
_ROUND_OFF = 1e-14
# The share by which a grid may miss η at any height, and 1 / η against its largest value.
_TOLERANCE = 1e-3
_INVERSE_TOLERANCE = 1e-2
# Heights at which both are judged: the walls, the middle, and no Gauss node of a smaller grid.
_HEIGHTS = (1 - np.cos(np.linspace(0, np.pi, 4 * _MOST_MODES + 1))) / 2
_HEIGHTS[2 * _MOST_MODES] = 0.5


def values(text: str, y: np.ndarray) -> np.ndarray:
    """η at the heights `y`, which may have any shape."""
    try:
        return expression.evaluate(text, {"y": np.asarray(y, float)})
    except BadValue as error:
        raise refusal(KEY, text, str(error)) from None


def uniform_value(text: str) -> float | None:
    """η if it is the same at all heights, or else None."""
    eta = values(text, _HEIGHTS)
    return float(eta[0]) if np.ptp(eta) <= _ROUND_OFF * eta[0] else None


def series(text: str, ny: int) -> np.ndarray:
    """At most `ny` coefficients of T_n(2y - 1), without those that are only round-off."""
    if (uniform := uniform_value(text)) is not None:
        return np.array([uniform])
    found = _interpolant(lambda y: values(text, y), min(ny, _MOST_MODES))
    return chebyshev.chebtrim(found, _ROUND_OFF * abs(found).max())


def check(text: str, ny: int) -> None:
    """Refuse a viscosity that is not positive, or that `ny` modes cannot follow."""
    eta = values(text, _HEIGHTS)
    if eta.min() < _LEAST:
        raise refusal(
            KEY,
            text,
            f"it is {eta.min():g} at y = {_HEIGHTS[eta.argmin()]:.3g}. It must be positive, and at "
            f'least {_LEAST:g}, from y = 0 to 1. An exponential such as "30**(1 - y)" is',
        )
    if uniform_value(text) is not None or _is_resolved(text, min(ny, _MOST_MODES)):
        return
    finer = (n for n in (*range(8, 128, 8), *range(128, _MOST_MODES + 1, 64)) if n > ny)
    enough = next((n for n in finer if _is_resolved(text, n)), None)
    smoother = 'smooth it. Write a step, for one, as "5.5 - 4.5*tanh((y - 0.7)/0.1)"'
    fix = f"Use grid.ny = {enough} or more, or" if enough else "No usual grid can, so"
    raise refusal(KEY, text, f"grid.ny = {ny} cannot resolve it. {fix} {smoother}")


def _is_resolved(text: str, ny: int) -> bool:
    """The stress is smooth, so the flow's strain rate is as sharp as 1 / η."""
    eta, heights = values(text, _HEIGHTS), 2 * _HEIGHTS - 1
    direct = chebyshev.chebval(heights, _interpolant(lambda y: values(text, y), ny))
    if abs(direct / eta - 1).max() > _TOLERANCE:
        return False
    inverse = chebyshev.chebval(heights, _interpolant(lambda y: 1 / values(text, y), ny))
    return bool(abs(inverse - 1 / eta).max() * eta.min() <= _INVERSE_TOLERANCE)


def _interpolant(profile: Callable[[np.ndarray], np.ndarray], modes: int) -> np.ndarray:
    angles = np.pi * (np.arange(modes) + 0.5) / modes
    samples = profile((1 + np.cos(angles)) / 2)
    # A cosine transform, whose round-off stays small however many modes there are.
    mirrored = np.fft.rfft(np.concatenate([samples, samples[::-1]]))[:modes]
    found = (mirrored * np.exp(-0.5j * np.pi * np.arange(modes) / modes)).real / modes
    found[0] /= 2
    return found
