"""WallCondition on problems of a user's own."""

import numpy as np
import pytest
from layer_bench import SOLVERS, gap, layer, on_wall

import dedalus_plates as dp

DIFFUSION = ["dt(T) - lap_T = 0", "T(y=0) = 0", "T(y=1) = 0"]
K = np.pi / 2


def exact(x, y, t):
    """A solution of the heat equation, and its derivative in y."""
    decay = np.exp(-(K**2 + 4) * t) * np.cos(K * x)
    return decay * np.sin(2 * y + 0.4), 2 * decay * np.cos(2 * y + 0.4)


def moving_condition(solver, y, sign):
    def alpha(x, t):
        return 1.2 + np.sin(K * x - 9 * t)

    def beta(x, t):
        return sign * (1 + np.cos(K * x + 5 * t))

    def value(x, t):
        return alpha(x, t) * exact(x, y, t)[0] + beta(x, t) * exact(x, y, t)[1]

    return dp.WallCondition(
        solver, f"T(y={y})", f"dy(T)(y={y})", alpha=alpha, beta=beta, value=value
    )


@pytest.mark.parametrize("kind", SOLVERS)
@pytest.mark.parametrize(
    ("scheme", "order"),
    [("SBDF1", 1), ("RK111", 1), *((name, 2) for name in ("SBDF2", "CNAB2", "RK222", "RK443"))],
)
@pytest.mark.slow
def test_moving_conditions_on_both_walls_keep_the_schemes_order(kind, scheme, order):
    errors = []
    for steps in 20, 40:
        box = layer(DIFFUSION, nx=8, bounds=(-1, 3))
        solver = SOLVERS[kind](box.problem, scheme)
        box.T["g"] = exact(box.x, box.y, 0)[0]
        moving_condition(solver, 0, -1)
        moving_condition(solver, 1, 1)
        for _ in range(steps):
            solver.step(0.1 / steps)
        errors.append(gap(box.T["g"], exact(box.x, box.y, 0.1)[0]))
    assert np.log2(errors[0] / errors[1]) > order - 0.15
    assert errors[1] < 10.0 ** -(order + 0.5)


@pytest.mark.parametrize("kind", SOLVERS)
@pytest.mark.parametrize("row", ["T(y=1) = 0", "3*dy(T)(y=1) = 7"])
@pytest.mark.parametrize("sign", [1, -1])  # the second is not definite
def test_the_condition_holds_at_the_new_time_with_either_row(kind, row, sign):
    box = layer([*DIFFUSION[:2], row], nx=24)
    solver = SOLVERS[kind](box.problem, "SBDF2")

    def cover(x, t):
        return np.clip(2 * np.sin(K * x - 300 * t), 0, 1)

    wall = dp.WallCondition(
        solver,
        box.T(y=1),
        "dy(T)(y=1)",
        alpha=lambda x, t: 1 - cover(x, t),
        beta=lambda x, t: sign * cover(x, t),
        value=lambda x, t: 1 + t + np.cos(K * x),
    )
    for dt in 1e-3, 1e-3, 1.5e-3:
        solver.step(dt)
        a, t = cover(wall.x, solver.sim_time), solver.sim_time
        values, slopes = on_wall(box.T(y=1), wall.x), on_wall(box.dy(box.T)(y=1), wall.x)
        assert gap((1 - a) * values + sign * a * slopes, 1 + t + np.cos(K * wall.x)) < 1e-9


@pytest.mark.parametrize("kind", SOLVERS)
@pytest.mark.parametrize(
    ("first", "second", "options", "message"),
    [
        ("T(y=0.5)", "dy(T)(y=1)", {}, "no wall row.*Add the equation"),
        ("T", "dy(T)(y=1)", {}, "not a function of x alone"),
        ("T(y=1)", "grad(T)(y=1)", {}, "not a scalar"),
        ("T(y=1)", "(T*T)(y=1)", {}, "not linear"),
        ("T(y=1)", "dt(T)(y=1)", {}, "depends on time"),
        ("T(y=1)", "ripple*dy(T)(y=1)", {}, "varies in x"),
        ("T(y=1)", "dz(T)(y=1)", {}, "cannot be read.*dz"),
        ("T(y=1)", 3, {}, "not an expression"),
        ("T(y=1)", "dy(T)(y=1)", {"value": lambda x: x}, r"value\(x, t\)"),
        ("T(y=1)", "dy(T)(y=1)", {"alpha": 0}, "no condition"),
        ("T(y=1)", "dy(T)(y=1)", {"beta": "1"}, "beta is '1'"),
        ("T(y=1)", "dy(T)(y=1)", {"value": np.nan}, "value is nan"),
    ],
)
def test_bad_conditions_are_refused_when_built(kind, first, second, options, message):
    solver = SOLVERS[kind](layer(DIFFUSION, nx=4, ny=6).problem, "SBDF2")
    with pytest.raises(dp.InputError, match=message):
        dp.WallCondition(solver, first, second, **options)
    solver.step(1e-3)


def test_a_row_serves_one_condition_and_bad_functions_are_named():
    solver = dp.tuned_solver(layer(DIFFUSION).problem)
    dp.WallCondition(solver, "T(y=1)", "dy(T)(y=1)", value=lambda x, t: x[1:])
    with pytest.raises(dp.InputError, match="already serves"):
        dp.WallCondition(solver, "T(y=1)", "dy(T)(y=1)")
    with pytest.raises(dp.InputError, match=r"value has shape \(14,\)"):
        solver.step(1e-3)

    solver = dp.tuned_solver(layer(DIFFUSION).problem)
    dp.WallCondition(solver, "T(y=1)", "dy(T)(y=1)", alpha=lambda x, t: x > 1)
    with pytest.raises(dp.RunError, match="no unique solution"):
        solver.step(1e-3)
