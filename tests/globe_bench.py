"""A small problem on ShellBasis. No left side has a coefficient in r, as those are slow."""

from types import SimpleNamespace

import dedalus.public as d3
import numpy as np

import dedalus_plates as dp

RADII = 0.8, 1.5
HEAT = "T(r=Ro)", "radial(grad(T)(r=Ro))"
SPEED, SHEAR = "angular(u(r=Ro))", "angular(radial(strain(r=Ro), index=1))"
FREE_BOTTOM = ["radial(u(r=Ri)) = 0", "angular(radial(strain(r=Ri))) = 0"]


def convection(shape=(12, 7, 6), inertia=True, bottom=("u(r=Ri) = 0",), top=SHEAR):
    coords = d3.SphericalCoordinates("phi", "theta", "r")
    dist = d3.Distributor(coords, dtype=np.float64)
    shell = d3.ShellBasis(coords, shape, radii=RADII, dtype=np.float64)
    T, p = (dist.Field(name=name, bases=shell) for name in "Tp")
    u, gauge = dist.VectorField(coords, name="u", bases=shell), dist.Field()
    tau_T = [dist.Field(bases=shell.outer_surface) for _ in range(2)]
    tau_u = [dist.VectorField(coords, bases=shell.outer_surface) for _ in range(2)]
    phi, theta, r = dist.local_grids(shell)
    rvec = dist.VectorField(coords, bases=shell.radial_basis)
    rvec["g"][2] = r

    def laplacian(field, taus):
        first, second = (d3.Lift(taus[n], shell.derivative_basis(2), n) for n in (-1, -2))
        return d3.lap(field) + first + second

    names = {
        "Ri": RADII[0],
        "Ro": RADII[1],
        "strain": d3.grad(u) + d3.trans(d3.grad(u)),
        "lap_T": laplacian(T, tau_T),
        "forces": laplacian(u, tau_u) - d3.grad(p),
        "buoyancy": 2e3 * T * rvec,
        "div_u": d3.div(u) + d3.Lift(d3.radial(tau_u[0]), shell.derivative_basis(1), -1) + gauge,
    }
    problem = d3.IVP([T, u, p, *tau_T, *tau_u, gauge], namespace=names)
    inside = "dt(T) - lap_T = -u@grad(T)", f"{'dt(u)' * inertia} - forces = buoyancy", "div_u = 0"
    walls = "T(r=Ri) = 1", "T(r=Ro) = 0", *bottom, "radial(u(r=Ro)) = 0", f"{top} = 0"
    for equation in *inside, *walls, "integ(p) = 0":
        problem.add_equation(equation)
    x, y, z = coords.cartesian(phi, theta, r)
    T["g"] = (RADII[1] - r) * (1 / 0.7 + 2 * (r - RADII[0]) * np.sin(x + y * z + 1))
    return SimpleNamespace(problem=problem, T=T, u=u)


def with_plates(solver, **options):
    plates = {"widths": [2.4], "positions": [[0.7, 0.4]], "viscosity": 1, "edge": 0.3}
    return dp.FloatingPlates(solver, **{"heat": HEAT, "flow": (SPEED, SHEAR)} | plates | options)


def saved(build, directory):
    """Take two steps with the solver that `build` gives, and write a checkpoint."""
    solver = build(convection((8, 5, 6)).problem, d3.SBDF2)
    with_plates(solver, density=0.1)
    with dp.Checkpoints(solver, directory):
        solver.step(1e-3), solver.step(1e-3)
