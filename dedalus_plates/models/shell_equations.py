"""Convection in a spherical shell as a Dedalus initial value problem, in θ, u and the pressure."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from dedalus import public as d3

from ..case import geometry_of
from ..stepping.filter import hou_li
from .cleanup import releasable_distributor
from .profiles import profile
from .shell_spin import Rigid, Turning

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from ..stepping.protocols import Basis, Field, Operand, Problem


class ShellTerms:
    """The variables, and the terms in which their equations are written."""

    def __init__(self, case: Case, comm: Intracomm | None) -> None:
        self._fluid, self._dealias, grid = case.fluid, case.grid.dealias, case.grid
        self._viscosity = profile(geometry_of(case).viscosity_series())
        self.inner, self.outer = case.fluid.inner_radius, case.fluid.inner_radius + 1
        self._coordinates = coordinates = d3.SphericalCoordinates("phi", "theta", "r")
        self.dist = dist = releasable_distributor(coordinates, comm)
        # Dedalus's highest degree is two less than its latitudes, and its longitudes come in fours.
        shape = 4 * math.ceil(min(grid.nx, 2 * grid.nz) / 4), grid.nz + 1, grid.ny
        padding = 3 / 2 if self._dealias == "pad" else 1
        # The extra latitude needs no padding. Dedalus rounds up, and its solver fails below 1.
        scales = padding, max(1, (math.ceil(padding * grid.nz) - 0.5) / shape[1]), padding
        self.shell = shell = d3.ShellBasis(
            coordinates, shape, np.float64, (self.inner, self.outer), dealias=scales
        )
        self.theta, self.velocity = dist.Field(name="θ", bases=shell), self._vector("u", shell)
        self.pressure, self.gauge = dist.Field(name="p", bases=shell), dist.Field(name="τp")
        self.heat_taus = [dist.Field(name=f"τθ{i}", bases=shell.outer_surface) for i in range(2)]
        self.flow_taus = [self._vector(f"τu{i}", shell.outer_surface) for i in range(2)]
        self.core, self.force = (self._vector(name, shell.inner_surface) for name in "wf")
        self._strain = d3.grad(self.velocity) + d3.trans(d3.grad(self.velocity))

    def _vector(self, name: str, basis: Basis) -> Field:
        return self.dist.Field(name=name, bases=basis, tensorsig=(self._coordinates,))

    def _lift(self, tau: Operand, derivatives: int, degree: int) -> Operand:
        return d3.Lift(tau, self.shell.derivative_basis(derivatives), degree)

    def _traction(self, radius: float) -> Operand:
        """Over the viscosity. Where no fluid crosses the sphere, its angular part is the shear."""
        return d3.radial(self._strain(r=radius))

    def left_sides(self) -> dict[str, Operand]:
        up = self._vector("up", self.shell.radial_basis)
        up["g"][2] = 1
        lift, heat, flow = self._lift, self.heat_taus, self.flow_taus
        return {
            "up": up,
            "lap_θ": d3.lap(self.theta) + lift(heat[0], 2, -2) + lift(heat[1], 2, -1),
            # On a lower basis, or inside the stress, these taus give a small core or a steep
            # viscosity spurious growing modes.
            "friction": self._friction() + lift(flow[0], 2, -2) + lift(flow[1], 2, -1),
            # Without one here, degree 0 would be singular, and all degrees in a thin shell nearly.
            "div_u": d3.div(self.velocity) + lift(d3.radial(flow[0]), 1, -1),
            "shear_0": d3.angular(self._traction(self.inner)),
            "shear_1": d3.angular(self._traction(self.outer)),
        }

    def _friction(self) -> Operand:
        if self._viscosity.degree() == 0:
            return float(self._viscosity(0)) * d3.lap(self.velocity)
        eta = self.dist.Field(name="η", bases=self.shell.radial_basis)
        eta["g"] = self._viscosity(self.dist.local_grids(self.shell)[2] - self.inner)
        return d3.div(eta * self._strain)

    def advection(self) -> dict[str, Operand]:
        """The flow's leaves a gradient to the pressure, and so needs the curl in place of ∇u."""
        u = self.velocity if self._dealias == "pad" else hou_li(self.velocity)
        # "filter-temperature" filters θ itself, before each step.
        theta = hou_li(self.theta) if self._dealias == "filter" else self.theta
        return {"advection_θ": u @ d3.grad(theta), "vortex_force": d3.cross(u, d3.curl(u))}

    def spin(self) -> dict[str, object]:
        """Terms on the inner wall, which have only a toroidal degree 1, and the force.

        An angular momentum or a torque L stands there as the vector L × r̂, over 8π / 3.
        """
        inner, outer = self.inner, self.outer

        def spread(on_wall: Operand) -> Operand:
            """The same at all heights. Dedalus's T_0 is 1 / √π."""
            return math.sqrt(math.pi) * d3.Lift(on_wall, self.shell, -self.shell.shape[2])

        def turning(on_wall: Operand) -> Operand:
            return Turning(spread(on_wall))(r=inner)

        def torque(y: int) -> Operand:
            return float(self._viscosity(y)) * (inner + y) ** 3 * turning(self._traction(inner + y))

        return {
            "turning": turning,
            "force": Rigid(spread(self.force)),
            "momentum": (outer**5 - inner**5) / (5 * inner) * Rigid(self.velocity)(r=inner),
            "core_momentum": self._fluid.core_density * inner**4 / 5 * turning(self.core),
            "torque_0": torque(0),
            "torque_1": torque(1),
        }


