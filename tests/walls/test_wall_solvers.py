"""The fast wall solvers against dense algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from layer_bench import convection, gap, layer, on_wall, with_plates
from scipy import fft, linalg

import dedalus_plates as dp
from dedalus_plates.geometry.line import Line
from dedalus_plates.geometry.line_transform import LineTransform
from dedalus_plates.walls import exponentials, free_plates
from dedalus_plates.walls.conjugate_gradients import LoneCondition, meet_alone
from dedalus_plates.walls.general import GeneralSolver
from dedalus_plates.walls.state import WallState
from dedalus_plates.walls.system import walls_of

STOKES = "lap_w + 2e4*dx(T) = 0"


@settings(deadline=None)
@given(st.integers(1, 45), st.integers(0, 1), st.sampled_from([1, -1]), st.integers(0, 2**16))
def test_conjugate_gradients_agree_with_a_dense_solve(modes, row_expression, sign, seed):
    random, count = np.random.default_rng(seed), 2 * modes - 1
    symbols = np.ones((1, 2, 1, modes), complex)
    symbols[0, 1 - row_expression] = sign * np.hypot(random.uniform(1, 30), np.arange(modes))
    cover = np.clip(random.uniform(-1, 2, count), 0, 1) ** random.integers(1, 40)
    terms = np.array([1 - cover, sign * cover, random.random(count)])
    traces, transform = random.random((1, 2, 2, modes)), LineTransform.of(Line(4).nodes(count, 1))
    fast, dense = (
        WallState(traces.copy(), np.zeros((1, 2, count)), np.zeros((1, modes), complex))
        for _ in range(2)
    )
    assert meet_alone(LoneCondition.of(symbols, 0, row_expression), fast, transform, terms)
    GeneralSolver(symbols, [0]).meet(dense, transform, [terms], [None])
    assert gap(fast.data, dense.data) < 1e-9
    assert (terms[:2] * transform.values(fast.traces[0])).sum(axis=0) == pytest.approx(terms[2])


@pytest.mark.parametrize(("modes", "knee"), [(2, 1), (8, 300), (64, 2), (256, 1), (256, 60)])
def test_the_sum_of_exponentials_inverts_the_circulant_closely(modes, knee):
    random, count = np.random.default_rng(modes), 2 * modes - 1
    symbol = 1 / np.hypot(knee, np.arange(modes))
    symbol[0] *= 4  # as under a free net flux
    nodes = np.flatnonzero((random.random(count) < 0.7) | (np.arange(count) == 0))
    added = random.random(len(nodes)) ** 20
    factors = exponentials.Factors(np.zeros((count, 3, 16)), np.zeros(count))
    exponentials.factorise(exponentials.fit_exponentials(symbol), nodes, added, factors)
    matrix = linalg.circulant(fft.irfft(symbol, count))[np.ix_(nodes, nodes)] + np.diag(added)
    wanted = random.standard_normal((len(nodes), 16))
    many, one = matrix @ wanted, matrix @ wanted[:, 5]
    exponentials.solve_many(factors, many)
    exponentials.solve_one(factors, one)
    assert gap(many, wanted) < 0.02
    assert gap(one, many[:, 5]) < 1e-11


def crowded(scheme, stokes=STOKES, row="w(y=1) = 0", **options):
    """Eighteen plates, many of them in contact, after a few uneven steps."""
    box = convection(stokes=stokes, top=("T(y=1) = 0", row), nx=96, ny=12)
    solver = dp.tuned_solver(box.problem, scheme)
    widths = np.resize([0.2, 0.15, 0.22], 18)
    layout = {"widths": widths, "positions": np.cumsum(1.1 * widths) - widths / 2, "edge": 0.15}
    plates = with_plates(solver, **{"density": 0, "viscosity": 1} | layout | options)
    for dt in 2e-5, 2e-5, 3e-5, 3e-5, 3e-5, 3e-5:
        solver.step(dt)
    return plates.positions, plates.velocities, box.w["c"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*holds the wall at rest")
@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("SBDF2", {"adhesion": 300, "restitution": 0.5}),
        ("SBDF2", {"row": "2*dy(s)(y=1) = 0", "force": lambda t, x, u: 40 * np.sin(x) - u}),
        ("RK222", {"contact": lambda gap, closing: 1e4 * np.exp(-gap / 0.01)}),
        ("RK443", {"stokes": None, "density": 0.1, "viscosity": 7.9}),
    ],
)
def test_one_solve_for_all_plates_equals_a_solve_for_each(scheme, options, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(GeneralSolver, "meet")
        patch.setattr(free_plates, "MAX_PASSES", 9)
        together = crowded(scheme, **options)
    monkeypatch.setattr(free_plates, "MAX_PASSES", 1)  # so that it gives up halfway
    for found, wanted in zip(together, crowded(scheme, **options), strict=True):
        assert gap(found, wanted) < 1e-9


def test_plates_in_a_box_that_the_stand_in_cannot_follow_are_still_force_free():
    """Eight degrees cannot follow the shortest of these waves, whose symbol then falls steeply."""
    box = convection(stokes=STOKES, nx=128, ny=8, bounds=(0, 0.1))
    solver = dp.tuned_solver(box.problem)
    plates = with_plates(solver, widths=[0.05], positions=[0.02], density=0, viscosity=1)
    solver.step(1e-6)
    shear, cover = -on_wall(box.w(y=1), plates.x), plates.cover
    assert walls_of(solver)._prepared[-1][2][-1]._free._model is None
    assert abs(cover @ shear) < 1e-9 * (cover @ abs(shear))
    speed = on_wall(box.dy(box.s)(y=1), plates.x)
    residual = cover * (speed - plates.velocities) + (1 - cover) * shear
    assert abs(residual).max() < 1e-11 * abs(shear).max()


def test_a_tall_grid_leaves_out_the_degrees_that_a_boundary_layer_lacks():
    box = layer(["dt(T) - lap_T = 0", "T(y=0) = 0", "T(y=1) = 0"], nx=8, ny=256)
    solver = dp.tuned_solver(box.problem, "SBDF1")
    wall = dp.WallCondition(
        solver, "T(y=1)", "dy(T)(y=1)", beta=1, value=lambda x, t: np.cos(np.pi * x / 2)
    )
    solver.step(1e-4)
    assert np.count_nonzero(box.T["c"].any(axis=0)) < 100
    met = on_wall(box.T(y=1) + box.dy(box.T)(y=1), wall.x)
    assert gap(met, np.cos(np.pi * wall.x / 2)) < 1e-13
    rate = np.hypot(100, np.pi / 2)
    exact = np.cos(np.pi * box.x / 2) * np.exp(rate * (box.y - 1)) / (1 + rate)
    assert gap(box.T["g"], exact) < 1e-12


def test_a_changing_step_keeps_only_the_responses_in_use():
    solver = dp.tuned_solver(convection().problem, "RK222")
    with_plates(solver)
    for dt in np.linspace(1e-5, 2e-5, 5):
        solver.step(dt)
    assert len(walls_of(solver)._prepared) == 1
