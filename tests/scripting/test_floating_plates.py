"""FloatingPlates on problems of a user's own."""

import numpy as np
import pytest
from layer_bench import SOLVERS, convection, on_wall, with_plates

import dedalus_plates as dp
from benchmarks import scripts


def drift(scheme, steps, **options):
    box = convection(nx=32, ny=24)
    solver = dp.tuned_solver(box.problem, scheme)
    plates = with_plates(solver, **options)
    for _ in range(steps):
        solver.step(2e-3 / steps)
    return box, plates


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "density"),
    [("SBDF3", 4), ("CNAB2", 4), ("RK222", 4), ("RK443", 4), ("CNAB2", 0.1), ("RK222", 0)],
)
def test_plates_are_second_order_with_any_scheme(scheme, density):
    # From rest, the shear on a plate with mass grows as √t, which is not smooth. So start later.
    early, moving = drift("SBDF2", 100 if density else 0, density=density)
    start = {"positions": moving.positions, "velocities": moving.velocities, "density": density}
    tracks = []
    for steps in 20, 40, 80:
        box = convection(nx=32, ny=24)
        solver = dp.tuned_solver(box.problem, scheme)
        for field, source in zip(solver.state, early.problem.variables, strict=True):
            field["c"] = source["c"]
        plates, track = with_plates(solver, **start), []
        for _ in range(5):
            for _ in range(steps):
                solver.step(8e-4 / steps)
            track.append([plates.positions, plates.velocities, box.T["c"].ravel().copy()])
        tracks.append([np.concatenate(samples) for samples in zip(*track, strict=True)])
    for coarse, middle, fine in zip(*tracks, strict=True):
        assert np.log2(np.abs(coarse - middle).max() / np.abs(middle - fine).max()) > 1.8


def test_a_prescribed_motion_drives_the_fluid():
    box, plates = drift("RK222", 20, motion=lambda t: ([1 + 1e5 * t**2], [2e5 * t]), positions=None)
    assert plates.positions == pytest.approx([1.4])
    assert on_wall(box.dy(box.s)(y=1), plates.x)[plates.cover == 1] == pytest.approx(400)


def test_a_force_and_a_contact_law_move_the_plates():
    free = {"viscosity": 0, "widths": [1, 1], "positions": [1, 3], "density": 2}
    _, pushed = drift("SBDF2", 20, force=lambda t, x, u: np.array([1e3, 0]), **free)
    assert pushed.velocities == pytest.approx([1, 0])
    free["positions"] = [1, 2.5]
    _, parted = drift("SBDF2", 20, contact=lambda gap, closing: 1e3 * (gap < 1), **free)
    assert parted.velocities == pytest.approx([-1, 1])


def test_the_open_wall_keeps_its_temperature_and_a_leak_follows_biot():
    box, plates = drift("SBDF2", 5, surface_temperature=0.2, biot=3)
    excess, slope = on_wall(box.T(y=1), plates.x) - 0.2, on_wall(box.dy(box.T)(y=1), plates.x)
    assert excess[plates.cover == 0] == pytest.approx(0, abs=1e-12)
    assert slope[plates.cover == 1] == pytest.approx(-3 * excess[plates.cover == 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"heat": "T(y=1)"}, "heat = 'T.*two wall expressions"),
        ({"flow": ("dy(s)(y=1)", "dy(dy(s))(y=1)")}, "no wall row"),
        ({"heat": ("T(y=1)", "-dy(T)(y=1)")}, "points into the fluid"),
        ({"flow": ("dy(s)(y=1)", "w(y=1)")}, "points into the fluid"),
        ({"flow": ("-w(y=1)", "dy(s)(y=1)")}, "value first"),
        ({"heat": ("T(y=1)", "dy(T)(y=0)")}, "two walls"),
        ({"heat": ("T(y='left')", "-dy(T)(y=0)")}, "same wall"),
        ({"widths": [1, 1], "positions": [1, 3], "viscosity": 1e-3}, "Give max_force"),
        ({"biot": -1}, "biot = -1"),
        ({"widths": [5]}, "5"),
    ],
)
@pytest.mark.slow
def test_bad_plates_are_refused_and_leave_the_solver_usable(options, message):
    solver = dp.tuned_solver(convection().problem)
    with pytest.raises(dp.InputError, match=message):
        with_plates(solver, **options)
    with_plates(solver)
    solver.step(1e-5)
    with pytest.raises(dp.InputError, match="already has plates"):
        with_plates(solver)


def test_the_open_wall_takes_its_temperature_from_the_wall_row():
    box = convection(top=("2*T(y=1) = -1", "w(y=1) = 0"))
    solver = dp.tuned_solver(box.problem)
    plates = with_plates(solver)
    solver.step(1e-5)
    assert on_wall(box.T(y=1), plates.x)[plates.cover == 0] == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("top", "message"),
    [
        (("T(y=1) = ripple", "w(y=1) = 0"), "Give surface_temperature"),
        (("T(y=1) = 0", "w(y=1) = 3"), "right side 3"),
    ],
)
def test_wall_data_that_plates_would_drop_are_refused(top, message):
    with pytest.raises(dp.InputError, match=message):
        with_plates(dp.tuned_solver(convection(top=top).problem))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "scheme", "stokes"),
    [
        ("tuned", "SBDF2", "lap_w = -2e4*dx(T)"),
        ("tuned", "RK222", "lap_w + 2e4*dx(T) = 0"),
        ("stock", "CNAB2", "lap_w + 2e4*dx(T) = 0"),
    ],
)
def test_a_stokes_script_starts_from_the_flow_of_its_temperature(kind, scheme, stokes):
    ends = []
    for steps in 20, 40, 80:
        box = convection(stokes=stokes)
        box.T["g"] *= (1 - box.y) ** 2  # so that it meets the plate's condition
        solver = SOLVERS[kind](box.problem, scheme)
        plates = with_plates(solver, density=0, viscosity=1)
        for _ in range(steps):
            solver.step(2e-3 / steps)
        ends.append([plates.positions[0], plates.velocities[0]])
    coarse, fine = np.diff(ends, axis=0)
    assert np.log2(np.abs(coarse / fine)).min() > 1.8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*holds the wall at rest")
def test_a_free_drift_is_refused_and_the_remedy_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = scripts.source("primitive", nx=32, ny=16, Ra=2e4, stop_time=1e-4)
    for old, new in [
        ("dt(u) - viscous", "-viscous"),
        ("= -u@grad(u)", "= 0"),
        ("viscosity=Pr", "viscosity=1, density=0"),
        ("'u(y=0) = 0'", "'(u@ey)(y=0) = 0'"),
        (
            "problem.add_equation('dy(u@ex)(y=1) = 0')",
            "problem.add_equation('(u@ex)(y=1) = 0');ROWS",
        ),
    ]:
        assert old in text
        text = text.replace(old, new)
    with pytest.raises(dp.InputError, match="drift together"):
        exec(text.replace("ROWS", "problem.add_equation('dy(u@ex)(y=0) = 0')"), {})
    remedy = """
problem.add_equation("dy(u@ex)(y=0) = 0", condition="nx != 0")
problem.add_equation("integ(u@ex, 'y') = 0", condition="nx == 0")"""
    names = {}
    exec(text.replace(";ROWS", remedy), names)
    assert 1 < abs(names["plates"].velocities[0]) < 100
