"""The paper's equations as a Dedalus initial value problem, with plates on its top wall."""

from __future__ import annotations

import gc
import logging
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from dedalus import public as d3

from ..geometry.spectra import resize
from ..plates import PlateSystem
from ..stepping import hou_li, tuned_solver
from ..stepping.constraints import meet_constraints
from ..stepping.filter import damping
from ..stepping.saving import restore_state, saved_state
from ..stepping.schemes import TunedStepper
from ..stepping.stock import stepper_of
from ..walls.blanket import Blanket
from .cleanup import releasable_distributor, release_distributor
from .layer_diagnostics import Diagnostics, chebyshev_norms

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from ..stepping.protocols import Operand, Problem
    from .protocol import Start

FIELDS = ("temperature", "vorticity", "stream_function")


def convection_problem(case: Case, comm: Intracomm | None = None) -> Problem:
    """The IVP, with an open top. Plates take over the top's rows for θ and for the shear."""
    fluid, grid = case.fluid, case.grid
    coordinates = d3.CartesianCoordinates("x", "y")
    dist = releasable_distributor(coordinates, comm)
    padding = 3 / 2 if grid.dealias == "pad" else 1
    fourier = d3.RealFourier(coordinates["x"], grid.nx + grid.nx % 2, (0, fluid.aspect), padding)
    chebyshev = d3.ChebyshevT(coordinates["y"], grid.ny, (0, 1), dealias=padding)
    theta, omega, psi = (dist.Field(name=name, bases=(fourier, chebyshev)) for name in "θωψ")
    taus = [dist.Field(name=f"τ{i}", bases=fourier) for i in range(6)]

    def dx(field: Operand) -> Operand:
        return d3.Differentiate(field, coordinates["x"])

    def dy(field: Operand) -> Operand:
        return d3.Differentiate(field, coordinates["y"])

    def laplacian(field: Operand, first: Operand, second: Operand) -> Operand:
        # On the second derivative's basis, the taus give a no-slip wall a spurious growing mode.
        lifts = [d3.Lift(tau, chebyshev.derivative_basis(1), -1) for tau in (first, second)]
        return dx(dx(field)) + dy(dy(field) + lifts[0]) + lifts[1]

    def gradient(field: Operand) -> Operand:
        already = grid.dealias == "filter-temperature" and field is theta  # before each step
        return d3.grad(field if already or grid.dealias == "pad" else hou_li(field))

    names = {"Ra": fluid.rayleigh, "Pr": fluid.prandtl, "H": fluid.heating, "dx": dx, "dy": dy}
    names |= {"grad": gradient, "u": -d3.skew(gradient(psi))}
    for i, field in enumerate((theta, omega, psi)):
        names[f"lap_{field.name}"] = laplacian(field, *taus[2 * i : 2 * i + 2])
    problem = d3.IVP([theta, omega, psi, *taus], namespace=names)
    stokes, no_slip = math.isinf(fluid.prandtl), fluid.bottom == "no-slip"

    problem.add_equation("dt(θ) - lap_θ = H - u@grad(θ)")
    if stokes:
        problem.add_equation("lap_ω + Ra*dx(θ) = 0")
    else:
        problem.add_equation("dt(ω) - Pr*lap_ω - Pr*Ra*dx(θ) = -u@grad(ω)")
    problem.add_equation("lap_ψ + ω = 0")

    # Without inertia, only a wall that holds the fluid back can set the net flux.
    anchored = case.plates is not None and not case.plates.mobile
    free_flux = fluid.mean_flow == "zero-gradient" and (not stokes or no_slip or anchored)
    problem.add_equation("θ(y=0) = 1")
    problem.add_equation("ψ(y=0) = 0")
    problem.add_equation("dy(ψ)(y=0) = 0" if no_slip else "ω(y=0) = 0")
    problem.add_equation("θ(y=1) = 0")
    # Stress given on both walls would leave that Stokes flow's drift open, so give the speed.
    problem.add_equation("dy(ψ)(y=1) = 0" if free_flux and stokes and not no_slip else "ω(y=1) = 0")
    problem.add_equation("ψ(y=1) = 0", condition="nx != 0" if free_flux else "True")
    if free_flux and stokes:
        problem.add_equation("ω(y=1) - ω(y=0) = 0", condition="nx == 0")
    elif free_flux:
        problem.add_equation("dt(ψ(y=1)) + Pr*(ω(y=1) - ω(y=0)) = 0", condition="nx == 0")
    return problem