def shell_problem(case: Case, comm: Intracomm | None = None) -> Problem:
    """The IVP, with an open top. Plates take over the top's rows for θ and for the shear.

    After θ, u, p and their taus come two vectors on the inner wall, where the case needs them: the
    velocity w of a free core, and the strength f of the force that holds the fluid's angular
    momentum at zero. Both are rigid rotations, so their rows also set all their other parts to 0.
    """
    fluid, terms = case.fluid, ShellTerms(case, comm)
    stokes, free_core = math.isinf(fluid.prandtl), fluid.bottom == "free-core"
    slides = fluid.bottom == "stress-free" or (free_core and stokes)
    anchored = case.plates is not None and not case.plates.mobile
    held = slides and not anchored

    names: dict[str, object] = {"Ra": fluid.rayleigh, "Pr": fluid.prandtl, "H": fluid.heating}
    names |= {"r_i": terms.inner, "R": terms.outer}
    names |= {**terms.left_sides(), **terms.advection(), **terms.spin()}
    variables = [terms.theta, terms.velocity, terms.pressure, *terms.heat_taus, *terms.flow_taus]
    variables += [terms.gauge] + [terms.core] * free_core + [terms.force] * held
    problem = d3.IVP(variables, namespace=names)
    add, force = problem.add_equation, " - force" * held

    add("dt(θ) - lap_θ = H - advection_θ")
    if stokes:
        add(f"grad(p) - friction - Ra*up*θ{force} = 0")
    else:
        add(f"dt(u) + Pr*(grad(p) - friction - Ra*up*θ{force}) = vortex_force")
    add("div_u + τp = 0")
    add("integ(p) = 0")

    add("θ(r=r_i) = 1")
    if fluid.bottom == "stress-free":
        add("radial(u(r=r_i)) = 0")
        add("shear_0 = 0")
    else:
        add("u(r=r_i) - w = 0" if free_core else "u(r=r_i) = 0")
    add("θ(r=R) = 0")
    add("radial(u(r=R)) = 0")
    # Stress given on both walls would leave that Stokes flow's spin open, so give the speed.
    add("angular(u(r=R)) = 0" if stokes and slides and anchored else "shear_1 = 0")

    if free_core and stokes:
        add("w - turning(w) + torque_0 = 0")
    elif free_core:  # the core's own balance plus the fluid's, so that the sum holds to round-off
        add("w - turning(w) + dt(core_momentum + momentum) - Pr*torque_1 = 0")
    if held:
        add("f - turning(f) + momentum = 0")
    return problem
