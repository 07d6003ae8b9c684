"""A small problem on Dedalus's AnnulusBasis. It has no coefficient in r, as those are slow."""

from types import SimpleNamespace

import dedalus.public as d3
import numpy as np

import dedalus_plates as dp

RADII = 0.7, 2.0
HEAT = "T(r=Ro)", "radial(grad(T)(r=Ro))"
SPEED, SHEAR = "azimuthal(u(r=Ro))", "azimuthal(radial(strain(r=Ro)))"


def diffusion(scheme, nx=16):
    """A vector that diffuses, and a scalar that it carries."""
    coords = d3.PolarCoordinates("phi", "r")
    dist = d3.Distributor(coords, dtype=np.float64)
    annulus = d3.AnnulusBasis(coords, (nx, 10), radii=RADII, dtype=np.float64)
    phi, r = dist.local_grids(annulus)
    T, u = dist.Field(name="T", bases=annulus), dist.VectorField(coords, name="u", bases=annulus)
    names, taus = {"Ri": RADII[0], "Ro": RADII[1], "strain": d3.grad(u) + d3.trans(d3.grad(u))}, []
    for field in T, u:
        taus += [dist.Field(bases=annulus.outer_edge, tensorsig=field.tensorsig) for _ in range(2)]
        first, second = (d3.Lift(taus[n], annulus.derivative_basis(2), n) for n in (-1, -2))
        names[f"lap_{field.name}"] = d3.lap(field) + first + second
    problem = d3.IVP([T, u, *taus], namespace=names)
    equations = "dt(T) - lap_T = -u@grad(T)", "dt(u) - lap_u = 0"
    for equation in *equations, "T(r=Ri) = 1", "T(r=Ro) = 0", "u(r=Ri) = 0", "u(r=Ro) = 0":
        problem.add_equation(equation)
    bump = (r - RADII[0]) * (RADII[1] - r)
    T["g"], u["g"][0], u["g"][1] = 2 - r, bump * (5 + 9 * np.sin(phi)), bump * np.cos(3 * phi)
    return SimpleNamespace(problem=problem, solver=problem.build_solver(scheme), T=T, u=u)


def with_plates(solver, **options):
    plates = {"widths": [5.0], "positions": [1.3], "viscosity": 1, "edge": 0.3, "density": 0.5}
    return dp.FloatingPlates(solver, **{"heat": HEAT, "flow": (SPEED, SHEAR)} | plates | options)


def advance(solver, count, directory="checkpoints"):
    solver.stop_iteration = count
    with dp.Checkpoints(solver, directory) as checkpoints:
        while checkpoints.proceed:
            solver.step(1e-2)
