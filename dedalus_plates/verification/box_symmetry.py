"""Boxes that must repeat another run: a layer's, or their own when mirrored or shifted."""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from ..case import Case
from . import box_cases, cases
from .checks import Check
from .series import largest_gap, series

# Two plates over a downwelling at the seam, which meet. An odd nx leaves no Nyquist mode, which
# the reference treats differently in the layer and in the box.
COLLIDING = cases.CROWD.replace(
    {
        "plates.widths": [0.5, 0.4],
        "plates.positions": [0.3, 1.72],
        "plates.density": 1,
        "contact.max_force": 3e3,
        "grid.nx": 47,
        "grid.ny": 20,
        "time.stop": 0.012,
        "time.step": 1e-4,
    }
)
_STOKES = {"fluid.prandtl": math.inf, "fluid.rayleigh": 4e3, "contact.max_force": 50}
_PADDED = {"grid.dealias": "pad"}
STRIPS: dict[str, Mapping[str, object]] = {
    "heavy": {},
    "heavy, padded": _PADDED,
    "Stokes": _STOKES,
    "Stokes, padded": _STOKES | _PADDED,
}


def strips(solver: str, name: str) -> Iterator[Check]:
    """A box in which nothing depends on z is the layer."""
    layer = COLLIDING.replace(STRIPS[name])
    as_box = {"fluid.geometry": "box", "fluid.breadth": 0.7, "grid.nz": 8, "plates.shape": "strip"}
    expected = series(layer, solver)
    for key in ("travel", "velocity"):
        expected[key] = np.stack([expected[key], 0 * expected[key]], axis=-1)
    gap = largest_gap(expected, series(layer.replace(as_box), solver))
    # The reference advects the vorticity in the layer and the velocity in the box.
    allowed = 1e-9 if solver == "dedalus" else 1e-5
    yield Check(f"box of strips, {name}: gap", 0, gap, allowed, "the layer", absolute=True)


def same_run(solver: str, flow: str) -> Iterator[Check]:
    """Two polygons collide in the same way with x and z swapped, and anywhere on the grid."""
    small = {"grid.nx": 20, "grid.nz": 16, "grid.ny": 12}
    case = box_cases.PAIR.replace({**small, **box_cases.FLOWS[flow]})
    expected = series(case, solver)
    mirrored = series(_swapped(case), solver)
    mirrored |= {name: mirrored[name][..., ::-1] for name in ("travel", "velocity")}
    mirrored |= {name: -mirrored[name] for name in ("angle", "spin")}
    shifted = series(_shifted(case, cells=(13, 5)), solver)
    for name, other in (("x and z swapped", mirrored), ("shifted", shifted)):
        gap = largest_gap(expected, other)
        yield Check(f"box, {flow}, {name}: gap", 0, gap, 1e-9, "symmetry", absolute=True)


def _swapped(case: Case) -> Case:
    assert case.plates is not None
    return case.replace(
        {
            "fluid.aspect": case.fluid.breadth,
            "fluid.breadth": case.fluid.aspect,
            "grid.nx": case.grid.nz,
            "grid.nz": case.grid.nx,
            "plates.outlines": [np.fliplr(corners).tolist() for corners in case.plates.outlines],
            "plates.positions": np.fliplr(case.plates.positions).tolist(),
            "plates.angles": np.negative(case.plates.angles).tolist(),
            "initial.temperature": _substituted(case, x="z", z="x"),
        }
    )


def _shifted(case: Case, cells: tuple[int, int]) -> Case:
    assert case.plates is not None
    periods = np.array([case.fluid.aspect, case.fluid.breadth])
    shift = periods * cells / (case.grid.nx, case.grid.nz)
    return case.replace(
        {
            "plates.positions": ((case.plates.positions + shift) % periods).tolist(),
            "initial.temperature": _substituted(case, x=f"(x - {shift[0]})", z=f"(z - {shift[1]})"),
        }
    )


def _substituted(case: Case, **coordinates: str) -> str:
    return re.sub(r"\b[xz]\b", lambda found: coordinates[found[0]], case.initial.temperature)
