"""Convection in a ring as a Dedalus initial value problem, in the layer's own variables.

x is the arc length on the outer wall, of radius R, and y the height above the inner one. With the
stretch s = r / R, the velocity is (u, v) = (ψ_y, -ψ_x / s), and ω = -∇²ψ. Each equation is
multiplied by s², which leaves only polynomials in y as coefficients, and so narrow, exact matrices.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from dedalus import public as d3
from numpy.polynomial import Chebyshev

from ..case import geometry_of
from .layer_terms import LayerTerms
from .profiles import coefficient, profile

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from ..stepping.protocols import Operand, Problem

MEAN, WAVES = "nx == 0", "nx != 0"


def stretch_of(case: Case) -> Chebyshev:
    """r / R as a function of y."""
    inner = case.fluid.inner_radius
    return Chebyshev([inner + 0.5, 0.5], (0, 1)) / (inner + 1)


def annulus_problem(case: Case, comm: Intracomm | None = None) -> Problem:
    """The IVP, with an open top. Plates take over the top's rows for θ and for the shear.

    After θ, ω, ψ and their taus come two numbers, where the case needs them: the spin Ω of a free
    core, and the strength f of the force s f that holds the fluid's angular momentum at zero.
    """
    fluid = case.fluid
    stokes, free_core = math.isinf(fluid.prandtl), fluid.bottom == "free-core"
    slides = fluid.bottom == "stress-free" or (free_core and stokes)
    anchored = case.plates is not None and not case.plates.mobile
    held = slides and not anchored

    terms = LayerTerms(case, comm, fluid.aspect, case.grid.nx)
    numbers = [terms.dist.Field(name=name) for name in "Ω" * free_core + "f" * held]
    problem = d3.IVP([*terms.fields, *terms.taus, *numbers], namespace=_names(case, terms))
    # The force's curl, and its torque, both in the units of `momentum`.
    curl, torque = (" + 2/R*s2*f", " - f*inertia") if held else ("", "")

    problem.add_equation("s2*dt(θ) - lap_θ = heating - advection_θ")
    if stokes:
        problem.add_equation(f"-friction - Ra*s*dx(θ){curl} = 0")
    else:
        problem.add_equation(f"s2*dt(ω) - Pr*friction - Pr*Ra*s*dx(θ){curl} = -advection_ω")
    problem.add_equation("lap_ψ + s2*ω = 0")

    problem.add_equation("θ(y=0) = 1")
    problem.add_equation("ψ(y=0) = 0")
    if fluid.bottom == "stress-free":
        problem.add_equation("shear_0 = 0")
    else:
        problem.add_equation("dy(ψ)(y=0) - r_i*Ω = 0" if free_core else "dy(ψ)(y=0) = 0")
    problem.add_equation("θ(y=1) = 0")
    # Stress given on both walls would leave that Stokes flow's spin open, so give the speed.
    problem.add_equation("dy(ψ)(y=1) = 0" if stokes and slides and anchored else "shear_1 = 0")

    # No mean pressure gradient goes round a ring, so the torques alone set the net flux ψ(y=1).
    problem.add_equation("ψ(y=1) = 0", condition=WAVES)
    if stokes:
        problem.add_equation(f"torque_0 - torque_1{torque} = 0", condition=MEAN)
    else:
        problem.add_equation(f"dt(momentum) + Pr*(torque_0 - torque_1){torque} = 0", condition=MEAN)
    if held:
        problem.add_equation("mean(momentum) = 0")
    if free_core and (stokes or fluid.core_density == 0):
        problem.add_equation("mean(torque_0) = 0")
    elif free_core:
        problem.add_equation("core_inertia*dt(Ω) - Pr*mean(torque_0) = 0")
    return problem


def _names(case: Case, terms: LayerTerms) -> dict[str, object]:
    """The terms of the equations. Angular momenta and torques are per radian, and over R²."""
    dx, dy, lift, taus = terms.dx, terms.dy, terms.lift, terms.taus
    theta, omega, psi = terms.fields
    s, eta = stretch_of(case), profile(geometry_of(case).viscosity_series())
    inner = case.fluid.inner_radius
    outer = inner + 1

    def of_height(series: Chebyshev) -> Operand | float:
        return coefficient(series, terms.dist, terms.chebyshev)

    names = terms.names() | {"R": outer, "r_i": inner, "s": of_height(s), "s2": of_height(s**2)}

    def laplacian(field: Operand) -> Operand:
        """s² ∇²."""
        return dx(dx(field)) + of_height(s**2) * dy(dy(field)) + of_height(s / outer) * dy(field)

    # With the layer's taus for ψ, a small no-slip core has spurious growing modes.
    names["lap_ψ"] = laplacian(psi) + lift(taus[4], 0, -1) + lift(taus[5], 0, -2)
    names["lap_θ"] = laplacian(theta) + dy(lift(taus[0])) + lift(taus[1])
    friction = laplacian(of_height(eta) * omega) + dy(lift(taus[2])) + lift(taus[3])
    if eta.degree() > 0:
        friction += of_height(2 * s / outer) * dy(of_height(eta.deriv()) * dy(psi))
    if eta.degree() > 1:
        friction += of_height(2 * eta.deriv(2)) * dx(dx(psi))
    names["friction"] = friction

    # A right side's fields go to the grid and stay there, so it has a copy of s to itself.
    on_grid, velocity = of_height(s), -d3.skew(terms.gradient(psi))
    for field in theta, omega:
        names[f"advection_{field.name}"] = on_grid * (velocity @ terms.gradient(field))
    names["heating"] = of_height(case.fluid.heating * s**2) if case.fluid.heating else 0

    for y in 0, 1:
        names[f"shear_{y}"] = shear = -omega(y=y) - 2 / (inner + y) * dy(psi)(y=y)
        names[f"torque_{y}"] = float(eta(y) * s(y) ** 2) * shear
    return names | {
        "mean": lambda operand: d3.Integrate(operand, terms.fourier.coord) / case.fluid.aspect,
        "momentum": d3.Integrate(of_height(s**2) * dy(psi), terms.chebyshev.coord),
        "inertia": float((s**3).integ(lbnd=0)(1)),
        "core_inertia": case.fluid.core_density * inner**4 / (4 * outer**2),
    }
