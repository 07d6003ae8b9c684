"""The box's equations as a Dedalus initial value problem, in two potentials of the flow.

The horizontal velocity is ∂y ψ and the vertical one is -∇·ψ, for a horizontal vector ψ. Its part
along each wavevector is ∇P, and obeys the layer's equations. Its part across that is ∇T turned by a
right angle. It has no pressure, and only diffuses. Q and S give the vorticity ω = ∇v - ∂y(u, w) in
the same way. A mean flow has no potential, so the means of the four fields are taken to be the x
and z components themselves.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from dedalus import public as d3

from ..case import geometry_of
from ..stepping.filter import Potential, hou_li
from .cleanup import releasable_distributor
from .layer_flow import flow_sides, has_free_flux, laplacian
from .profiles import coefficient, profile

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from ..stepping.protocols import Operand, Problem

Vector = tuple["Operand", "Operand"]  # its x and z components
WAVES, MEAN = "nx != 0 or nz != 0", "nx == 0 and nz == 0"


class BoxTerms:
    """θ, Q, P, S and T with ten taus, and the operators in which their equations are written."""

    def __init__(self, case: Case, comm: Intracomm | None) -> None:
        geometry, self._dealias = geometry_of(case), case.grid.dealias
        self._area = geometry.area
        # Dedalus spreads the first axis over the ranks, and is fastest with the walls' last.
        coordinates = d3.CartesianCoordinates("x", "z", "y")
        self._x, self._z, self._y = coordinates.coords
        self.dist = dist = releasable_distributor(coordinates, comm)
        padding = 3 / 2 if self._dealias == "pad" else 1
        axes = zip((self._x, self._z), geometry.counts, geometry.periods, strict=True)
        wall = [d3.RealFourier(axis, n + n % 2, (0, period), padding) for axis, n, period in axes]
        self.chebyshev = d3.ChebyshevT(self._y, case.grid.ny, (0, 1), dealias=padding)
        self.fields = [dist.Field(name=name, bases=(*wall, self.chebyshev)) for name in "θQPST"]
        self.taus = [dist.Field(name=f"τ{i}", bases=wall) for i in range(10)]

    def dx(self, field: Operand) -> Operand:
        return d3.Differentiate(field, self._x)

    def dy(self, field: Operand) -> Operand:
        return d3.Differentiate(field, self._y)

    def dz(self, field: Operand) -> Operand:
        return d3.Differentiate(field, self._z)

    def mean(self, field: Operand) -> Operand:
        # Dedalus's Average cannot stand on a left side.
        return d3.Integrate(field, (self._x, self._z)) * (1 / self._area)

    def flat_laplacian(self, field: Operand) -> Operand:
        return self.dx(self.dx(field)) + self.dz(self.dz(field))

    def vector(self, along: Operand, across: Operand) -> Vector:
        """The horizontal vector with these two potentials."""
        x = self.dx(along) - self.dz(across) + self.mean(along)
        return x, self.dz(along) + self.dx(across) + self.mean(across)

    def potentials(self, x: Operand, z: Operand) -> Vector:
        """The inverse of `vector`."""
        dx, dz, mean = self.dx, self.dz, self.mean
        return Potential(dx(x) + dz(z) + mean(x)), Potential(dx(z) - dz(x) + mean(z))

    def velocity(self, along: Operand, across: Operand) -> tuple[Operand, Operand, Operand]:
        """(u, v, w), from P and T."""
        u, w = self.vector(self.dy(along), self.dy(across))
        return u, -self.flat_laplacian(along), w

    def advection(self) -> tuple[Operand, Vector, Vector]:
        """The right sides for θ and for ω, and that for (u, w) less a gradient.

        Without z they are the layer's point by point, so that even their aliasing is the same.
        """
        theta, Q, P, S, T = (f if self._dealias == "pad" else hou_li(f) for f in self.fields)
        if self._dealias == "filter-temperature":  # which is done before each step
            theta = self.fields[0]
        dx, dy, dz = self.dx, self.dy, self.dz
        (u, v, w), (a, b) = self.velocity(P, T), self.vector(Q, S)

        def carried(field: Operand) -> Operand:
            return -(u * dx(field) + v * dy(field) + w * dz(field))

        def spun(field: Operand) -> Operand:
            """Times the vertical vorticity, whose two terms are on the grid anyway."""
            return dz(u) * field - dx(w) * field

        vorticity = (
            carried(a) + dz(w) * a - dz(u) * b + spun(dz(v)),
            carried(b) + dx(u) * b - dx(w) * a - spun(dx(v)),
        )
        return carried(theta), vorticity, (v * a - spun(w), v * b + spun(u))


def box_problem(case: Case, terms: BoxTerms) -> Problem:
    """The IVP, with an open top. Plates take over the rows `θ`, `top_P` and `top_T` at y = 1."""
    fluid, (theta, Q, P, S, T), taus = case.fluid, terms.fields, terms.taus
    dy, flat, heights = terms.dy, terms.flat_laplacian, terms.chebyshev
    viscosity = profile(geometry_of(case).viscosity_series())
    eta = coefficient(viscosity, terms.dist, heights)
    along = flow_sides(Q, P, taus[2:6], flat, heights, viscosity)
    across = flow_sides(S, T, taus[6:], lambda field: 0 * field, heights, viscosity)
    spreading = eta * S if isinstance(eta, float) else -dy(eta * dy(T))
    stokes, no_slip = math.isinf(fluid.prandtl), fluid.bottom == "no-slip"
    free_flux = has_free_flux(case)

    heat, vorticity, momentum = terms.advection()
    names = {"Ra": fluid.rayleigh, "Pr": fluid.prandtl, "H": fluid.heating, "dy": dy}
    names |= {"mean": terms.mean, "carried_θ": heat}
    names |= {"lap_θ": laplacian(theta, taus[:2], flat, heights)}
    names |= {"friction_P": along.friction, "friction_T": across.friction + flat(spreading)}
    names |= dict(zip(("turned_P", "turned_T"), terms.potentials(*vorticity), strict=True))
    names |= {
        "pushed_T": Potential(d3.Integrate(terms.dx(momentum[1]) - terms.dz(momentum[0]), "y"))
    }
    names |= {"spreading_T": flat(d3.Integrate(eta * dy(T), "y"))}
    for name, stream, sides in ("P", P, along), ("T", T, across):
        wall = sides.wall_vorticity
        names |= {f"ω_{name}": sides.vorticity, f"curl_{name}": sides.curl, f"wall_{name}": wall}
        names[f"drag_{name}"] = float(viscosity(1)) * wall(y=1) - float(viscosity(0)) * wall(y=0)
        names[f"bottom_{name}"] = dy(stream) if no_slip else wall
        # Stress given on both walls would leave that Stokes flow's drift open, so give the speed.
        names[f"top_{name}"] = dy(stream) if free_flux and stokes and not no_slip else wall
    problem = d3.IVP([*terms.fields, *taus], namespace=names)
    add = problem.add_equation

    add("dt(θ) - lap_θ = H + carried_θ")
    if stokes:
        add("friction_P + Ra*(θ - mean(θ)) = 0")
        add("friction_T = 0")
    else:
        add("dt(ω_P) - Pr*friction_P - Pr*Ra*(θ - mean(θ)) = turned_P")
        add("dt(ω_T) - Pr*friction_T = turned_T")
    add("θ(y=0) = 1")
    add("θ(y=1) = 0")
    for name in "PT":
        add(f"curl_{name} = 0")
        add(f"{name}(y=0) = 0")
        add(f"bottom_{name}(y=0) = 0")
        add(f"top_{name}(y=1) = 0")

    # The last rows set the fluxes P(1) and T(1). Where no pressure holds one at zero, it follows
    # from the momentum equation, summed over the depth.
    add("P(y=1) = 0", condition=WAVES if free_flux else "True")
    if free_flux:
        add("drag_P = 0" if stokes else "dt(P(y=1)) + Pr*drag_P = 0", condition=MEAN)
    else:
        add("T(y=1) = 0", condition=MEAN)
    balance = "dt(T(y=1)) + Pr*(drag_T - spreading_T) = pushed_T"
    add("drag_T - spreading_T = 0" if stokes else balance, condition="True" if free_flux else WAVES)
    return problem
