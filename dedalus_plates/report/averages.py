"""Time averages of unevenly sampled signals, with error bars that allow for memory."""

from collections.abc import Iterable
from typing import TypedDict

import numpy as np
from scipy import fft

_FEWEST_ROWS = 8  # below this, neither an error bar nor a transient can be told
_MOST_BINS = 4096


class Average(TypedDict):
    """A time mean and its standard error, which is None when the record is too short."""

    mean: float
    error: float | None


def time_weights(time: np.ndarray) -> np.ndarray:
    """The share of the record that each row stands for (the trapezoid rule)."""
    if len(time) == 1:
        return np.ones(1)
    halves = np.diff(time) / (2 * (time[-1] - time[0]))
    return np.pad(halves, (0, 1)) + np.pad(halves, (1, 0))


def running_integral(time: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The integral of a signal from its first row to each row."""
    pieces = np.diff(time) * (values[1:] + values[:-1]) / 2
    return np.concatenate([[0.0], np.cumsum(pieces)])


def average(time: np.ndarray, values: np.ndarray) -> Average:
    """The time mean and its standard error."""
    values = np.asarray(values, float)
    mean = float(time_weights(time) @ values)
    if len(time) < _FEWEST_ROWS:
        return {"mean": mean, "error": None}
    if values.min() == values.max():  # spares a constant its round-off
        return {"mean": float(values[0]), "error": 0.0}
    return {"mean": mean, "error": _standard_error(_even_bins(time, values - mean))}


def transient_end(time: np.ndarray, signals: Iterable[np.ndarray]) -> float:
    """When the slowest of `signals` has settled: at most four fifths into the record.

    This is the marginal standard error rule: drop the beginning that leaves the rest with
    the least variance per unit length. A short tail can be quiet by chance, so a cut in
    the second half must be four times better than the best one in the first.
    """
    if len(time) < _FEWEST_ROWS:
        return float(time[0])
    fraction = 0.0
    for values in signals:
        bins = _even_bins(time, values - values[-1])
        left = np.arange(len(bins), 0, -1)
        mean, square = (np.cumsum(power[::-1])[::-1] / left for power in (bins, bins**2))
        score = np.maximum(square - mean**2, 0) / left
        early = int(np.argmin(score[: len(bins) // 2 + 1]))
        late = int(np.argmin(score[: 4 * len(bins) // 5 + 1]))
        fraction = max(fraction, (late if 4 * score[late] < score[early] else early) / len(bins))
    return float(time[0] + fraction * (time[-1] - time[0]))


def _even_bins(time: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The signal's means over equal stretches of time."""
    edges, width = np.linspace(time[0], time[-1], min(len(time), _MOST_BINS + 1), retstep=True)
    return np.diff(np.interp(edges, time, running_integral(time, values))) / width


def _standard_error(anomaly: np.ndarray) -> float:
    """The error of a mean, from the autocovariance summed up to its first zero."""
    count = len(anomaly)
    anomaly = anomaly - anomaly.mean()  # with round-off left in, there might be no zero
    covariance = fft.irfft(np.abs(fft.rfft(anomaly, 2 * count)) ** 2)[:count] / count
    if not covariance[0] > 0:
        return 0.0
    lags = int(np.argmax(covariance <= 0))
    total = 2 * covariance[:lags].sum() - covariance[0]
    # Each lag in the sum lost the variance of the mean when that mean was subtracted.
    return float(np.sqrt(total / max(count - (2 * lags - 1), count / 4)))
