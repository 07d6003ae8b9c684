"""Conduction under an insulating plate, against the conformal map for a sharp one."""

import math
from collections.abc import Iterator
from contextlib import closing

import numpy as np
from scipy import optimize, special

from ..case import Case
from .checks import Check, Curve, Finding
from .driving import advance, build


def sharp_plate_nusselt(aspect: float, covering: float) -> float:
    """Nu at Ra = 0. SciPy's elliptic functions take the parameter m = k²."""
    m = optimize.brentq(
        lambda m: special.ellipkm1(m) / special.ellipk(m) - 2 / aspect, 1e-15, 1 - 1e-15, xtol=1e-15
    )
    m_open = m * special.ellipj((1 - covering) * special.ellipk(m), m)[0] ** 2
    return float(2 * special.ellipk(m_open) / (aspect * special.ellipkm1(m_open)))


def _nusselt(solver: str, aspect: float, covering: float, edge: float, nx: int) -> float:
    case = Case(
        fluid={"rayleigh": 0, "aspect": aspect},
        plates={"covering": covering, "mobile": False, "edge": edge},
        grid={"nx": nx, "ny": 32},
        initial={"noise": 0},
    )
    # The problem is linear and implicit, so a few long steps reach the steady state.
    with closing(build(case, solver)) as model:
        return advance(model, 5e3, 1e3).measure()["nusselt"]


def conduction(solver: str, full: bool) -> Iterator[Finding]:
    """Halve the edge ε on ever finer grids, and extrapolate to ε = 0.

    A smooth edge insulates nearly to its outer end, which widens the plate by about ε. The cover
    falls there as a fourth power, which makes the next term of the error go as ε^(4/3).
    """
    halvings = 2.0 ** np.arange(4 if full else 3)
    for aspect, covering in ((4, 0.5), (2, 0.25)):
        edges = 0.04 / covering / halvings
        values = np.array(
            [
                _nusselt(solver, aspect, covering, edge, int(128 * halving))
                for edge, halving in zip(edges, halvings, strict=True)
            ]
        )
        limit = np.linalg.solve(edges[-3:, None] ** [0, 1, 4 / 3], values[-3:])[0]
        exact = sharp_plate_nusselt(aspect, covering)
        errors = np.abs(values - exact)
        name = f"conduction, Γ = {aspect}, Cr = {covering}"
        yield Check(f"{name}: Nu, ε → 0", exact, limit, 1e-3, "exact")
        order = math.log2(errors[-2] / errors[-1])
        yield Check(f"{name}: order in ε", 1, order, 0.2, "theory", absolute=True)
        yield Curve("edge", f"Γ = {aspect}, Cr = {covering}", edges * covering * aspect, errors)
