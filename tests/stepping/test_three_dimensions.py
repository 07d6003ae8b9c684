"""Left sides over two periodic axes. The right sides are in test_fusion.py."""

import dedalus.public as d3
import numpy as np
import pytest
from layer_bench import SOLVERS, gap

import dedalus_plates as dp


def diffusion(left, top, names="xyz", sizes=(6, 8)):
    coords = d3.CartesianCoordinates(*names)
    dist = d3.Distributor(coords, dtype=np.float64)
    wall = [d3.RealFourier(coords[c], n, (0, n / 3)) for c, n in zip("xy", sizes, strict=True)]
    across = d3.ChebyshevT(coords["z"], 6, (0, 1))
    T, taus = dist.Field(name="T", bases=(*wall, across)), [dist.Field(bases=wall) for _ in "ab"]
    space = {f"d{c}": lambda f, c=c: d3.Differentiate(f, coords[c]) for c in "xyz"}
    lifts = [d3.Lift(tau, across.derivative_basis(2), -1 - i) for i, tau in enumerate(taus)]
    problem = d3.IVP([T, *taus], namespace=space | {"taus": lifts[0] + lifts[1]})
    problem.add_equation(f"dt(T) - lap(T) + taus + {left} = T*dy(T)")
    problem.add_equation("T(z=0) = 1")
    for row, condition in top:
        problem.add_equation(f"{row}(z=1) = 0", condition=condition)
    T.fill_random("g", seed=1)
    return problem


@pytest.mark.parametrize(
    ("left", "top", "names"),
    [
        ("3*dx(T) - dy(dy(dy(T))) + dx(dy(T))", [("T", "True")], "xzy"),
        ("2*integ(T, 'y')", [("T", "nx + ny != 2"), ("dz(T)", "nx + ny == 2")], "xyz"),
    ],
)
@pytest.mark.slow
def test_left_sides_that_tell_directions_and_wavevectors_apart(left, top, names):
    results = []
    for build in SOLVERS.values():
        solver = build(diffusion(left, top, names), "RK222")
        for _ in range(3):
            solver.step(1e-2)
        results.append((solver.state[0]["c"], solver.total_modes))
    (stock, stock_modes), (tuned, tuned_modes) = results
    assert gap(stock, tuned) < 1e-12
    assert tuned_modes == stock_modes


def test_a_trip_through_the_fields_leaves_the_amplitudes_as_they_are():
    solver = dp.tuned_solver(diffusion("dx(T)", [("T", "True")], sizes=(8, 20)))
    solver.step(1e-2)
    layout, x = solver.timestepper.layout, solver.timestepper.x
    layout.read_fields(x)
    before = x.copy()
    layout.write_fields(x)
    layout.read_fields(x)
    assert np.array_equal(x, before)
    solver.state[0]["c"] *= 2
    layout.read_fields(x)
    assert gap(x[:6], 2 * before[:6]) < 1e-15