class DedalusModel:
    """A `protocol.Model`. With `tuned=False` Dedalus's own SBDF2 and operators do the stepping."""

    def __init__(
        self, case: Case, start: Start, comm: Intracomm | None = None, *, tuned: bool = True
    ) -> None:
        logging.getLogger("subsystems").setLevel(logging.WARNING)
        problem = convection_problem(case, comm)
        self.solver = tuned_solver(problem, d3.SBDF2) if tuned else problem.build_solver(d3.SBDF2)
        self.stepper = stepper_of(self.solver)
        layout, x = self.stepper.layout, self.stepper.x
        self._fields = [x[rows] for rows in layout.variables.rows[:3]]
        self._diagnostics = Diagnostics(
            layout, x, -d3.skew(d3.grad(problem.variables[2])), case.fluid.prandtl
        )
        # With every term fused, a step has no use for Dedalus's copy of the fields.
        self._advance: Callable[[float], object] = self._advance_fields
        if isinstance(self.stepper, TunedStepper) and not self.stepper.explicit.unfused:
            self._advance = self.stepper.advance

        ny = case.grid.ny
        self._norms = chebyshev_norms(ny)
        for field, name in zip(self._fields, FIELDS, strict=True):
            if (spectrum := getattr(start, name)) is not None:
                local = (resize(spectrum, layout.modes, ny) * self._norms)[layout.local].T
                field[:, 0], field[:, 1] = local.real, local.imag * (layout.wavenumbers > 0)
        self._filter = None
        if case.grid.dealias == "filter-temperature":
            in_x = damping(np.arange(layout.modes), layout.modes)[layout.local]
            self._filter = damping(np.arange(ny), ny)[:, None, None] * in_x

        self.plates: PlateSystem | None = None
        self.blanket: Blanket | None = None
        if case.plates is not None:
            self.plates = PlateSystem.from_case(case, start.plate_velocity)
            heat, flow = ("θ(y=1)", "dy(θ)(y=1)"), ("dy(ψ)(y=1)", "-ω(y=1)")
            self.blanket = Blanket(self.solver, self.plates, heat, flow, case.plates.biot)
            self.blanket.begin(x)
        elif math.isinf(case.fluid.prandtl):
            meet_constraints(self.stepper)

    def _advance_fields(self, dt: float) -> None:
        self.stepper.layout.write_fields(self.stepper.x)
        self.solver.step(dt)
        self.stepper.layout.read_fields(self.stepper.x)

    def step(self, dt: float) -> None:
        if self._filter is not None:
            self._fields[0] *= self._filter
        self._diagnostics.forget()
        self._advance(dt)

    def crossing_rate(self) -> float:
        return self._diagnostics.crossing_rate()

    def measure(self) -> dict[str, float]:
        return self._diagnostics.measure()

    def spectra(self) -> dict[str, np.ndarray]:
        whole = (self.stepper.layout.gather(field) for field in self._fields)
        return {
            name: (field[:, 0] + 1j * field[:, 1]).T / self._norms
            for name, field in zip(FIELDS, whole, strict=True)
        }

    def state(self) -> dict[str, np.ndarray]:
        return saved_state(self.stepper) | (self.blanket.state() if self.blanket else {})

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._diagnostics.forget()
        restore_state(self.stepper, state)
        if self.blanket:
            self.blanket.restore(state)

    def close(self) -> None:
        release_distributor(self.solver.dist)
        vars(self).clear()
        gc.collect()  # a solver is full of cycles, and too old for Python's frequent collections
