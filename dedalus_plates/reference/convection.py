"""Convection under plates, stepped with ABBD2 in the order of Appendix D."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..case import geometry_of
from ..plates import PlateSystem
from .advection import Advection
from .flow import FlowSolver, FreeDrive
from .grid import WALLS, Grid, along_y, to_nodes
from .helmholtz import HelmholtzSolver
from .influence import Robin
from .mean_flow import mean_law
from .model import CollocationModel, backward_differences

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm
    from numpy.typing import ArrayLike

    from ..case import Case
    from ..models.protocol import Start

HEATED = Robin(1, 0, 1)
COLD = NO_SLIP = Robin(1, 0)
STRESS_FREE = Robin(0, 1)

_STATE = ("fields", "stream_function", "last_fields", "last_advection", "last_flux", "last_step")
_CORE_STATE = ("core_speed", "last_core_speed")


class ReferenceModel(CollocationModel):
    """A `protocol.Model` of the layer, the tank or the annulus, on one process.

    `grid.ny` is the degree, so there are ny + 1 heights. A tank is solved with its mirror image.
    """

    def __init__(self, case: Case, start: Start, comm: Intracomm | None = None) -> None:
        self._fluid = fluid = case.fluid
        self._stokes = np.isinf(fluid.prandtl)
        self._bottom = STRESS_FREE if fluid.bottom == "stress-free" else NO_SLIP
        self._biot = case.plates.biot if case.plates else np.inf
        geometry = geometry_of(case)
        self._mirrored, self._free_core = geometry.mirrored, geometry.free_core
        self._saved = _STATE + _CORE_STATE if self._free_core else _STATE

        nx = case.grid.nx * (2 if self._mirrored else 1)
        radius = geometry.radii[0] if geometry.radii else np.inf
        self.grid = grid = Grid(nx, case.grid.ny, geometry.periods[0], radius)
        self._viscosity, self._mean_law = geometry.viscosity(grid.y), mean_law(case)
        self._buoyancy = fluid.rayleigh * grid.d_dx / grid.scale[:, None]
        self._advection = Advection(grid, padded=case.grid.dealias == "pad")
        self._filter_temperature = case.grid.dealias == "filter-temperature"
        self._heat = HelmholtzSolver(grid, 0)
        self._flow = FlowSolver(grid, 0, self._viscosity, self._mean_law)

        self.fields = np.array(  # θ and ω
            [grid.from_spectrum(start.temperature), grid.from_spectrum(start.vorticity)]
        )
        self.stream_function = grid.from_spectrum(start.stream_function)
        self.last_fields = np.zeros_like(self.fields)
        self.last_advection = np.zeros_like(self.fields[self._advected])
        self.last_flux = self.last_core_speed = 0.0
        self.core_speed = start.core_spin * radius if self._free_core else 0.0
        self.last_step = np.inf  # a step ratio of zero makes the first step backward Euler

        self.plates = None
        if case.plates is not None:
            self.plates = PlateSystem.from_case(case, start.plate_velocity)
            self.plates.set_nodes(grid.nx)
            self.plates.predict(0.0)
        if self._stokes:
            self._solve_flow()
        elif self.plates is not None:
            self.plates.accept(self._shear())

    @property
    def _advected(self) -> slice:
        """Those of `fields` that have a time derivative."""
        return slice(1 if self._stokes else 2)

    def step(self, dt: float) -> None:
        """Advance fields and plates by `dt`, which may differ from the last one."""
        ratio = dt / self.last_step
        new, now, old = backward_differences(ratio, dt)
        if new != self._heat.sigma:
            self._heat = HelmholtzSolver(self.grid, new)
            if not self._stokes:
                sigma = new / self._fluid.prandtl
                self._flow = FlowSolver(self.grid, sigma, self._viscosity, self._mean_law)

        advected = self._advected
        advection = self._advection(self.stream_function, self.fields[advected])
        fields = self.fields
        if self._filter_temperature:
            fields = np.array([self._advection.filtered(fields[0]), fields[1]])
        forcing = (1 + ratio) * advection - ratio * self.last_advection
        forcing += old * self.last_fields[advected] - now * fields[advected]
        flux = float(self.grid.momentum(self.stream_function[:, 0].real))
        sources = np.array(
            [now * flux - old * self.last_flux, now * self.core_speed - old * self.last_core_speed]
        )
        self.last_fields, self.last_advection, self.last_step = fields, advection, dt
        self.last_flux, self.last_core_speed = flux, self.core_speed

        if self.plates is not None:
            self.plates.predict(dt)
        forcing[0, :, 0] -= self._fluid.heating
        self.fields = np.empty_like(fields)
        self.fields[0] = self._heat.solve_modes(forcing[0], HEATED, self._thermal_top())
        if self._mirrored:  # or round-off would grow into a flow through the side walls
            self.fields[0].imag = 0
        if self._stokes:
            self._solve_flow()
        else:
            self._solve_flow(forcing[1] / self._fluid.prandtl, sources / self._fluid.prandtl)

    def _thermal_top(self) -> Robin:
        if self.plates is None or np.isinf(self._biot):
            return COLD
        cover = self.plates.cover
        return Robin(1 - cover + cover * self._biot, cover)

    def _solve_flow(self, inertia: ArrayLike = 0.0, sources: ArrayLike = 0.0) -> None:
        """Find ω and ψ for the new θ, and hand the plates their shear."""
        plates, top, drive = self.plates, STRESS_FREE, None
        if plates is not None and plates.implicit:
            top = Robin(plates.cover, 1 - plates.cover)
            drive = FreeDrive(plates.shapes(), plates.balance)
        elif plates is not None:
            top = Robin(plates.cover, 1 - plates.cover, plates.drive)
        self.fields[1], self.stream_function = self._flow.solve_modes(
            inertia - self._buoyancy * self.fields[0], self._bottom, top, drive, sources
        )
        if self._mirrored:
            self.fields[1].real = self.stream_function.real = 0
        if self._free_core:
            self.core_speed = self.grid.d_dy[0] @ self.stream_function[:, 0].real
        if plates is not None:
            plates.accept(self._shear())

    def _shear(self) -> np.ndarray:
        grid, shear = self.grid, -self.fields[1, -1]
        if grid.curved:
            shear -= 2 * grid.curvature[-1] * along_y(grid.d_dy[-1], self.stream_function)
        return to_nodes(shear, grid.nx)

    def _velocity(self) -> tuple[np.ndarray, np.ndarray]:
        grid, psi = self.grid, self.stream_function
        return grid.values(along_y(grid.d_dy, psi)), grid.values(-grid.d_dx * psi) / grid.scale

    def crossing_rate(self) -> float:
        """max(|u|/Δx + |v|/Δy) now; not finite after a blow-up."""
        grid = self.grid
        u, v = self._velocity()
        per_length = grid.nx / grid.aspect / grid.scale
        return float(np.max(np.abs(u) * per_length + np.abs(v) / np.gradient(grid.y)))

    def measure(self) -> dict[str, float]:
        """The scalars of a series row."""
        grid = self.grid
        profile = self.fields[0, :, 0].real
        bottom, top = -grid.d_dy[WALLS] @ profile / grid.conducted()
        u, v = self._velocity()
        squared_speed = u**2 + v**2
        measures = {
            "nusselt": float(bottom),
            "nusselt_top": float(top),
            "reynolds": float(np.sqrt(squared_speed.max()) / self._fluid.prandtl),
            "rms_speed": float(np.sqrt(squared_speed.mean(axis=0) @ grid.area_weights)),
            "mean_temperature": float(profile @ grid.area_weights),
        }
        if self._free_core:
            measures["core_spin"] = float(self.core_speed * grid.curvature[0])
        return measures

    def spectra(self) -> dict[str, np.ndarray]:
        """The fields now, as in `geometry/spectra.py`."""
        return {
            "temperature": self.grid.to_spectrum(self.fields[0]),
            "vorticity": self.grid.to_spectrum(self.fields[1]),
            "stream_function": self.grid.to_spectrum(self.stream_function),
        }
