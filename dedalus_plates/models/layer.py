"""The paper's equations as a Dedalus initial value problem, with plates on its top wall."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from dedalus import public as d3

from ..case import geometry_of
from ..geometry.spectra import resize
from ..plates import PlateSystem
from ..stepping.mirror import MirroredIVP
from ..walls.blanket import Blanket
from .ivp_model import IVPModel
from .layer_diagnostics import Diagnostics
from .layer_flow import flow_sides, has_free_flux
from .layer_terms import LayerTerms
from .profiles import chebyshev_norms, profile

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from ..stepping.cartesian import CartesianLayout
    from ..stepping.protocols import Problem
    from .protocol import Start

FIELDS = ("temperature", "vorticity", "stream_function")


def convection_problem(case: Case, comm: Intracomm | None = None) -> Problem:
    """The IVP, with an open top. Plates take over the top's rows for θ and for the shear."""
    fluid, geometry = case.fluid, geometry_of(case)
    points = case.grid.nx * (2 if geometry.mirrored else 1)
    terms = LayerTerms(case, comm, geometry.periods[0], points)
    (theta, omega, psi), taus = terms.fields, terms.taus
    viscosity = profile(geometry.viscosity_series())
    names = terms.names() | {"η0": float(viscosity(0)), "η1": float(viscosity(1))}
    names |= {"u": -d3.skew(terms.gradient(psi)), "lap_θ": terms.laplacian(theta, *taus[:2])}
    names |= flow_sides(omega, psi, taus[2:], terms.dxx, terms.chebyshev, viscosity)._asdict()
    variables = [*terms.fields, *taus]
    if geometry.mirrored:
        problem = MirroredIVP(variables, [omega, psi, *taus[2:]], names)
    else:
        problem = d3.IVP(variables, namespace=names)
    stokes, no_slip = math.isinf(fluid.prandtl), fluid.bottom == "no-slip"

    problem.add_equation("dt(θ) - lap_θ = H - u@grad(θ)")
    if stokes:
        problem.add_equation("friction + Ra*dx(θ) = 0")
    else:
        problem.add_equation("dt(vorticity) - Pr*friction - Pr*Ra*dx(θ) = -u@grad(ω)")
    problem.add_equation("curl = 0")

    free_flux = has_free_flux(case)
    problem.add_equation("θ(y=0) = 1")
    problem.add_equation("ψ(y=0) = 0")
    problem.add_equation("dy(ψ)(y=0) = 0" if no_slip else "wall_vorticity(y=0) = 0")
    problem.add_equation("θ(y=1) = 0")
    # Stress given on both walls would leave that Stokes flow's drift open, so give the speed.
    adrift = free_flux and stokes and not no_slip
    problem.add_equation("dy(ψ)(y=1) = 0" if adrift else "wall_vorticity(y=1) = 0")
    problem.add_equation("ψ(y=1) = 0", condition="nx != 0" if free_flux else "True")
    drag = "η1*wall_vorticity(y=1) - η0*wall_vorticity(y=0)"
    if free_flux and stokes:
        problem.add_equation(f"{drag} = 0", condition="nx == 0")
    elif free_flux:
        problem.add_equation(f"dt(ψ(y=1)) + Pr*({drag}) = 0", condition="nx == 0")
    return problem


class DedalusModel(IVPModel):
    """The layer's `protocol.Model`."""

    def __init__(
        self, case: Case, start: Start, comm: Intracomm | None = None, *, tuned: bool = True
    ) -> None:
        problem = convection_problem(case, comm)
        super().__init__(case, problem, tuned)
        layout, velocity = self._cartesian, -d3.skew(d3.grad(problem.variables[2]))
        self._diagnostics = Diagnostics(layout, self.stepper.x, velocity, case.fluid.prandtl)
        for field, name in zip(self._fields, FIELDS, strict=False):
            if (spectrum := getattr(start, name)) is not None:
                write_spectrum(layout, spectrum, field)
        layout.drop_absent(self.stepper.x)
        self._begin(case, start)

    def _cover(self, case: Case, start: Start) -> Blanket:
        assert case.plates
        plates = PlateSystem.from_case(case, start.plate_velocity)
        heat, flow = ("θ(y=1)", "dy(θ)(y=1)"), ("dy(ψ)(y=1)", "-wall_vorticity(y=1)")
        return Blanket(self.solver, plates, heat, flow, case.plates.biot)

    def spectra(self) -> dict[str, np.ndarray]:
        fields = zip(FIELDS, self._fields, strict=False)
        return {name: read_spectrum(self._cartesian, field) for name, field in fields}


def write_spectrum(layout: CartesianLayout, spectrum: np.ndarray, field: np.ndarray) -> None:
    """Fill a field's packed rows from a spectrum of any size."""
    norms = chebyshev_norms(len(field))
    local = (resize(spectrum, layout.modes, len(field)) * norms)[layout.local].T
    field[:, 0], field[:, 1] = local.real, local.imag * (layout.wavenumbers > 0)


def read_spectrum(layout: CartesianLayout, field: np.ndarray) -> np.ndarray:
    whole = layout.gather(field)
    return (whole[:, 0] + 1j * whole[:, 1]).T / chebyshev_norms(len(field))
