"""Convection under plates in the box, by collocation, stepped as the layer's reference is."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev

from ..case import geometry_of
from ..parallel.spread import held
from ..plates import PlateSystem
from .box_advection import BoxAdvection
from .box_flow import BoxFlow, Channel
from .box_grid import BoxGrid
from .box_heat import BoxHeat
from .flow import FreeDrive
from .grid import WALLS
from .model import CollocationModel, backward_differences

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from ..models.protocol import Start


class ReferenceBoxModel(CollocationModel):
    """A `protocol.Model` on one process. `grid.ny` is the degree, so there are ny + 1 heights."""

    _saved = ("fields", "vorticity", "last_fields", "last_advection", "last_step")

    def __init__(self, case: Case, start: Start, comm: Intracomm | None = None) -> None:
        self._fluid = fluid = case.fluid
        self._stokes = np.isinf(fluid.prandtl)
        self._advected = slice(1 if self._stokes else 4)  # the fields with a time derivative
        self._biot = case.plates.biot if case.plates else np.inf
        counts, periods = (case.grid.nx, case.grid.nz), (fluid.aspect, fluid.breadth)
        self.grid = grid = BoxGrid(counts, case.grid.ny, periods)

        # Without inertia, only a wall that holds the fluid back can set the net flux.
        no_slip = fluid.bottom == "no-slip"
        anchored = no_slip or (case.plates is not None and not case.plates.mobile)
        free_flux = fluid.mean_flow == "zero-gradient" and (anchored or not self._stokes)
        self._channel = Channel(geometry_of(case).viscosity(grid.y), no_slip, free_flux)
        self._advection = BoxAdvection(grid, padded=case.grid.dealias == "pad")
        self._filter_temperature = case.grid.dealias == "filter-temperature"
        self._sigma = 0.0  # that of the solvers, which the first step builds

        self._take_up(start)
        self.last_fields = np.zeros_like(self.fields[self._advected])
        self.last_advection = np.zeros_like(self.last_fields)
        self.last_step = np.inf  # a step ratio of zero makes the first step backward Euler

        self.plates = None
        self._open = np.zeros(np.prod(counts))
        if case.plates is not None:
            self.plates = PlateSystem.from_case(case, start.plate_velocity, start.plate_spin)
            self.plates.set_nodes(counts, (0.0, 0.0))
            self.plates.predict(0.0)
        if self._stokes:
            self._flow = BoxFlow(grid, self._channel, 0.0)
            self._solve_flow(grid.zeros(3))
        elif self.plates is not None:
            self.plates.accept(-grid.values(self.vorticity[..., -1:]).reshape(2, -1))

    def _take_up(self, start: Start) -> None:
        grid = self.grid
        self.fields, self.vorticity = grid.zeros(4), grid.zeros(2)  # the fields are θ, u, w and v
        self.fields[0] = grid.from_spectrum(held(start.temperature)[0])
        if start.stream_function is not None:
            psi = held(start.stream_function)[0]
            self.fields[1:3] = grid.from_spectrum(chebyshev.chebder(psi, scl=2, axis=2))
            self.fields[3] = -np.sum(grid.gradient * grid.from_spectrum(psi), axis=0)
        if start.vorticity is not None:
            self.vorticity = grid.from_spectrum(held(start.vorticity)[0])

    def step(self, dt: float) -> None:
        """Advance fields and plates by `dt`, which may differ from the last one."""
        ratio, prandtl = dt / self.last_step, self._fluid.prandtl
        new, now, old = backward_differences(ratio, dt)
        if new != self._sigma:
            self._sigma, self._heat = new, BoxHeat(self.grid, new)
            if not self._stokes:
                self._flow = BoxFlow(self.grid, self._channel, new / prandtl)

        fields = self.fields[self._advected].copy()
        advection = self._advection(self.fields[1:], fields)
        if self._filter_temperature:
            fields[0] = self._advection.filtered(fields[0])
        forcing = now * fields - old * self.last_fields
        forcing -= (1 + ratio) * advection - ratio * self.last_advection
        forcing[0, 0, 0] += self._fluid.heating
        self.last_fields, self.last_advection, self.last_step = fields, advection, dt

        if self.plates is not None:
            self.plates.predict(dt)
        if self.plates is None or np.isinf(self._biot):
            cooling, blanket = 1 - self._open, self._open
        else:
            blanket = self.plates.cover
            cooling = 1 - blanket + blanket * self._biot
        self.fields[0] = self._heat.solve(forcing[0], cooling, blanket)
        self._solve_flow(self.grid.zeros(3) if self._stokes else forcing[1:] / prandtl)

    def _solve_flow(self, force: np.ndarray) -> None:
        """Find the flow under this `force` and the new buoyancy, and move the plates by it."""
        force[2] += self._fluid.rayleigh * self.fields[0]
        plates = self.plates
        if plates is None:
            flow, _ = self._flow.solve(force, self._open, self._open)
        else:
            drive = FreeDrive(plates.shapes(), plates.balance) if plates.implicit else plates.drive
            flow, shear = self._flow.solve(force, plates.cover, drive)
            plates.accept(shear)
        self.fields[1:], self.vorticity = flow

    def crossing_rate(self) -> float:
        """max(|u|/Δx + |w|/Δz + |v|/Δy) now; not finite after a blow-up."""
        grid = self.grid
        u, w, v = np.abs(grid.values(self.fields[1:]))
        dx, dz = np.divide(grid.periods, grid.counts)
        return float(np.max(u / dx + w / dz + v / np.gradient(grid.y)))

    def measure(self) -> dict[str, float]:
        """The scalars of a series row."""
        grid = self.grid
        profile = self.fields[0, 0, 0].real
        bottom, top = -grid.d_dy[WALLS] @ profile
        squared_speed = np.sum(grid.values(self.fields[1:]) ** 2, axis=0)
        return {
            "nusselt": float(bottom),
            "nusselt_top": float(top),
            "reynolds": float(np.sqrt(squared_speed.max()) / self._fluid.prandtl),
            "rms_speed": float(np.sqrt(squared_speed.mean(axis=(0, 1)) @ grid.weights)),
            "mean_temperature": float(profile @ grid.weights),
        }

    def spectra(self) -> dict[str, np.ndarray]:
        """The fields now, as in `geometry/spectra.py`."""
        horizontal = self.grid.to_spectrum(self.fields[1:3])[:, :, :-1]
        return {
            "temperature": self.grid.to_spectrum(self.fields[0]),
            "vorticity": self.grid.to_spectrum(self.vorticity),
            "stream_function": chebyshev.chebint(horizontal, lbnd=-1, scl=0.5, axis=2),
        }
