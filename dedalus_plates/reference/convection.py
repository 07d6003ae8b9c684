"""Convection under plates, stepped with ABBD2 in the order of Appendix D."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..plates import PlateSystem
from .advection import Advection
from .flow import FlowSolver, FreeDrive
from .grid import WALLS, Grid, along_y, to_nodes
from .helmholtz import HelmholtzSolver
from .influence import Robin

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from ..models.protocol import Start

HEATED = Robin(1, 0, 1)
COLD = NO_SLIP = Robin(1, 0)
STRESS_FREE = Robin(0, 1)

# The attributes that the next step needs, besides the plates.
_STATE = ("fields", "stream_function", "last_fields", "last_advection", "last_flux", "last_step")


class ReferenceModel:
    """A `protocol.Model` on one process. `grid.ny` is the degree, so there are ny + 1 heights."""

    def __init__(self, case: Case, start: Start, comm: Intracomm | None = None) -> None:
        if comm is not None and comm.size > 1:
            raise InputError(
                f"The reference solver runs on one process, not {comm.size}: "
                "start it without mpiexec, or use the Dedalus solver."
            )
        self._fluid = fluid = case.fluid
        self._stokes = np.isinf(fluid.prandtl)
        self._bottom = NO_SLIP if fluid.bottom == "no-slip" else STRESS_FREE
        self._biot = case.plates.biot if case.plates else np.inf
        # Without inertia, only a wall that holds the fluid back can set the net flux.
        held = fluid.bottom == "no-slip" or (case.plates is not None and not case.plates.mobile)
        self._free_flux = fluid.mean_flow == "zero-gradient" and (held or not self._stokes)

        self.grid = grid = Grid(case.grid.nx, case.grid.ny, fluid.aspect)
        self._advection = Advection(grid, padded=case.grid.dealias == "pad")
        self._filter_temperature = case.grid.dealias == "filter-temperature"
        self._heat = HelmholtzSolver(grid, 0)
        self._flow = FlowSolver(grid, 0)

        self.fields = np.array(  # θ and ω
            [grid.from_spectrum(start.temperature), grid.from_spectrum(start.vorticity)]
        )
        self.stream_function = grid.from_spectrum(start.stream_function)
        self.last_fields = np.zeros_like(self.fields)
        self.last_advection = np.zeros_like(self.fields[self._advected])
        self.last_flux = 0.0
        self.last_step = np.inf  # a step ratio of zero makes the first step backward Euler

        self.plates: PlateSystem | None = None
        if case.plates is not None:
            self.plates = PlateSystem.from_case(case, start.plate_velocity)
            self.plates.set_nodes(grid.nx)
            self.plates.predict(0.0)
        if self._stokes:
            self._solve_flow(0.0, 0.0)
        elif self.plates is not None:
            self.plates.accept(self._shear())

    @property
    def _advected(self) -> slice:
        """Those of `fields` that have a time derivative."""
        return slice(1 if self._stokes else 2)

    def step(self, dt: float) -> None:
        """Advance fields and plates by `dt`, which may differ from the last one."""
        ratio = dt / self.last_step
        # ∂f/∂t at the new time is new f_n - now f_{n-1} + old f_{n-2}.
        new, now, old = np.array([1 + 2 * ratio, (1 + ratio) ** 2, ratio**2]) / (1 + ratio) / dt
        if new != self._heat.sigma:
            self._heat = HelmholtzSolver(self.grid, new)
            if not self._stokes:
                self._flow = FlowSolver(self.grid, new / self._fluid.prandtl)

        advected = self._advected
        advection = self._advection(self.stream_function, self.fields[advected])
        fields = self.fields
        if self._filter_temperature:
            fields = np.array([self._advection.filtered(fields[0]), fields[1]])
        forcing = (1 + ratio) * advection - ratio * self.last_advection
        forcing += old * self.last_fields[advected] - now * fields[advected]
        flux = self.stream_function[-1, 0].real - self.stream_function[0, 0].real
        flux_source = now * flux - old * self.last_flux
        self.last_fields, self.last_advection = fields, advection
        self.last_flux, self.last_step = flux, dt

        if self.plates is not None:
            self.plates.predict(dt)
        forcing[0, :, 0] -= self._fluid.heating
        self.fields = np.empty_like(fields)
        self.fields[0] = self._heat.solve_modes(forcing[0], HEATED, self._thermal_top())
        if self._stokes:
            self._solve_flow(0.0, 0.0)
        else:
            self._solve_flow(forcing[1] / self._fluid.prandtl, flux_source / self._fluid.prandtl)

    def _thermal_top(self) -> Robin:
        if self.plates is None or np.isinf(self._biot):
            return COLD
        cover = self.plates.cover
        return Robin(1 - cover + cover * self._biot, cover)

    def _solve_flow(self, inertia: np.ndarray | float, flux_source: float) -> None:
        """Find ω and ψ for the new θ, and hand the plates their shear."""
        plates, top, drive = self.plates, STRESS_FREE, None
        if plates is not None and plates.implicit:
            top = Robin(plates.cover, 1 - plates.cover)
            drive = FreeDrive(plates.shapes(), plates.balance)
        elif plates is not None:
            top = Robin(plates.cover, 1 - plates.cover, plates.drive)
        forcing = inertia - self._fluid.rayleigh * self.grid.d_dx * self.fields[0]
        self.fields[1], self.stream_function = self._flow.solve_modes(
            forcing, self._bottom, top, drive, flux_source if self._free_flux else None
        )
        if plates is not None:
            plates.accept(self._shear())

    def _shear(self) -> np.ndarray:
        return -to_nodes(self.fields[1, -1], self.grid.nx)

    def _velocity(self) -> tuple[np.ndarray, np.ndarray]:
        grid, psi = self.grid, self.stream_function
        return grid.values(along_y(grid.d_dy, psi)), grid.values(-grid.d_dx * psi)

    def crossing_rate(self) -> float:
        """max(|u|/Δx + |v|/Δy) now; not finite after a blow-up."""
        grid = self.grid
        u, v = self._velocity()
        return float(np.max(np.abs(u) * (grid.nx / grid.aspect) + np.abs(v) / np.gradient(grid.y)))

    def measure(self) -> dict[str, float]:
        """The scalars of a series row."""
        grid = self.grid
        profile = self.fields[0, :, 0].real
        bottom, top = -grid.d_dy[WALLS] @ profile
        u, v = self._velocity()
        squared_speed = u**2 + v**2
        return {
            "nusselt": float(bottom),
            "nusselt_top": float(top),
            "reynolds": float(np.sqrt(squared_speed.max()) / self._fluid.prandtl),
            "rms_speed": float(np.sqrt(squared_speed.mean(axis=0) @ grid.weights)),
            "mean_temperature": float(profile @ grid.weights),
        }

    def spectra(self) -> dict[str, np.ndarray]:
        """The fields now, as in `geometry/spectra.py`."""
        return {
            "temperature": self.grid.to_spectrum(self.fields[0]),
            "vorticity": self.grid.to_spectrum(self.fields[1]),
            "stream_function": self.grid.to_spectrum(self.stream_function),
        }

    def state(self) -> dict[str, np.ndarray]:
        """Copies of all that the next step needs."""
        state = {name: np.array(getattr(self, name)) for name in _STATE}
        if self.plates is not None:
            state |= {f"plates.{name}": value for name, value in self.plates.state().items()}
        return state

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """Take up a `state()`, so that the steps to come repeat bit for bit."""
        for name in _STATE:
            setattr(self, name, np.array(state[name])[()])
        if self.plates is not None:
            own = (name for name in state if name.startswith("plates."))
            self.plates.restore({name.removeprefix("plates."): state[name] for name in own})

    def close(self) -> None:
        """Drop the arrays now, though a run's loop may still hold this object."""
        vars(self).clear()
