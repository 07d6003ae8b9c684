"""The left sides for a stream function ψ and its vorticity ω, under a viscosity η(y)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from dedalus import public as d3
from numpy.polynomial import Chebyshev

from .profiles import coefficient

if TYPE_CHECKING:
    from ..case import Case
    from ..stepping.protocols import JacobiBasis, Operand


class FlowSides(NamedTuple):
    """The equations are dt(vorticity) - Pr friction = buoyancy and advection, and curl = 0."""

    vorticity: Operand  # ω, in the form that the time derivative must take
    wall_vorticity: Operand  # ω, in the form that a wall row must take
    friction: Operand  # ∇²(ηω) + 2 η″ ψ_xx
    curl: Operand  # ω + ∇²ψ


def has_free_flux(case: Case) -> bool:
    """Without inertia, only a wall that holds the fluid back can set the net flux."""
    fluid = case.fluid
    anchored = fluid.bottom == "no-slip" or (case.plates is not None and not case.plates.mobile)
    return fluid.mean_flow == "zero-gradient" and (anchored or not math.isinf(fluid.prandtl))


def flow_sides(
    omega: Operand,
    psi: Operand,
    taus: Sequence[Operand],
    dxx: Callable[[Operand], Operand],
    heights: JacobiBasis,
    viscosity: Chebyshev,
) -> FlowSides:
    """With four `taus`, for two rows on each wall. `dxx` is the Laplacian along the walls."""
    eta = coefficient(viscosity, psi.dist, heights)

    def dy(field: Operand) -> Operand:
        return d3.Differentiate(field, heights.coord)

    if isinstance(eta, float):
        friction = eta * laplacian(omega, taus[:2], dxx, heights)
        return FlowSides(omega, omega, friction, laplacian(psi, taus[2:], dxx, heights) + omega)

    # η widens every band that it touches. One equation of fourth order has one such band, where
    # ω and ψ solved together would fill four. So nothing here reads ω, which follows from ψ.
    # Written with the stresses, it needs no derivative of η.
    shear_stress = eta * (dy(dy(psi)) - dxx(psi))
    friction = dxx(shear_stress) - dy(dy(shear_stress)) - 4 * dxx(dy(eta * dy(psi)))
    # On a lower basis, the taus give a steep η spurious growing modes.
    for degree, tau in enumerate(taus, start=-4):
        friction += d3.Lift(tau, heights.derivative_basis(4), degree)
    vorticity = -(dxx(psi) + dy(dy(psi)))
    return FlowSides(vorticity, -dy(dy(psi)), friction, omega - vorticity)


def laplacian(
    field: Operand, taus: Sequence[Operand], dxx: Callable[[Operand], Operand], heights: JacobiBasis
) -> Operand:
    """With two `taus`, for a row on each wall."""
    # On the second derivative's basis, the taus give a no-slip wall a spurious growing mode.
    first, second = (d3.Lift(tau, heights.derivative_basis(1), -1) for tau in taus)
    slope = d3.Differentiate(field, heights.coord) + first
    return dxx(field) + d3.Differentiate(slope, heights.coord) + second
