"""The paper's equations as a Dedalus initial value problem, with plates on its top wall."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from dedalus import public as d3

from ..geometry.spectra import resize
from ..plates import PlateSystem
from ..walls.blanket import Blanket
from .ivp_model import IVPModel
from .layer_diagnostics import Diagnostics
from .layer_terms import LayerTerms
from .profiles import chebyshev_norms

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from ..stepping.layout import Layout
    from ..stepping.protocols import Problem
    from .protocol import Start

FIELDS = ("temperature", "vorticity", "stream_function")


def convection_problem(case: Case, comm: Intracomm | None = None) -> Problem:
    """The IVP, with an open top. Plates take over the top's rows for θ and for the shear."""
    fluid = case.fluid
    terms = LayerTerms(case, comm, fluid.aspect, case.grid.nx)
    names = terms.names() | {"u": -d3.skew(terms.gradient(terms.fields[2]))}
    for i, field in enumerate(terms.fields):
        names[f"lap_{field.name}"] = terms.laplacian(field, *terms.taus[2 * i : 2 * i + 2])
    problem = d3.IVP([*terms.fields, *terms.taus], namespace=names)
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


class DedalusModel(IVPModel):
    """The layer's `protocol.Model`."""

    def __init__(
        self, case: Case, start: Start, comm: Intracomm | None = None, *, tuned: bool = True
    ) -> None:
        problem = convection_problem(case, comm)
        super().__init__(case, problem, tuned)
        layout, velocity = self.stepper.layout, -d3.skew(d3.grad(problem.variables[2]))
        self._diagnostics = Diagnostics(layout, self.stepper.x, velocity, case.fluid.prandtl)
        for field, name in zip(self._fields, FIELDS, strict=False):
            if (spectrum := getattr(start, name)) is not None:
                write_spectrum(layout, spectrum, field)
        self._begin(case, start)

    def _cover(self, case: Case, start: Start) -> Blanket:
        assert case.plates
        plates = PlateSystem.from_case(case, start.plate_velocity)
        heat, flow = ("θ(y=1)", "dy(θ)(y=1)"), ("dy(ψ)(y=1)", "-ω(y=1)")
        return Blanket(self.solver, plates, heat, flow, case.plates.biot)

    def spectra(self) -> dict[str, np.ndarray]:
        fields = zip(FIELDS, self._fields, strict=False)
        return {name: read_spectrum(self.stepper.layout, field) for name, field in fields}


def write_spectrum(layout: Layout, spectrum: np.ndarray, field: np.ndarray) -> None:
    """Fill a field's packed rows from a spectrum of any size."""
    norms = chebyshev_norms(len(field))
    local = (resize(spectrum, layout.modes, len(field)) * norms)[layout.local].T
    field[:, 0], field[:, 1] = local.real, local.imag * (layout.wavenumbers > 0)


def read_spectrum(layout: Layout, field: np.ndarray) -> np.ndarray:
    whole = layout.gather(field)
    return (whole[:, 0] + 1j * whole[:, 1]).T / chebyshev_norms(len(field))
