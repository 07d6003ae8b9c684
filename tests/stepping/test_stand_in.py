"""A tuned solver does what Dedalus's does with the same calls, or refuses with the fix."""

import dedalus.public as d3
import numpy as np
import pytest
from layer_bench import SOLVERS, convection, gap, layer, with_plates

import dedalus_plates as dp

DIFFUSION = ["dt(T) - lap_T = 0", "T(y=0) = 1", "T(y=1) = 0"]


def advance(solver, steps=3):
    for _ in range(steps):
        solver.step(1e-5)


def difference(script, scheme="SBDF2", **options):
    """The gap between the solvers, in what `script` returns or else in the vorticity."""
    results = []
    for build in SOLVERS.values():
        box = convection(dealias=1.5, **options)
        returned = script(build(box.problem, scheme), box)
        results.append(box.w["c"] if returned is None else np.array(returned, float))
    return gap(*results)


def test_every_attribute_of_dedalus_s_solver_is_there():
    stock, tuned = (build(layer(DIFFUSION).problem, "SBDF2") for build in SOLVERS.values())
    for solver in stock, tuned:
        advance(solver, 11)
    for name in dir(stock):
        wanted, found = getattr(stock, name), getattr(tuned, name)
        if isinstance(wanted, bool | int | str | None | type) and not name.startswith("_"):
            assert found == wanted, name
    for name in "steps", "stages", "amax", "bmax", "cmax", "dt", "_iteration", "_LHS_params":
        assert getattr(tuned.timestepper, name) == getattr(stock.timestepper, name)
    for name in "MX", "LX", "F", "RHS":
        with pytest.raises(dp.InputError, match="_iteration = 0"):
            getattr(tuned.timestepper, name)
    with pytest.raises(dp.InputError, match="subclass"):
        tuned.timestepper.compute_coefficients = None


def test_fields_are_left_on_the_scales_that_dedalus_leaves():
    def script(solver, box):
        shapes = [*box.source["g"].shape]
        for _ in range(4):
            solver.step(1e-5)
            for field in *solver.state, box.source, box.ripple:
                shapes += field["g"].shape
                field.change_scales(1)
        return shapes

    assert difference(script, right="+ source*T") == 0


@pytest.mark.parametrize("plates", [False, True])
@pytest.mark.slow
def test_a_multistep_scheme_restarts_when_its_count_is_reset(plates):
    def script(solver, box, reset=True):
        if plates:
            with_plates(solver)
        advance(solver)
        box.T["c"] *= 0.5
        if reset:
            solver.timestepper._iteration = 0
        advance(solver)

    assert difference(script, "SBDF3") < 1e-11
    boxes = convection(), convection()
    for box, reset in zip(boxes, (True, False), strict=True):
        script(box.problem.build_solver("SBDF3"), box, reset)
    assert gap(*(box.w["c"] for box in boxes)) > 1e-3


def test_the_timestepper_may_be_replaced_reset_and_put_back():
    def script(solver, box):
        first = solver.timestepper
        advance(solver)
        solver.timestepper = second = d3.SBDF2(solver)
        advance(solver)
        second._iteration = 0
        advance(solver)
        for earlier in first, second:
            solver.timestepper = earlier
            advance(solver)

    assert difference(script, "RK222") < 1e-11


@pytest.mark.slow
def test_plates_follow_a_new_timestepper_or_the_step_is_refused():
    def position(first):
        solver = dp.tuned_solver(convection().problem, first)
        plates = with_plates(solver)
        solver.timestepper = d3.SBDF2(solver)
        advance(solver, 10)
        return plates.positions - 1.3

    assert abs(position("SBDF2")) > 1e-9
    assert position("RK222") == pytest.approx(position("SBDF2"), rel=1e-9)
    solver = convection().problem.build_solver("RK222")
    with_plates(solver)
    solver.timestepper = d3.SBDF2(solver)
    with pytest.raises(dp.InputError, match="replaced.*tuned_solver"):
        solver.step(1e-5)


@pytest.mark.slow
def test_a_scheme_with_its_own_step_or_coefficients_is_honoured():
    class Halved(d3.RK222):
        def step(self, dt, wall_time):
            super().step(dt / 2, wall_time)

    class Alternating(d3.SBDF2):
        @classmethod
        def compute_coefficients(cls, timesteps, iteration):
            return super().compute_coefficients(timesteps, iteration % 4)

    with pytest.warns(dp.RunWarning, match="Halved.*Dedalus's speed"):
        assert difference(lambda solver, box: advance(solver), Halved) < 1e-11
    assert difference(lambda solver, box: advance(solver, 7), Alternating) < 1e-11


@pytest.mark.slow
def test_pencils_are_there_for_a_script_that_asks_but_not_to_edit(capsys):
    def script(solver, box):
        solver.print_subproblem_ranks(solver.subproblems[:2])
        assert capsys.readouterr().out.count("matrix rank") == 2
        assert len(solver.subsystems) == 8
        advance(solver)
        return solver.subproblems_by_group[1, None].L_min.toarray()

    assert difference(script) == 0
    solver = dp.tuned_solver(layer(DIFFUSION).problem)
    solver.subproblems[1].L_min.data *= 2
    with pytest.raises(dp.InputError, match="reads its matrices once"):
        solver.step(1e-3)


