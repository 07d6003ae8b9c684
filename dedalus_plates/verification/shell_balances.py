"""What must hold in the shell after every step, worked out afresh from the fields."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import fft, integrate

from ..case import Case
from ..geometry import harmonics
from ..geometry.sphere import local_axes
from ..models.initial import initial_state
from ..models.protocol import Model
from . import shell_cases
from .checks import Check
from .driving import advance, build
from .moving import smooth_step


class Surface:
    """The nodes of the top, as docs/method.md gives them.

    Values are [lon, lat, 1 or 3], with rising latitudes, and a vector's are Cartesian.
    """

    def __init__(self, case: Case) -> None:
        self.radius = case.fluid.inner_radius + 1
        self.kappa = 3 * case.grid.nz / self.radius
        self._shape = harmonics.shell_modes(case.grid.nx, case.grid.nz)
        rings = fft.next_fast_len(math.ceil(1.5 * case.grid.nz), real=True)
        self._lon, self._lat = harmonics.longitudes(2 * rings), harmonics.latitudes(rings)
        points = np.stack(np.meshgrid(self._lon, self._lat, indexing="ij"), axis=-1)
        self._axes = local_axes(points)[..., [0, 2, 1], :]  # east, up and north
        self.up = self._axes[..., 1, :]
        self._solid_angles = np.pi / rings * legendre.leggauss(rings)[1][:, None]

    def values(self, spectrum: np.ndarray, y: float = 1, slopes: int = 0) -> np.ndarray:
        spectrum = chebyshev.chebder(spectrum, slopes, 2, axis=2)
        values = harmonics.to_grid(spectrum, self._lon.size, self._lat, np.array([y]))
        return values if values.ndim == 3 else (values @ self._axes)[:, :, 0]

    def of_plates(self, nodes: np.ndarray) -> np.ndarray:
        """The plates' own `cover` or `drive`."""
        values = nodes.reshape(-1, self._lat.size, self._lon.size).T[:, ::-1]
        return values if nodes.ndim == 1 else (values[:, :, None] @ self._axes[:, :, ::2])[:, :, 0]

    def largest_mode(self, values: np.ndarray) -> float:
        """Among the harmonics that the fields have."""
        if values.shape[-1] == 1:
            modes = harmonics.from_spheres(values)
        else:
            modes = harmonics.vector_from_spheres(values[:, :, None] @ self._axes.swapaxes(2, 3))
        return float(np.abs(modes[: self._shape[0], : self._shape[1]]).max())

    def moment(self, vectors: np.ndarray, radius: float) -> np.ndarray:
        """∫ r × vectors over a sphere."""
        return radius**3 * np.sum(self._solid_angles * np.cross(self.up, vectors), axis=(0, 1))

    def slip(self, model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The speed, the weighted residual of its condition, and the shear that the caps feel."""
        assert model.plates is not None
        cover, drive = map(self.of_plates, (model.plates.cover, model.plates.drive))
        velocity = model.spectra()["velocity"] * [0, 1, 1]
        speed = self.values(velocity)
        shear = self.values(velocity, slopes=1) - speed / self.radius
        rest = (drive - cover * speed - (1 - cover) * shear) / (cover + self.kappa * (1 - cover))
        return speed, rest, shear + self.kappa * rest


def _cap(model: Model, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """The direction of the one cap's centre, and its rotation vector."""
    assert model.plates is not None
    axes = local_axes(model.plates.positions[0])
    slide = np.cross(axes[2], model.plates.velocities[0] @ axes[:2]) / radius
    return axes[2], slide + model.plates.spins[0] * axes[2]


def wall_conditions(solver: str, flow: str) -> Iterator[Check]:
    """Both Robin conditions hold at the new time, and a cap in Stokes flow is free of torque."""
    case = shell_cases.SMOOTH.replace({"grid.ny": 16, **shell_cases.FLOWS[flow]})
    assert case.plates is not None
    top, step, width = Surface(case), float(case.time.step), case.plates.widths[0]
    exact = []
    with closing(build(case, solver)) as model:
        plates = advance(model, 15 * step, step).plates
        assert plates is not None
        for _ in range(2):
            centre, rotation = _cap(advance(model, step, step), top.radius)
            inside = width / 2 - top.radius * np.arccos(top.up @ centre)[..., None]
            cover = smooth_step(inside / (case.plates.edge * width))
            exact.append([cover, cover * top.radius * np.cross(rotation, top.up)])
        cover, drive = map(top.of_plates, (plates.cover, plates.drive))
        theta, (speed, rest, shear) = model.spectra()["temperature"], top.slip(model)

    heat = (1 - cover) * top.values(theta) + cover * top.values(theta, slopes=1)
    residuals = {
        "heat": top.largest_mode(heat / (1 - cover + top.kappa * cover)),
        "flow": top.largest_mode(rest) / np.abs(speed).max(),
    }
    if math.isinf(case.fluid.prandtl):
        residuals["torque"] = np.abs(top.moment(cover * shear, 1)).max() / np.abs(shear).max()
    for name, residual in residuals.items():
        yield Check(f"shell, {flow}, {name}: residual", 0, residual, 1e-9, "exact", absolute=True)
    # A step takes its cover from the extrapolated place, which a light cap then corrects.
    lag = max(
        np.abs(used - new).max() / np.abs(new - old).max()
        for used, old, new in zip((cover, drive), *exact, strict=True)
    )
    yield Check(f"shell, {flow}, cover's lag in steps", 0, lag, 0.02, "exact", absolute=True)


# The case's changes, and the allowed error. That of a plate is the step's.
TOPS: dict[str, tuple[Mapping[str, object], float]] = {
    "open top": ({"plates": None}, 1e-8),
    "lid": ({"plates.covering": 1, "time.step": 1e-4}, 1e-3),
    "cap": ({"plates.density": 30, "time.step": 1e-4}, 1e-3),
}


def angular_momentum(solver: str, name: str) -> Iterator[Check]:
    """The fluid, a free core and a plate pass it to each other, and keep the sum.

    The torque that a cap's smooth edge passes to no plate counts towards that sum.
    """
    changes, allowed = TOPS[name]
    case = shell_cases.SMOOTH.replace({**shell_cases.CORE, **changes})
    top, step = Surface(case), float(case.time.step)

    def edge_torque(model: Model) -> np.ndarray:
        if model.plates is None:
            return np.zeros(3)
        uncovered = (1 - top.of_plates(model.plates.cover)) * top.slip(model)[2]
        return case.fluid.prandtl * top.moment(uncovered, top.radius)

    # A plate is thrown with a spin, so that its gyroscopic force counts.
    start = replace(
        initial_state(case), plate_velocity=np.array([[12.0, -7.0]]), plate_spin=np.array([20.0])
    )
    with closing(build(case, solver, start)) as model:
        before = _angular_momenta(case, top, advance(model, case.time.stop / 2, step))
        torques = [edge_torque(model)]
        for _ in range(round(case.time.stop / 2 / step)):
            torques.append(edge_torque(advance(model, step, step)))
        gains = _angular_momenta(case, top, model) - before
    lost = gains.sum(axis=0) - integrate.trapezoid(torques, dx=step, axis=0)
    error = float(np.linalg.norm(lost) / np.linalg.norm(gains, axis=1).max())
    yield Check(f"shell, angular momentum, {name}: error", 0, error, allowed, "exact", True)


def _angular_momenta(case: Case, top: Surface, model: Model) -> np.ndarray:
    """Those of the fluid, the core and any plate."""
    inner, velocity = case.fluid.inner_radius, model.spectra()["velocity"]
    nodes, weights = legendre.leggauss(case.grid.ny // 2 + 3)
    fluid = weights / 2 @ [top.moment(top.values(velocity, y), inner + y) for y in (1 + nodes) / 2]
    core = case.fluid.core_density * 8 * np.pi / 15 * inner**5 * model.measure()["core_spin"]
    if case.plates is None:
        return np.array([fluid, core])
    centre, rotation = _cap(model, top.radius)
    # The means of 1 - μ² and of (1 + μ²) / 2, over the cosines μ from the rim to the centre.
    rim = math.cos(case.plates.widths[0] / (2 * top.radius))
    mean_square = (1 + rim + rim**2) / 3
    spin = (rotation @ centre) * centre
    mass = case.plates.density * 2 * np.pi * top.radius**2 * (1 - rim)
    per_mass = (1 - mean_square) * spin + (1 + mean_square) / 2 * (rotation - spin)
    return np.array([fluid, core, mass * top.radius**2 * per_mass])
