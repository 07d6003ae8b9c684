"""The scalars of a series row, from the packed variables of a Dedalus model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from ..geometry.spectra import gauss_nodes
from ..kernels.cache import kernel
from ..stepping.cartesian import CartesianLayout
from ..stepping.fusion.fields import Fields
from ..stepping.fusion.program import Program
from ..stepping.fusion.reading import Reader
from ..stepping.protocols import Operand
from .profiles import chebyshev_norms


class Spacing(NamedTuple):
    points: int  # in a row
    per_dx: np.ndarray  # of each row
    per_dy: np.ndarray
    per_stretch: np.ndarray
    weights: np.ndarray  # of each row's points in the volume mean
    per_dz: float  # 0 without that axis


class Diagnostics:
    """`velocity` is the vector (ψ_y, -ψ_x), or a box's u, v and w.

    In an annulus, `stretch` is r over the outer radius, in y.
    """

    def __init__(
        self,
        layout: CartesianLayout,
        x: np.ndarray,
        velocity: Operand | Sequence[Operand],
        prandtl: float,
        stretch: Chebyshev | None = None,
    ) -> None:
        self._comm, self._prandtl = layout.comm, prandtl
        fields = Fields(layout, x)
        grid, reader = fields.grid((1,) * layout.problem.dist.dim), Reader(layout, fields.graph)
        parts = velocity if isinstance(velocity, Sequence) else [velocity]
        components = [each for part in parts for each in reader.read(part).components.flat]
        self._velocity = [grid.zeros() for _ in components]
        self._program = Program(grid, fields, [], [*zip(components, self._velocity, strict=True)])

        degree, y = np.arange(grid.ny), gauss_nodes(grid.ny)
        stretch = Chebyshev([1], (0, 1)) if stretch is None else stretch
        means = _volume_means(stretch, grid.ny)
        weights = np.linalg.solve(chebyshev.chebvander(2 * y - 1, grid.ny - 1).T, means)
        # Nothing here varies along a row, whose points come out of order.
        per_height = math.prod(grid.shape[:-1])
        heights = np.repeat(np.array(grid.rows, int), per_height // grid.points)
        per_dy, weights = 1 / np.gradient(y)[heights], weights[heights] / per_height
        per_stretch = 1 / stretch(y[heights])
        per_dx = grid.nx / layout.period * per_stretch
        per_dz = grid.points / layout.periods[-1] * layout.is_plane
        self._spacing = Spacing(grid.points, per_dx, per_dy, per_stretch, weights, per_dz)
        # Bottom flux, top flux and mean, from the profile that only the first rank holds.
        rows = np.array([2 * (-1.0) ** degree * degree**2, -2.0 * degree**2, means])
        bottom, top = stretch(np.arange(2))
        if bottom != top:  # conduction's flux is the inverse of these
            rows[:2] *= np.array([[bottom], [top]]) * np.log(top / bottom) / (top - bottom)
        self._of_profile = rows / chebyshev_norms(grid.ny)
        self._of_profile *= layout.local.start == 0
        self._profile = x[layout.variables.rows[0], 0, 0] if layout.lanes else np.zeros(grid.ny)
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
        self._program.run()
        scalars = np.empty(6)
        u, v, w = (self._velocity[i] for i in (0, 1, -1))
        scalars[:3] = _speeds(u, v, w, self._spacing)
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


def _volume_means(stretch: Chebyshev, count: int) -> np.ndarray:
    """The mean of each T_n, weighted with a + b T_1. T_1 T_n is half of T_(n+1) + T_|n-1|."""
    plain, degree = np.zeros(count + 1), np.arange(count)
    plain[::2] = 1 / (1 - np.arange(0, count + 1, 2) ** 2)
    a, b = np.r_[stretch.coef, 0][:2]
    return plain[:-1] + b / a * (plain[degree + 1] + plain[abs(degree - 1)]) / 2


@kernel(fastmath={"contract", "reassoc"})
def _speeds(
    u: np.ndarray, v: np.ndarray, w: np.ndarray, spacing: Spacing
) -> tuple[float, float, float]:
    """max(|u|/Δx + |v|/Δy + |w|/Δz), and the largest and the mean u² + v² + w², on a `Grid`."""
    # Kept point by point, because a running maximum would not vectorise.
    rates, peaks, mean = np.zeros(spacing.points), np.zeros(spacing.points), 0.0
    for row, per_dy in enumerate(spacing.per_dy):
        total, per_dx, per_stretch = 0.0, spacing.per_dx[row], spacing.per_stretch[row]
        for i in range(len(rates)):
            along, upwards = u[row, i], v[row, i] * per_stretch
            square, rate = along**2 + upwards**2, abs(along) * per_dx + abs(upwards) * per_dy
            if spacing.per_dz:
                square, rate = square + w[row, i] ** 2, rate + abs(w[row, i]) * spacing.per_dz
            rates[i] = rate if rate > rates[i] else rates[i]  # a NaN shows in the mean
            peaks[i] = square if square > peaks[i] else peaks[i]
            total += square
        mean += spacing.weights[row] * total
    return rates.max(), peaks.max(), mean