@pytest.mark.slow
def test_the_right_sides_can_be_read_and_evaluated():
    def script(solver, box):
        advance(solver)
        stepped = solver.F[0]["c"].copy()
        advance(solver)
        solver.evaluator.evaluate_group("F")
        return [stepped, solver.F[0]["c"]]

    assert difference(script, "RK222") < 1e-11


def test_a_handler_of_the_group_f_runs_at_every_stage():
    def script(solver, box):
        handler = solver.evaluator.add_dictionary_handler(iter=1, group="F")
        handler.add_task(box.w * box.T, name="flux")
        advance(solver)
        return handler["flux"]["g"]

    assert difference(script, "RK443") < 1e-11


@pytest.mark.slow
def test_the_sine_of_the_mean_mode_is_ignored():
    def script(solver, box):
        box.T.fill_random("c", seed=3)
        box.source.fill_random("c", seed=4)
        advance(solver)
        return box.T["c"]

    assert difference(script, right="+ 1e4*source") < 1e-11


def two_fields(second_x=None, second_y=None):
    """Two heat equations, of which the second may have other arguments for its bases."""
    coords = d3.CartesianCoordinates("x", "y")
    dist = d3.Distributor(coords, dtype=np.float64)
    fields, equations = [], []
    for x, y in ({}, {}), (second_x or {}, second_y or {}):
        fourier = d3.RealFourier(coords["x"], **{"size": 8, "bounds": (0, 1)} | x)
        chebyshev = d3.Jacobi(
            coords["y"], **{"size": 8, "bounds": (0, 1), "a": -0.5, "b": -0.5} | y
        )
        fields.append(field := dist.Field(bases=(fourier, chebyshev)))
        field.fill_random("g", seed=1)
        slope = d3.Differentiate(field, coords["y"])
        curvature = d3.Differentiate(d3.Differentiate(field, coords["x"]), coords["x"])
        equations.append((d3.dt(field) - curvature, field * slope))
    problem = d3.IVP(fields)
    for equation in equations:
        problem.add_equation(equation)
    return problem


@pytest.mark.parametrize(
    "bases",
    [
        {"second_x": {"dealias": 1.5}},
        {"second_y": {"bounds": (0, 3)}},
        {"second_y": {"size": 10}},
        {"second_y": {"dealias": 2}},
        {"second_y": {"a": 0, "b": 0}},
    ],
)
def test_two_bases_of_one_size_are_told_apart(bases):
    results = []
    for build in SOLVERS.values():
        solver = build(two_fields(**bases), "SBDF2")
        for _ in range(3):
            solver.step(1e-3)
        results.append([field["c"] for field in solver.state])
    assert max(map(gap, *results)) < 1e-12


def without_a_sine():
    box = layer(DIFFUSION)
    box.T.valid_modes[3] = False
    return box.problem


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: two_fields({"bounds": (0, 2)}), {}, r"basis of its own in x.*\(0, 2\)"),
        (lambda: layer([DIFFUSION[0], "T(x=0, y=0) = 0"]).problem, {}, r"integ\(p\) = 0"),
        (lambda: layer([]).problem, {}, "no equations"),
        (without_a_sine, {}, "valid_modes"),
        (two_fields, {"matsolver": "nonsense"}, "matsolver = 'nonsense'"),
        (two_fields, {"matrix_coupling": [True, True]}, "Leave that option out"),
        (two_fields, {"tolerance": 1}, "tolerance is not an option"),
    ],
)
def test_what_is_not_served_is_refused_with_the_fix(make, options, message):
    with pytest.raises(dp.InputError, match=message):
        dp.tuned_solver(make(), **options)


@pytest.mark.parametrize("scheme", ["SBDF3", "RK222"])
@pytest.mark.parametrize("culprit", ["right side", "force"])
@pytest.mark.slow
def test_a_step_that_an_error_cut_off_can_be_taken_again(scheme, culprit):
    def script(failing_call):
        calls = iter(range(99))

        def unless_failing(caller, value):
            if caller == culprit and next(calls) == failing_call:
                raise KeyboardInterrupt
            return value

        def own(field):
            return d3.UnaryGridFunction(
                lambda data, out: np.sin(unless_failing("right side", data), out=out), field
            )

        box = convection(right="+ 1e3*own(T)*dx(T)", own=own, ny=12)
        solver = dp.tuned_solver(box.problem, scheme)
        plates = with_plates(solver, force=lambda t, x, u: unless_failing("force", 0 * x))
        failures = 0
        while solver.iteration < 8:
            try:
                solver.step(1e-5 * (1 + solver.iteration % 2))
            except KeyboardInterrupt:
                failures += 1
        assert failures == (failing_call is not None)
        return box.w["c"], box.T["c"], plates.velocities

    assert max(map(gap, script(5), script(None))) < 1e-11


@pytest.mark.parametrize("change", ["iteration", "second solver", "scales"])
@pytest.mark.slow
def test_what_leaves_dedalus_with_stale_data_does_not_change_the_result(change):
    changed, plain = convection(ny=12), convection(ny=12)
    advance(plain.problem.build_solver("RK222"), 6)
    advance(solver := dp.tuned_solver(changed.problem, "RK222"))
    if change == "iteration":
        solver.iteration = 0
    elif change == "second solver":
        dp.tuned_solver(changed.problem, "SBDF2")
    else:
        changed.T.change_scales(2)
    advance(solver)
    assert gap(changed.T["c"], plain.T["c"]) < 1e-12
