"""What is worked out from one snapshot. Fields are [x, y], [x, z, y] or [lon, lat, y]."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..geometry import spectra

if TYPE_CHECKING:
    from ..case import Geometry

# The time, and arrays by name.
Snapshot = Mapping[str, Any]


def field_names(snapshot: Snapshot) -> list[str]:
    """The names of the arrays that fill the fluid."""
    shape = np.shape(snapshot["temperature"])
    others = (name for name in snapshot if not name.startswith("plate_"))
    return [name for name in others if np.shape(snapshot[name]) == shape]


def depth_means(snapshot: Snapshot, geometry: Geometry) -> dict[str, np.ndarray]:
    """The means over the depth of `temperature` and of `vertical_velocity`, in any geometry."""
    if "v" in snapshot:
        fields = {"temperature": snapshot["temperature"], "vertical_velocity": snapshot["v"]}
        return {name: _depth_mean(values) for name, values in fields.items()}
    if geometry.radii:  # x is the arc length on the outer wall, so v = -(r_o / r) ψ_x
        inner, outer = geometry.radii
        stream = snapshot["stream_function"] * outer / (inner + snapshot["y"])
        snapshot = {**snapshot, "stream_function": stream}
    return vertical_means(snapshot, geometry.lengths[0], geometry.mirrored)


def vertical_means(
    snapshot: Snapshot, length: float, mirrored: bool = False
) -> dict[str, np.ndarray]:
    """`x`, and the means over the depth of `temperature` and of `vertical_velocity` there."""
    stream = _depth_mean(snapshot["stream_function"])
    nx, period = len(stream), length
    if mirrored:
        stream, period = np.concatenate([stream, -stream[::-1]]), 2 * length
    modes = np.fft.rfft(stream)
    rising = -2j * np.pi / period * np.arange(len(modes)) * modes  # v = -ψ_x
    return {
        "x": np.asarray(snapshot["x"]),
        "temperature": _depth_mean(snapshot["temperature"]),
        "vertical_velocity": np.fft.irfft(rising, len(stream))[:nx],
    }


def on_pixels(
    values: np.ndarray, rows: int = 160, mirrored: bool = False, odd: bool = False
) -> np.ndarray:
    """A field on an even grid from wall to wall and from x = 0 to Γ, as [y, x].

    In a tank, which is `mirrored`, ψ and ω are `odd`.
    """
    columns, y = max(2 * len(values), 256), np.linspace(0, 1, rows)
    if mirrored:
        return spectra.to_grid(spectra.from_tank_grid(values, odd), 2 * columns, y)[: columns + 1].T
    even = spectra.to_grid(spectra.from_grid(values), columns, y)
    return np.vstack([even, even[:1]]).T


def map_on_pixels(values: np.ndarray) -> np.ndarray:
    """A field [x, z] at one height, on a finer even grid that includes both seams, as [z, x]."""
    factor = max(512 // max(values.shape), 1)
    fine = spectra.to_planes(spectra.from_planes(values), *(factor * n for n in values.shape))
    return np.pad(fine, (0, 1), "wrap").T


def _depth_mean(values: np.ndarray) -> np.ndarray:
    even = np.arange(0, values.shape[-1], 2)
    return spectra.to_degrees(values)[..., ::2] @ (1 / (1 - even**2))
