"""Convection under caps in the shell, by collocation in height, stepped as the layer's is."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..case import geometry_of
from ..errors import InputError
from ..geometry.harmonics import shell_modes
from ..plates import PlateSystem
from .grid import WALLS
from .harmonics import Harmonics
from .mean_flow import mean_law
from .model import CollocationModel, backward_differences
from .shell_advection import ShellAdvection
from .shell_flow import Mantle, ShellFlow, has_growing_mode
from .shell_grid import UNIFORM, ShellGrid
from .shell_heat import ShellHeat
from .shell_wall import Condition, OuterWall

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from ..models.protocol import Start


class ReferenceShellModel(CollocationModel):
    """A `protocol.Model` on one process. `grid.ny` is the degree, so there are ny + 1 heights."""

    _saved = ("fields", "last_fields", "last_advection", "last_step")

    def __init__(self, case: Case, start: Start, comm: Intracomm | None = None) -> None:
        self._fluid = fluid = case.fluid
        self._stokes = np.isinf(fluid.prandtl)
        self._advected = slice(1 if self._stokes else 4)  # the fields with a time derivative
        self._biot = case.plates.biot if case.plates else np.inf
        geometry, law = geometry_of(case), mean_law(case)
        assert geometry.radii and law
        self._free_core, counts = geometry.free_core, (case.grid.nx, case.grid.nz)
        self.grid = grid = ShellGrid(shell_modes(*counts), case.grid.ny, geometry.radii[0])
        self._nodes = Harmonics(grid.shape, counts)
        self._wall = OuterWall(grid.shape, geometry.radii[1])
        self._mantle = Mantle(geometry.viscosity(grid.y), fluid.bottom != "stress-free", law)
        if not (self._stokes or geometry.uniform_viscosity) and has_growing_mode(
            grid, self._mantle
        ):
            raise InputError(
                f'fluid.viscosity = "{fluid.viscosity}" is too steep for the reference solver at '
                f"grid.ny = {grid.ny}, where friction would feed some flows. Raise grid.ny."
            )
        self._advection = ShellAdvection(grid, padded=case.grid.dealias == "pad")
        self._filter_temperature = case.grid.dealias == "filter-temperature"
        self._sigma = 0.0  # that of the solvers, which the first step builds

        self.fields = grid.zeros(4)  # θ and the velocity
        self.fields[0] = grid.from_spectrum(np.asarray(start.temperature))
        if start.velocity is not None:
            self.fields[1:] = grid.from_spectrum(np.asarray(start.velocity))
        if self._free_core:
            grid.set_spin(self.fields[1:], np.broadcast_to(start.core_spin, 3))
        self.last_fields = np.zeros_like(self.fields[self._advected])
        self.last_advection = np.zeros_like(self.last_fields)
        self.last_step = np.inf  # a step ratio of zero makes the first step backward Euler

        self.plates = plates = None
        if case.plates is not None:
            self.plates = plates = PlateSystem.from_case(
                case, start.plate_velocity, start.plate_spin
            )
            plates.set_nodes(self._wall.counts, None)
            plates.predict(0.0)
        if self._stokes:
            self._flow = ShellFlow(grid, self._wall, self._mantle, 0.0)
            self._solve_flow(grid.zeros(3))
        elif plates is not None:
            condition = Condition(plates.cover, 1 - plates.cover, plates.drive.reshape(1, -1))
            shear = self._wall.slopes(grid.top(self.fields[1:])[..., None], condition)
            plates.accept(shear.reshape(2, -1))

    def step(self, dt: float) -> None:
        """Advance fields and plates by `dt`, which may differ from the last one."""
        ratio, prandtl = dt / self.last_step, self._fluid.prandtl
        new, now, old = backward_differences(ratio, dt)
        if new != self._sigma:
            self._sigma, self._heat = new, ShellHeat(self.grid, self._wall, new)
            if not self._stokes:
                self._flow = ShellFlow(self.grid, self._wall, self._mantle, new / prandtl)

        fields = self.fields[self._advected].copy()
        advection = self._advection(self.fields[1:], fields)
        if self._filter_temperature:
            fields[0] = self._advection.filtered(fields[0])
        forcing = now * fields - old * self.last_fields
        forcing -= (1 + ratio) * advection - ratio * self.last_advection
        forcing[0, 0, 0] += UNIFORM * self._fluid.heating
        self.last_fields, self.last_advection, self.last_step = fields, advection, dt

        condition = None
        if self.plates is not None:
            self.plates.predict(dt)
            if np.isfinite(self._biot):
                cover = self.plates.cover
                condition = Condition(1 - cover + cover * self._biot, cover, 0 * cover[None])
        self.fields[0] = self._heat.solve(forcing[0], condition)
        self._solve_flow(self.grid.zeros(3) if self._stokes else forcing[1:] / prandtl)

    def _solve_flow(self, force: np.ndarray) -> None:
        """Find the flow under this `force` and the new buoyancy, and move the plates by it."""
        force[0] += self._fluid.rayleigh * self.fields[0]
        self.fields[1:], shear = self._flow.solve(force, self.plates)
        if self.plates is not None and shear is not None:
            self.plates.accept(shear)

    def crossing_rate(self) -> float:
        """max(|(u, w)|/Δx + |v|/Δy) now, with Δx half the shortest wave at that height."""
        grid = self.grid
        up, east, north = self._nodes.vector_values(self.fields[1:])
        along = np.pi * grid.r / grid.shape[0]
        return float(np.max(np.hypot(east, north) / along + np.abs(up) / np.gradient(grid.y)))

    def measure(self) -> dict[str, Any]:
        """The scalars of a series row, and a free core's rotation vector."""
        grid = self.grid
        profile = self.fields[0, 0, 0].real / UNIFORM
        bottom, top = -grid.d_dy[WALLS] @ profile * grid.r[WALLS] / grid.r[WALLS[::-1]]
        squared_speed = np.sum(self._nodes.vector_values(self.fields[1:]) ** 2, axis=0)
        by_height = self._nodes.weights @ squared_speed.sum(axis=1) / (4 * np.pi)
        measures: dict[str, Any] = {
            "nusselt": float(bottom),
            "nusselt_top": float(top),
            "reynolds": float(np.sqrt(squared_speed.max()) / self._fluid.prandtl),
            "rms_speed": float(np.sqrt(by_height @ grid.volume_weights)),
            "mean_temperature": float(profile @ grid.volume_weights),
        }
        if self._free_core:
            measures["core_spin"] = grid.spin(self.fields[1:])
        return measures

    def spectra(self) -> dict[str, np.ndarray]:
        """The fields now, as in `geometry/harmonics.py`."""
        return {
            "temperature": self.grid.to_spectrum(self.fields[0]),
            "velocity": self.grid.to_spectrum(self.fields[1:]),
        }
