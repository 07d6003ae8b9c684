"""The scalars of a series row, from the packed θ, ω and ψ of the Dedalus model."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from ..geometry.spectra import gauss_nodes
from ..kernels.cache import kernel
from ..stepping.layout import Layout
from ..stepping.terms import Factor
from ..stepping.transforms import GridFactors, row_pair

STREAM_FUNCTION = 2  # its place among the variables


def chebyshev_norms(count: int) -> np.ndarray:
    """Dedalus's coefficients over those of the T_n, as its polynomials are orthonormal."""
    return np.sqrt(np.where(np.arange(count), np.pi / 2, np.pi))


class Diagnostics:
    def __init__(self, layout: Layout, x: np.ndarray, prandtl: float) -> None:
        self._comm, self._prandtl = layout.comm, prandtl
        velocity = [Factor(STREAM_FUNCTION, 0, across=1), Factor(STREAM_FUNCTION, 0, along=1)]
        self._grid = grid = GridFactors(layout, x, velocity, (1, 1))

        degree, y = np.arange(grid.ny), gauss_nodes(grid.ny)
        means = np.zeros(grid.ny)  # of each T_n over the depth
        means[::2] = 1 / (1 - degree[::2] ** 2)
        weights = np.linalg.solve(chebyshev.chebvander(2 * y - 1, grid.ny - 1).T, means)
        weights[grid.ny // 2] /= 1 + grid.ny % 2  # a middle row is its own mirror image
        # Nothing here varies along a row, whose points may come out of order.
        self._geometry = (
            grid.nx / layout.period,
            1 / np.gradient(y)[grid.rows],
            weights[grid.rows] / grid.nx,
        )
        # Bottom flux, top flux and mean, from the profile that only the first rank holds.
        rows = np.array([2 * (-1.0) ** degree * degree**2, -2.0 * degree**2, means])
        self._of_profile = rows / chebyshev_norms(grid.ny)
        self._of_profile *= layout.local.start == 0
        self._profile = x[layout.variables.rows[0], 0, 0]
        self.forget()

    def forget(self) -> None:
        """Call when the variables have changed."""
        self._scalars: np.ndarray | None = None

    def _current(self) -> np.ndarray:
        if self._scalars is None:
            self._scalars = self._survey()
        return self._scalars

    def _survey(self) -> np.ndarray:
        """The top crossing rate, the top and the mean squared speed, and the profile's three."""
        self._grid.prepare()
        scalars = np.empty(6)
        scalars[:3] = _speeds(self._grid.arguments, self._grid.values, *self._geometry)
        scalars[3:] = self._of_profile @ self._profile
        if self._comm.size == 1:
            return scalars
        everyone = np.empty((self._comm.size, 6))
        self._comm.Allgather(scalars, everyone)
        return np.r_[everyone[:, :2].max(axis=0), everyone[:, 2:].sum(axis=0)]

    def crossing_rate(self) -> float:
        scalars = self._current()
        return float(scalars[0]) if np.isfinite(scalars).all() else math.nan

    def measure(self) -> dict[str, float]:
        _, peak, mean, bottom, top, temperature = self._current().tolist()
        return {
            "nusselt": bottom,
            "nusselt_top": top,
            "reynolds": math.sqrt(peak) / self._prandtl,
            "rms_speed": math.sqrt(mean),
            "mean_temperature": temperature,
        }


@kernel(fastmath={"contract", "reassoc"})
def _speeds(
    arguments: tuple, values: np.ndarray, per_dx: float, per_dy: np.ndarray, weights: np.ndarray
) -> tuple[float, float, float]:
    points = range(2 * arguments[1])
    # Kept point by point, because a running maximum would not vectorise.
    rates, peaks, mean = np.zeros(len(points)), np.zeros(len(points)), 0.0
    for row in range(len(weights)):
        row_pair(arguments, row, values)
        total, across = 0.0, per_dy[row]
        for i in points:
            u, v = values[0, i], values[1, i]
            rates[i] = max(rates[i], abs(u) * per_dx + abs(v) * across)
            peaks[i] = max(peaks[i], u * u + v * v)
            total += u * u + v * v
        mean += weights[row] * total
    return rates.max(), peaks.max(), mean
