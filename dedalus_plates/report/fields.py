"""What is worked out from one snapshot."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..geometry import spectra

# The time, and arrays by name.
Snapshot = Mapping[str, Any]


def vertical_means(snapshot: Snapshot, period: float) -> dict[str, np.ndarray]:
    """`x`, and the means over the depth of `temperature` and of `vertical_velocity` there."""
    nx = len(snapshot["x"])
    temperature, stream = (
        _depth_mean(spectra.from_grid(snapshot[name]))
        for name in ("temperature", "stream_function")
    )
    rising = -2j * np.pi / period * np.arange(len(stream))[:, None] * stream  # v = -ψ_x
    return {
        "x": np.asarray(snapshot["x"]),
        "temperature": spectra.to_grid(temperature, nx, np.zeros(1))[:, 0],
        "vertical_velocity": spectra.to_grid(rising, nx, np.zeros(1))[:, 0],
    }


def on_pixels(values: np.ndarray, rows: int = 160) -> np.ndarray:
    """A field on an even grid from wall to wall and from x = 0 to Γ, as [y, x]."""
    columns = max(2 * len(values), 256)
    even = spectra.to_grid(spectra.from_grid(values), columns, np.linspace(0, 1, rows))
    return np.vstack([even, even[:1]]).T


def _depth_mean(spectrum: np.ndarray) -> np.ndarray:
    """The spectrum, of degree zero, of a field's mean over the depth."""
    even = np.arange(0, spectrum.shape[1], 2)
    return spectrum[:, ::2] @ (1 / (1 - even**2))[:, None]
