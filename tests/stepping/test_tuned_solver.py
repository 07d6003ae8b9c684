"""The tuned stepper against Dedalus's own."""

import weakref

import dedalus.public as d3
import numpy as np
import pytest
from dedalus.core.timesteppers import schemes
from layer_bench import SOLVERS, convection, gap, layer, with_plates

import dedalus_plates as dp
from dedalus_plates.stepping import implicit

DIFFUSION = ["dt(T) - lap_T = 0", "T(y=0) = 1", "T(y=1) = 0"]


def both(scheme="SBDF2", steps=100, plates=False, **options):
    """The tuned solver, and the largest gap of θ and ψ from the stock solver's."""
    results = []
    for build in SOLVERS.values():
        box = convection(**options)
        solver = build(box.problem, scheme)
        if plates:
            with_plates(solver)
        for step in range(steps):
            solver.step(1e-5 if step < steps // 2 else 1.3e-5)
        results.append((box.T["c"], box.s["c"]))
    return solver, max(map(gap, *results))


@pytest.mark.parametrize("scheme", schemes)
@pytest.mark.slow
def test_every_scheme_agrees_with_dedalus_under_plates(scheme):
    assert both(scheme, steps=12, plates=True)[1] < 1e-9


@pytest.mark.parametrize(
    ("options", "unfused"),
    [
        ({}, 0),
        ({"dealias": 3 / 2, "nx": 38, "ny": 15}, 0),  # odd grids, and a part-filled vector
        ({"left": "+ 30*T", "right": "+ 2 - 40*T*T + dy(T)"}, 0),
        ({"left": "+ 50*dx(T) + dx(dx(dx(dx(T))))/100"}, 0),  # no real factorisation
        ({"left": "+ 20*height*height*dy(T)"}, 0),
        ({"right": "+ 90*source + 50*T*T*T + 80*sin(1e3*t)*T + dx(T*T)"}, 0),
        ({"right": "+ 50*T(x=1)*T"}, 1),
    ],
)
@pytest.mark.slow
def test_added_terms_are_honoured(options, unfused):
    solver, difference = both(plates=True, **options)
    assert difference < 1e-9
    assert len(solver.timestepper.explicit.unfused) == unfused


@pytest.mark.parametrize(("nx", "dealias"), [(64, 1), (64, 3 / 2), (36, 1)])
@pytest.mark.slow
def test_rows_of_either_fft(nx, dealias):
    assert both(steps=20, plates=True, nx=nx, dealias=dealias)[1] < 1e-9


@pytest.mark.parametrize("factor", ["T", "T(x=1)"])
@pytest.mark.slow
def test_fused_and_unfused_terms_see_each_stage_and_its_time(factor):
    assert both("RK443", steps=10, right=f"+ 500*sin(1e4*t)*T*T*{factor}")[1] < 1e-9


def test_matrices_come_from_few_pencils_and_match_all():
    problem = convection(nx=128, left="+ dx(dx(dx(T)))").problem
    stepper = dp.tuned_solver(problem).timestepper
    matrix, layout = stepper.implicit.linear, stepper.layout
    assert [band.lanes for band in matrix.bands] == [range(1), range(1, 64)]
    assert len(layout._subproblems) < 8
    for seed, variable in enumerate(problem.variables):
        variable.fill_random("c", seed=seed)
        variable.data *= variable.valid_modes
    x, product, wanted = (layout.zeros(layout.variables.size + 1) for _ in range(3))
    layout.read_fields(x)
    matrix.apply(x, product)
    layout.equations.pack_fields(wanted, [each["L"].evaluate() for each in problem.equations])
    rows = layout.equations.size
    assert (np.abs(product - wanted)[:rows] <= 1e-11 * matrix.row_sums()[:, None]).all()


@pytest.mark.parametrize(
    "equations",
    [
        ["dt(T) - across_T = 0", "T(y=0) = 1", "T(y=1) = ripple"],
        [*DIFFUSION[:2], ("T(y=1) = 0", "nx < 3"), ("dy(T)(y=1) = 0", "nx >= 3")],
        [*DIFFUSION[:2], "T(y=1) + dx(dx(dx(dx(dx(dx(dx(dx(dx(dx(T))))))))))(y=1)/-1e9 = 0"],
    ],
)
def test_rows_that_change_with_the_wavenumber(equations):
    results = []
    for build in SOLVERS.values():
        box = layer(equations, nx=32)
        solver = build(box.problem, "SBDF2")
        box.T["g"] = np.exp(np.sin(np.pi * box.x / 2) * box.y)
        for _ in range(10):
            solver.step(1e-3)
        results.append(box.T["c"])
    assert gap(*results) < 1e-10


@pytest.mark.parametrize("scheme", ["SBDF2", "RK222"])
def test_old_factors_are_freed_before_new_ones_are_made(monkeypatch, scheme):
    solver = SOLVERS["tuned"](convection().problem, scheme)
    with_plates(solver)
    solver.step(1e-5)
    solver.step(2e-5)
    factorise, alive, counts = implicit.ImplicitSide.factorise, weakref.WeakSet(), []

    def counted(*arguments):
        counts.append(len(alive))
        alive.add(factorisation := factorise(*arguments))
        return factorisation

    monkeypatch.setattr(implicit.ImplicitSide, "factorise", counted)
    for step in 1e-5, 3e-5, 2e-5:
        solver.step(step)
    assert counts == [0, 0, 0]


def test_bad_pivots_are_caught_by_the_residual_and_regrouped(monkeypatch):
    monkeypatch.setattr(implicit, "PIVOT_THRESHOLDS", (1e-200, 1.0))
    solver, difference = both(steps=4, nx=8, ny=96)
    assert len(solver.timestepper._factorisation._pieces) > 2
    assert difference < 1e-9


def test_fields_set_between_steps_are_taken_up_and_handlers_run():
    box = layer(DIFFUSION)
    solver = dp.tuned_solver(box.problem, d3.SBDF1)
    seen = solver.evaluator.add_dictionary_handler(iter=1)
    seen.add_task(box.T, name="T")
    solver.step(1e-3)
    box.T.change_scales(1)
    box.T["g"] = 1 - box.y + 0 * box.x
    solver.step(1e-3)
    assert gap(seen["T"]["g"], 1 - box.y) < 1e-12
    assert gap(box.T["g"], 1 - box.y) < 1e-12
    assert (solver.iteration, solver.sim_time) == (2, 2e-3)
    assert solver.total_modes == layer(DIFFUSION).problem.build_solver(d3.SBDF1).total_modes


def test_hou_li_damps_the_top_modes_only():
    box = layer(DIFFUSION, nx=40, ny=10)
    box.T["c"] = 1
    factors = dp.hou_li(box.T).evaluate()["c"]
    assert factors[2 * 19, 9] == pytest.approx(np.exp(-36 * (0.95**36 + 0.9**36)))
    assert factors[:20, :5] == pytest.approx(1, abs=1e-9)


def other_problem(names="xy", dtype=np.float64, order=1):
    coords = d3.CartesianCoordinates(*names)
    kinds = [d3.RealFourier if dtype == np.float64 else d3.ComplexFourier] * (len(names) - 1)
    bases = [k(c, 8, (0, 1)) for k, c in zip([*kinds, d3.ChebyshevT][::order], coords.coords)]  # noqa: B905
    field = d3.Distributor(coords, dtype=dtype).Field(name="f", bases=bases)
    problem = d3.IVP([field], namespace={"f": field})
    problem.add_equation("dt(f) = 0")
    return problem


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: other_problem("wxyz"), "4 of 4 dimensions"),
        (lambda: other_problem(dtype=np.complex128), "complex128.*RealFourier"),
        (lambda: other_problem(order=-1), "periodic axis comes first"),
        (lambda: layer(["dt(T) - lap_T + ripple*T = 0", *DIFFUSION[1:]]).problem, "couples"),
        (lambda: layer(DIFFUSION[:2]).problem, "18 unknowns and 17 equations"),
        (lambda: layer(["dt(T) - lap_T + hou_li(T) = 0"]).problem, "Move it to the right"),
    ],
)
def test_problems_that_cannot_be_served_are_refused(make, message):
    with pytest.raises(dp.InputError, match=message):
        dp.tuned_solver(make())


def test_a_singular_problem_and_an_unknown_scheme_are_refused():
    with pytest.raises(dp.InputError, match="'RK4'.*RK222"):
        dp.tuned_solver(layer(DIFFUSION).problem, "RK4")
    with pytest.raises(dp.InputError, match="singular at wavenumber"):
        dp.tuned_solver(layer([*DIFFUSION[:2], "T(y=0) = 0"]).problem).step(1e-3)
