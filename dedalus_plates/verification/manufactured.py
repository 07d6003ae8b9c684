"""The two elliptic problems of a step, with a known answer and Robin walls that vary along x.

    Helmholtz:  ∇²u - σu = h,              a u + b u_y = g
    flow:       ∇²ω - σω = f, ∇²ψ = -ω,    ψ = 0,  a ψ_y - b ω = g

The answers have every Fourier and Chebyshev mode, so no grid holds them exactly.
"""

import numpy as np

ASPECT = 2.0
SIGMA = 30.0
_WAVES = np.arange(60)
_RATE = 1 + 3j * np.pi

_Solution = tuple[np.ndarray, np.ndarray, list[np.ndarray]]  # x, y and the fields there


def _exact(
    problem: str, x: np.ndarray, y: np.ndarray | float, laplacians: int = 0, slopes: int = 0
) -> np.ndarray:
    """u, or ψ for the flow, indexed [x, y], after so many Laplacians and y-derivatives."""
    k = 2 * np.pi / ASPECT * _WAVES
    in_x = 0.3**_WAVES * np.cos(np.outer(x, k) + _WAVES)
    in_y = np.outer((_RATE**2 - k**2) ** laplacians * _RATE**slopes, np.exp(_RATE * y))
    return in_x @ (in_y.imag if problem == "flow" else in_y.real)


def _forcing(problem: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    if problem == "flow":
        return SIGMA * _exact(problem, x, y, 1) - _exact(problem, x, y, 2)
    return _exact(problem, x, y, 1) - SIGMA * _exact(problem, x, y)


def _robin(problem: str, wall: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """a, b and g on the bottom (0) or the top (1). The top passes through both pure limits."""
    phase = 2 * np.pi * x / ASPECT
    if wall:
        a, b = np.sin(phase / 2) ** 2, np.cos(phase / 2) ** 2
    else:
        a, b = 1.5 + np.sin(phase), -0.2 - 0.1 * np.cos(2 * phase)
    first = 1 if problem == "flow" else 0
    value, slope = (_exact(problem, x, wall, slopes=first + n)[:, 0] for n in (0, 1))
    return a, b, a * value + b * slope


def error(problem: str, solver: str, nx: int, ny: int) -> float:
    """The largest error on the grid as a share of the field; for the flow, of ψ or ω."""
    solve = _on_reference if solver == "reference" else _on_dedalus
    x, y, fields = solve(problem, nx, ny)
    exact = [_exact(problem, x, y), -_exact(problem, x, y, 1)][: len(fields)]
    return float(
        np.max([abs(a - b).max() / abs(b).max() for a, b in zip(fields, exact, strict=True)])
    )


def _on_reference(problem: str, nx: int, ny: int) -> _Solution:
    from ..reference import FlowSolver, Grid, HelmholtzSolver, Robin

    grid = Grid(nx, ny, ASPECT)
    bottom, top = (Robin(*_robin(problem, wall, grid.x)) for wall in (0, 1))
    forcing = _forcing(problem, grid.x, grid.y)
    if problem == "flow":
        vorticity, stream_function = FlowSolver(grid, SIGMA).solve(forcing, bottom, top)
        return grid.x, grid.y, [stream_function, vorticity]
    return grid.x, grid.y, [HelmholtzSolver(grid, SIGMA).solve(forcing, bottom, top)]


def _on_dedalus(problem: str, nx: int, ny: int) -> _Solution:
    """One backward Euler step of length 1/σ from zero is the elliptic problem."""
    import dedalus.public as d3
    from mpi4py import MPI

    from ..models.cleanup import releasable_distributor, release_distributor
    from ..stepping import tuned_solver
    from ..walls import WallCondition

    coords = d3.CartesianCoordinates("x", "y")
    dist = releasable_distributor(coords, MPI.COMM_SELF)
    x_basis = d3.RealFourier(coords["x"], nx, (0, ASPECT))
    y_basis = d3.ChebyshevT(coords["y"], ny, (0, 1))
    x, y = (grid.ravel() for grid in dist.local_grids(x_basis, y_basis))
    u, psi, forcing = (
        dist.Field(name=n, bases=(x_basis, y_basis)) for n in ("u", "psi", "forcing")
    )
    taus = [dist.Field(name=f"tau{n}", bases=x_basis) for n in range(4)]
    forcing["g"] = _forcing(problem, x, y)

    def dy(field: d3.Field) -> d3.Field:
        return d3.Differentiate(field, coords["y"])

    def laplacian(field: d3.Field, inner: d3.Field, outer: d3.Field) -> d3.Field:
        basis = y_basis.derivative_basis(1)
        d_xx = d3.Differentiate(d3.Differentiate(field, coords["x"]), coords["x"])
        return d_xx + dy(dy(field) + d3.Lift(inner, basis, -1)) + d3.Lift(outer, basis, -1)

    flow = problem == "flow"
    names = {"u": u, "psi": psi, "dy": dy}
    ivp = d3.IVP([u, psi, *taus] if flow else [u, *taus[:2]], namespace=names)
    ivp.add_equation((d3.TimeDerivative(u) - laplacian(u, *taus[:2]), -forcing))
    if flow:  # u stands for ω
        ivp.add_equation((laplacian(psi, *taus[2:]) + u, 0))
    for wall in (0, 1):
        ivp.add_equation(f"u(y={wall}) = 0")
        if flow:
            ivp.add_equation(f"psi(y={wall}) = 0")

    stepper = tuned_solver(ivp, d3.SBDF2)
    for wall in (0, 1):
        a, b, g = (lambda x, t, wall=wall, n=n: _robin(problem, wall, x)[n] for n in range(3))
        pair = ("dy(psi)", "-u") if flow else ("u", "dy(u)")
        WallCondition(stepper, *(f"{term}(y={wall})" for term in pair), alpha=a, beta=b, value=g)
    stepper.step(1 / SIGMA)
    fields = [field["g"].copy() for field in ([psi, u] if flow else [u])]
    release_distributor(dist)
    return x, y, fields
