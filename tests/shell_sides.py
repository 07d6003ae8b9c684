"""Right sides in a shell, evaluated by the tuned solver and by Dedalus."""

import dedalus.public as d3
import numpy as np

import dedalus_plates as dp

# Dedalus keeps its radial matrices with the coordinates, and they take most of a small set-up.
COORDS = d3.SphericalCoordinates("phi", "theta", "r")
RADII = 0.7, 1.9


def names(shape, dealias=1.5):
    """Fields that fill all their modes, so that every truncation shows."""
    dist = d3.Distributor(COORDS, dtype=np.float64)
    shell = d3.ShellBasis(COORDS, shape, np.float64, RADII, dealias=dealias)
    space = {name: dist.Field(name=name, bases=shell) for name in ("T", "p", "mask")}
    space["u"] = dist.VectorField(COORDS, name="u", bases=shell)
    space["pattern"] = dist.Field(name="pattern", bases=shell.outer_surface)
    for seed, field in enumerate(space.values()):
        field.fill_random("g", seed=seed)
        field.change_layout("c")
    _, theta, r = dist.local_grids(shell)
    up, axis = (
        dist.VectorField(COORDS, bases=b) for b in (shell.radial_basis, shell.meridional_basis)
    )
    up["g"][2], axis["g"][1], axis["g"][2] = 1 / r, -np.sin(theta), np.cos(theta)
    number = dist.Field(name="number")
    number["g"] = 0.3
    space |= {"up": up, "axis": axis, "number": number, "locked": d3.Grid(space["p"]).evaluate()}
    return space | {"dist": dist, "shell": shell, "f": dp.hou_li, "np": np}


def sides_solver(space, scalar="0", vector="0", wall="0"):
    """Left sides that cost little, on the basis of three derivatives."""
    T, u, tau = space["T"], space["u"], space["pattern"].copy()
    space = space | {"tau": tau, "high": space["shell"].derivative_basis(3)}
    problem = d3.IVP([T, u, tau], namespace=space)
    space["t"] = problem.time
    for left, right in (
        ("dt(T) + 0.1*Lift(tau, high, -1)", scalar),
        ("dt(u)", vector),
        ("tau", wall),
    ):
        problem.add_equation((eval(left, dict(problem.namespace)), eval(right, vars(d3) | space)))
    return dp.tuned_solver(problem, "RK222")


def gap_to_dedalus(solver):
    """Between the two evaluations of the right sides, relative to each one's size."""
    stepper, layout = solver.timestepper, solver.timestepper.layout
    layout.read_fields(stepper.x)
    ours, theirs = stepper.right_sides(), layout.zeros(layout.equations.size)
    solver.evaluator.evaluate_group("F")
    layout.equations.pack_fields(theirs, solver.F)
    layout.drop_mean_sine(theirs)
    ours, theirs = layout.gather(ours), layout.gather(theirs)
    rows = layout.equations.rows
    return max(abs(ours - theirs)[r].max() / (abs(theirs[r]).max() or 1) for r in rows)


if __name__ == "__main__":  # on three ranks, of which one has no heights and one no stored modes
    assert gap_to_dedalus(sides_solver(names((8, 5, 7)), "2 - div(u*T)", "mask*curl(u)")) < 1e-12
