"""A check that friction damps every flow that a grid can hold.

On too few modes, the tau method turns some flows under a steep viscosity into growing ones. The
longest waves are the first to go, so it is enough to look at a mean flow: ω_t = (ηω)_yy.
"""

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from scipy import linalg, special

from ..case import Case, geometry_of
from ..errors import InputError
from .profiles import profile

MOST_MODES = 256  # beyond which round-off would blur the answer
RANGE = 1e9  # of the rates that are looked at. A step damps faster ones whatever their sign.


def check_damping(case: Case) -> None:
    """Refuse a grid on which a viscous flow would grow by itself."""
    viscosity, ny = profile(geometry_of(case).viscosity_series()), case.grid.ny
    if np.isinf(case.fluid.prandtl) or not viscosity.degree():
        return
    enough = ny
    while enough <= MOST_MODES and _has_growing_mode(viscosity, enough):
        enough += 8 - enough % 8
    if enough > ny:
        raise InputError(
            f'fluid.viscosity = "{case.fluid.viscosity}" is too steep for grid.ny = {ny}, on '
            f"which friction would feed some flows. Use grid.ny = {enough} or more, or smooth it."
        )


def _has_growing_mode(viscosity: Chebyshev, ny: int) -> bool:
    """As in `layer_flow`, whose taus leave a residual normal to the first ny - 4 of the C⁽⁴⁾."""
    nodes, weights = special.roots_gegenbauer(ny + viscosity.degree(), 4)
    tests = special.eval_gegenbauer(np.arange(ny - 4)[:, None], 4, nodes) * weights
    tests /= np.linalg.norm(tests, axis=1, keepdims=True)
    shapes = np.eye(ny - 2)  # of ω
    eta, slope, bend = (viscosity.deriv(n)((nodes + 1) / 2) for n in range(3))
    omega, first, second = (
        chebyshev.chebval(nodes, chebyshev.chebder(shapes, n, 2)) for n in range(3)
    )
    mass, friction = tests @ omega.T, tests @ (eta * second + 2 * slope * first + bend * omega).T
    free_bottom, free_top = chebyshev.chebval([-1, 1], shapes).T
    no_slip = chebyshev.chebval(1, chebyshev.chebint(shapes, 2, lbnd=-1))
    for bottom in free_bottom, no_slip:
        allowed = linalg.null_space([bottom, free_top])
        times = linalg.eigvals(np.linalg.solve(friction @ allowed, mass @ allowed))
        if (times.real[abs(times) * RANGE > abs(times).max()] > 0).any():
            return True
    return False
