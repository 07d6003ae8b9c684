"""The plates of a case, as the arguments of a `PlateSystem`."""

import math
from typing import Any

import numpy as np

from ..case import Case, geometry_of


def plate_arguments(case: Case) -> dict[str, Any]:
    """In Stokes flow the plates are massless, and forces count per unit Pr."""
    plates, geometry = case.plates, geometry_of(case)
    assert plates is not None
    stokes = math.isinf(case.fluid.prandtl)
    viscosities = (1 if stokes else case.fluid.prandtl) * geometry.viscosity(np.linspace(0, 1, 65))
    return {
        "wall": geometry.wall,
        "shape": plates.shape,
        "widths": None if plates.outlines else plates.widths,
        "outlines": plates.outlines or None,
        "positions": plates.positions,
        "angles": plates.angles,
        "viscosity": float(viscosities[-1]),
        "deep_viscosity": float(viscosities.max()),
        "density": 0 if stokes else plates.density,
        "edge": plates.edge,
        "mobile": plates.mobile,
        "max_force": case.contact.max_force,
        "restitution": case.contact.restitution,
        "adhesion": case.contact.adhesion,
    }
