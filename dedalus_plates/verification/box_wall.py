"""What must hold on the box's top after every step, worked out afresh from the fields."""

import math
from collections.abc import Iterator
from contextlib import closing

import numpy as np
from numpy.polynomial import chebyshev

from ..geometry.spectra import to_planes
from . import box_cases
from .checks import Check
from .driving import advance, build
from .moving import smooth_step


def wall_conditions(solver: str, flow: str) -> Iterator[Check]:
    """Both Robin conditions hold at the new time, and a plate in Stokes flow is free of force."""
    # This case's spectra hold every mode of the wall, whose nodes include x = z = 0.
    case = box_cases.SMOOTH.replace(box_cases.FLOWS[flow])
    periods, counts = (
        np.array([case.fluid.aspect, case.fluid.breadth]),
        (case.grid.nx, case.grid.nz),
    )
    step, poses, rates = float(case.time.step), [], []
    with closing(build(case, solver)) as model:
        plates = advance(model, 30 * step, step).plates
        assert plates is not None and case.plates is not None
        for _ in range(3):
            model.step(step)
            poses.append(np.append(plates.positions, plates.angles))
            rates.append(np.append(plates.velocities, plates.spins))
        fields = model.spectra()
    # A step takes its cover from the extrapolated place, which a light plate then corrects.
    *centre, angle = poses[1] + step * (1.5 * rates[1] - 0.5 * rates[0])
    *velocity, spin = rates[2]

    def top(name: str, derivatives: int = 0) -> np.ndarray:
        modes = chebyshev.chebder(fields[name], derivatives, 2, axis=2).sum(axis=2)
        return to_planes(modes, *counts)

    # Points and vectors on the wall are the complex numbers x + iz.
    nodes = np.moveaxis(np.indices(counts), 0, -1) * periods / counts
    images = (np.reshape(list(np.ndindex(3, 3)), (9, 1, 1, 2)) - 1) * periods
    arms = (nodes - centre + images) @ [1, 1j]
    corners = np.array(case.plates.outlines[0]) @ [1, 1j]
    corners = (corners - corners.mean()) * np.exp(1j * angle)
    covers = _triangle_cover(arms, corners, case.plates.edge)
    cover, drive = covers.sum(axis=0), np.sum(covers * (complex(*velocity) + 1j * spin * arms), 0)
    speed, shear = top("stream_function", 1) @ [1, 1j], -top("vorticity") @ [1, 1j]

    residuals = {
        "heat condition": (1 - cover) * top("temperature") + cover * top("temperature", 1),
        "flow condition": (cover * speed + (1 - cover) * shear - drive) / np.abs(speed).max(),
    }
    if math.isinf(case.fluid.prandtl):
        loads = covers * shear / np.abs(cover * shear).sum()
        residuals["force and torque"] = np.array([loads.sum(), (arms.conj() * loads).imag.sum()])
    for name, residual in residuals.items():
        worst = float(np.abs(residual).max())
        yield Check(f"box, {flow}, {name}: residual", 0, worst, 1e-9, "exact", absolute=True)


def _triangle_cover(points: np.ndarray, corners: np.ndarray, edge: float) -> np.ndarray:
    """For corners that run from x towards z."""
    sides = np.roll(corners, -1) - corners
    least_width = (sides[0].conj() * sides[1]).imag / np.abs(sides).max()
    inside = ((points[..., None] - corners) * sides.conj()).imag / np.abs(sides)
    return np.prod(smooth_step(inside / (edge * least_width)), axis=-1)
