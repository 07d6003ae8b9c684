"""The baseline: the paper's equations without plates, as a plain Dedalus script would pose them."""

from typing import Any

import dedalus.public as d3
import numpy as np


def plain_solver(nx: int, ny: int, aspect: float, Ra: float = 1e6, Pr: float = 7.9) -> Any:
    coords = d3.CartesianCoordinates("x", "y")
    dist = d3.Distributor(coords, dtype=np.float64)
    along = d3.RealFourier(coords["x"], nx, (0, aspect), dealias=3 / 2)
    across = d3.ChebyshevT(coords["y"], ny, (0, 1), dealias=3 / 2)
    T, w, psi = (dist.Field(name=name, bases=(along, across)) for name in ("T", "w", "psi"))
    taus = [dist.Field(bases=along) for _ in range(6)]

    def dx(field: Any) -> Any:
        return d3.Differentiate(field, coords["x"])

    def dy(field: Any) -> Any:
        return d3.Differentiate(field, coords["y"])

    def laplacian(field: Any, i: int) -> Any:
        first, second = (d3.Lift(tau, across.derivative_basis(1), -1) for tau in taus[i : i + 2])
        return dx(dx(field)) + dy(dy(field) + first) + second

    u = -d3.skew(d3.grad(psi))
    problem = d3.IVP([T, w, psi, *taus], namespace=locals())
    problem.add_equation("dt(T) - laplacian(T, 0) = -u@grad(T)")
    problem.add_equation("dt(w) - Pr*laplacian(w, 2) - Pr*Ra*dx(T) = -u@grad(w)")
    problem.add_equation("laplacian(psi, 4) + w = 0")
    problem.add_equation("T(y=0) = 1")
    for row in "T(y=1)", "psi(y=0)", "psi(y=1)", "dy(psi)(y=0)", "w(y=1)":
        problem.add_equation(f"{row} = 0")
    x, y = dist.local_grids(along, across)
    T["g"] = 1 - y + 0.1 * np.sin(np.pi * y) * np.cos(np.pi * x / 2)
    return problem.build_solver(d3.SBDF2)


def plain_box_solver(case: Any) -> Any:
    """The fluid of a box's case in primitive variables, with z upwards."""
    fluid, grid, Ra, Pr = case.fluid, case.grid, case.fluid.rayleigh, case.fluid.prandtl
    coords = d3.CartesianCoordinates("x", "y", "z")
    dist = d3.Distributor(coords, dtype=np.float64)
    sides = zip("xy", (grid.nx, grid.nz), (fluid.aspect, fluid.breadth), strict=True)
    wall = tuple(d3.RealFourier(coords[name], n, (0, end), dealias=3 / 2) for name, n, end in sides)
    across = d3.ChebyshevT(coords["z"], grid.ny, (0, 1), dealias=3 / 2)
    p, T = (dist.Field(name=name, bases=(*wall, across)) for name in "pT")
    u, gauge = dist.VectorField(coords, name="u", bases=(*wall, across)), dist.Field()
    tau_T1, tau_T2 = (dist.Field(bases=wall) for _ in range(2))
    tau_u1, tau_u2 = (dist.VectorField(coords, bases=wall) for _ in range(2))
    ex, ey, ez = coords.unit_vector_fields(dist)

    def lift(tau: Any) -> Any:
        return d3.Lift(tau, across.derivative_basis(1), -1)

    grad_u, grad_T = d3.grad(u) + ez * lift(tau_u1), d3.grad(T) + ez * lift(tau_T1)
    problem = d3.IVP([p, T, u, gauge, tau_T1, tau_T2, tau_u1, tau_u2], namespace=locals())
    problem.add_equation("trace(grad_u) + gauge = 0")
    problem.add_equation("dt(T) - div(grad_T) + lift(tau_T2) = -u@grad(T)")
    problem.add_equation(
        "dt(u) - Pr*div(grad_u) + grad(p) - Pr*Ra*T*ez + lift(tau_u2) = -u@grad(u)"
    )
    problem.add_equation("T(z=0) = 1")
    top = "T(z=1)", "(ez@u)(z=1)", "(ez@grad(ex@u))(z=1)", "(ez@grad(ey@u))(z=1)"
    for row in "u(z=0)", *top, "integ(p)":
        problem.add_equation(f"{row} = 0")
    x, y, z = dist.local_grids(*wall, across)
    waves = np.cos(2 * np.pi * x / fluid.aspect) + np.sin(2 * np.pi * y / fluid.breadth)
    T["g"] = 1 - z + 0.1 * np.sin(np.pi * z) * waves
    return problem.build_solver(d3.SBDF2)


def plain_shell_solver(case: Any) -> Any:
    """The fluid of a shell's case, with the advection in the form that takes fewest transforms."""
    grid, Ra, Pr = case.grid, case.fluid.rayleigh, case.fluid.prandtl
    inner, outer = case.fluid.inner_radius, case.fluid.inner_radius + 1
    coords = d3.SphericalCoordinates("phi", "theta", "r")
    dist = d3.Distributor(coords, dtype=np.float64)
    shape = grid.nx, grid.nz, grid.ny
    shell = d3.ShellBasis(coords, shape, np.float64, (inner, outer), dealias=3 / 2)
    p, T = (dist.Field(name=name, bases=shell) for name in "pT")
    u, gauge = dist.VectorField(coords, name="u", bases=shell), dist.Field()
    tau_T1, tau_T2 = (dist.Field(bases=shell.outer_surface) for _ in range(2))
    tau_u1, tau_u2 = (dist.VectorField(coords, bases=shell.outer_surface) for _ in range(2))
    up = dist.VectorField(coords, bases=shell.radial_basis)
    up["g"][2] = 1

    def lift(tau: Any) -> Any:
        return d3.Lift(tau, shell.derivative_basis(1), -1)

    grad_u, grad_T = d3.grad(u) + up * lift(tau_u1), d3.grad(T) + up * lift(tau_T1)
    shear = d3.angular(d3.radial((d3.grad(u) + d3.trans(d3.grad(u)))(r=outer)))
    problem = d3.IVP([p, T, u, gauge, tau_T1, tau_T2, tau_u1, tau_u2], namespace=locals())
    problem.add_equation("trace(grad_u) + gauge = 0")
    problem.add_equation("dt(T) - div(grad_T) + lift(tau_T2) = -u@grad(T)")
    problem.add_equation(
        "dt(u) - Pr*div(grad_u) + grad(p) - Pr*Ra*up*T + lift(tau_u2) = cross(u, curl(u))"
    )
    problem.add_equation("T(r=inner) = 1")
    for row in "u(r=inner)", "T(r=outer)", "radial(u(r=outer))", "shear", "integ(p)":
        problem.add_equation(f"{row} = 0")
    phi, theta, r = dist.local_grids(shell)
    waves = np.sin(theta) ** 2 * np.cos(2 * phi) * np.sin(np.pi * (r - inner))
    T["g"] = (outer - r) * inner / r + 0.1 * waves
    return problem.build_solver(d3.SBDF2)
