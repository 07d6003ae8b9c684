"""Which way a field carries a problem's scalars along the wall, as its right sides have it."""

import numpy as np
from dedalus.core import field, operators

from ..stepping.layout import Layout
from ..stepping.protocols import Field, Operand
from .wall_kinds import kind_of


def carrying_direction(
    layout: Layout, axis: int, carrier: Field, component: int, order: int
) -> int:
    """The sign of the speed that a positive, uniform ∂ᵐ carrier / ∂yᵐ gives, for m = `order` ≤ 1.

    The speed is that along the periodic `axis`.
    It is 0 if nothing is carried, if the scalars disagree, or if the right sides cannot be tried.
    They are evaluated on copies, so the script's fields stay as they are.
    """
    problem, signs = layout.problem, set()
    for equation in problem.equations:
        mass, side = equation["M"], equation["RHS"]
        if not mass or not isinstance(side, field.Operand) or side.tensorsig:
            continue
        scalars = [each for each in problem.variables if mass.has(each) and side.has(each)]
        # A script's own function may draw random numbers or keep a count, so it is never called.
        usable = side.has(carrier) and not side.has(operators.GeneralFunction)
        if usable and len(scalars) == 1 and scalars[0] is not carrier and not scalars[0].tensorsig:
            try:
                with np.errstate(all="ignore"):
                    carrying = carrier, component, order
                    signs.add(_direction(layout, axis, mass, side, scalars[0], carrying))
            except (NotImplementedError, TypeError, ValueError):
                continue  # an operator of the script's own that cannot be rebuilt on other fields
    return sum(signs)


def _direction(
    layout: Layout,
    axis: int,
    mass: Operand,
    side: Operand,
    scalar: Field,
    carrying: tuple[Field, int, int],
) -> int:
    """For a wave in the scalar, the part of the right side that is odd in the flow is -U ∂M/∂x."""
    carrier, component, order = carrying
    phase, amplitude, y = kind_of(layout).trial_wave(axis)
    copies = {each: each.copy() for each in {*side.atoms(field.Field), *mass.atoms(field.Field)}}
    for original, copy in copies.items():
        if original in layout.problem.variables:
            copy.preset_scales(1)
            copy["g"] = 0
        mass, side = mass.replace(original, copy), side.replace(original, copy)
    copies[scalar]["g"] = 1 + 0.5 * amplitude * np.cos(phase)

    def on_grid(expression: Operand) -> np.ndarray:
        result = expression.evaluate()
        result.change_scales(1)
        return result["g"].copy()

    sides = []
    for sign in 1, -1:
        flow = copies[carrier]
        flow.preset_scales(1)
        flow["g"] = 0
        flow["g"][component if carrier.tensorsig else ...] = sign * amplitude * y**order
        sides.append(on_grid(side))
    copies[scalar].preset_scales(1)
    copies[scalar]["g"] = -amplitude * np.sin(phase)
    slope, odd = on_grid(mass), sides[0] - sides[1]
    sums = [np.sum(slope * odd), np.sum(slope**2), np.sum(sides[0] ** 2), np.sum(odd**2)]
    product, slopes, whole, odds = layout.comm.allreduce(np.array(sums))
    alike = product**2 > 0.25 * slopes * odds and odds > 1e-20 * whole
    return -int(np.sign(product)) if alike else 0
