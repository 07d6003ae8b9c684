"""The scalars of a shell's series row. Only the greatest speeds need the grid."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..geometry.spectra import gauss_nodes
from ..stepping.shell.peaks import SpeedPeaks
from .profiles import chebyshev_norms

if TYPE_CHECKING:
    from ..case import Case
    from .shell_fields import ShellFields


class ShellDiagnostics:
    """An `ivp_model.Survey`. All ranks call each method."""

    def __init__(self, case: Case, fields: ShellFields) -> None:
        self._fields, self._prandtl, layout = fields, case.fluid.prandtl, fields.layout
        self._comm, grid, inner = layout.comm, case.grid, case.fluid.inner_radius
        degree, norms = np.arange(grid.ny), chebyshev_norms(grid.ny)

        nodes, weights = legendre.leggauss(grid.ny + 1)
        weights *= (inner + (nodes + 1) / 2) ** 2
        weights /= weights.sum()
        polynomials = chebyshev.chebvander(nodes, grid.ny - 1) / norms
        self._products = (polynomials.T * weights) @ polynomials  # their means over the volume
        self._shares = layout.real_numbers[layout.local] / (4 * np.pi)
        # Conduction's flux is r_o / r_i through the bottom, and its inverse through the top.
        slopes, ratio = 2.0 * degree**2 / norms, inner / (inner + 1)
        rows = (-1.0) ** degree * slopes * ratio, -slopes / ratio, weights @ polynomials
        self._of_profile = np.array(rows) / math.sqrt(4 * np.pi)

        # The shortest wave is as long at the poles as anywhere, however the nodes crowd there.
        y = gauss_nodes(grid.ny)
        per_length, per_height = grid.nz / (np.pi * (inner + y)), 1 / np.gradient(y)
        self._find_peaks = SpeedPeaks(layout, fields.u, per_length, per_height)

    def forget(self) -> None:
        """Call when the variables have changed."""
        for name in "_means", "_peaks":
            vars(self).pop(name, None)

    @cached_property
    def _means(self) -> np.ndarray:
        """The two Nusselt numbers, and the means of θ and of the squared speed."""
        fields, layout, means = self._fields, self._fields.layout, np.zeros(4)
        if layout.lanes and layout.local.start == 0:
            means[:3] = self._of_profile @ fields.theta[:, 0, 0]
        u = fields.u.reshape(3, len(self._products), 2 * layout.lanes)
        means[3] = np.einsum("cnk,cnk->k", self._products @ u, u) @ np.tile(self._shares, 2)
        return np.sum(self._comm.allgather(means), axis=0)

    @cached_property
    def _peaks(self) -> np.ndarray:
        """The greatest crossing rate and squared speed."""
        return self._find_peaks()

    def crossing_rate(self) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(self._peaks[0]) if np.isfinite(self._means).all() else math.nan

    def measure(self) -> dict[str, float]:
        with np.errstate(over="ignore", invalid="ignore"):
            bottom, top, temperature, square = self._means.tolist()
            peak = 0.0 if math.isinf(self._prandtl) else self._peaks[1]
        return {
            "nusselt": bottom,
            "nusselt_top": top,
            "reynolds": math.sqrt(peak) / self._prandtl,
            "rms_speed": math.sqrt(abs(square)),
            "mean_temperature": temperature,
        }
