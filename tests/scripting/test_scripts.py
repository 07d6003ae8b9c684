"""The scripts in problems/, the tutorial, and checkpoints of a script."""

import re
import signal
import time

import h5py
import numpy as np
import pytest
from layer_bench import SOLVERS, convection, gap, on_wall, with_plates

import dedalus_plates as dp
from benchmarks import scripts
from dedalus_plates.models.initial import initial_state
from dedalus_plates.models.layer import DedalusModel
from dedalus_plates.storage.arrays import read_arrays

BRIEF = {"nx": 48, "ny": 24, "stop_time": 1e-3}
SMALL_BOX = {"nx": 14, "nz": 12, "ny": 10}
TUNED_SCRIPTS = {path.stem for path in scripts.PROBLEMS.glob("*.py")} - {"ring", "turning_globe"}


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def snapshot_rows(folder):
    paths = sorted(folder.glob("*.h5"), key=lambda path: int(path.stem.rsplit("_s")[-1]))
    rows = []
    for path in paths:
        with h5py.File(path) as file:
            scales = file["scales"]
            rows += zip(scales["write_number"], scales["iteration"], strict=True)
    return rows


@pytest.mark.parametrize("name", sorted(TUNED_SCRIPTS))
@pytest.mark.slow
def test_each_script_runs_on_the_fused_path(name, tmp_path):
    names = scripts.run(name, **BRIEF | (SMALL_BOX if name == "rotating_box" else {}))
    assert names["solver"].sim_time >= 1e-3
    assert not names["solver"].timestepper.explicit.unfused
    assert 0.5 < names["T"]["g"].max() < 1.1
    assert list(tmp_path.glob(f"output/{name}/**/*_s1.h5"))
    if "plates" in names:
        assert np.abs(names["plates"].velocities).min() > 0.01


@pytest.mark.slow
def test_the_globe_runs_on_the_fused_path_with_its_core_flux(tmp_path):
    names = scripts.run("turning_globe", nx=8, nz=5, ny=6, stop_time=1e-3, widths=[4.0, 4.0])
    assert not names["solver"].timestepper.explicit.unfused
    assert list(tmp_path.glob("output/turning_globe/**/*_s1.h5"))
    assert np.abs(names["plates"].velocities).min() > 1e-5
    slope = names["d3"].radial(names["d3"].grad(names["T"])(r=names["Ri"])).evaluate()
    slope.change_scales(1)
    assert gap(-slope["g"], names["core_flux"](names["phi"], np.pi / 2 - names["theta"], 0)) < 1e-10


def test_the_salt_flux_follows_the_moving_cover():
    names = scripts.run("salt", **BRIEF)
    plates, slope = names["plates"], names["dy"](names["S"])(y=1)
    assert gap(on_wall(slope, plates.x), 10 * (1 - plates.cover)) < 1e-9


@pytest.mark.slow
def test_primitive_variables_agree_with_vorticity_at_zero_gradient(problems):
    case = dp.Case.load(problems / "free_flux.toml", {"grid.nx": 192})
    model = DedalusModel(case, initial_state(case))
    for _ in range(2000):
        model.step(5e-6)
    settings = {"Ra": 1e5, "nx": 192, "ny": 48, "widths": [1.6], "positions": [1.3]}
    names = scripts.run("primitive", stop_time=0.01 - 1e-9, max_step=5e-6, **settings)
    assert names["solver"].iteration == 2000
    nusselt = -names["dy"](names["T"])(y=0).evaluate()["c"][0, 0]
    assert nusselt == pytest.approx(model.measure()["nusselt"], rel=1e-4)
    assert names["plates"].positions == pytest.approx(model.plates.positions, abs=1e-4)


@pytest.mark.slow
def test_the_tutorial_runs_and_says_what_happens(problems):
    page = (problems.parent / "docs" / "tutorial.md").read_text()
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["plates"].positions == pytest.approx([1.36], abs=0.005)
    assert names["plates"].velocities == pytest.approx([14], abs=0.5)


@pytest.mark.parametrize("stock", [False, True])
@pytest.mark.mpi
def test_a_script_stopped_on_three_ranks_goes_on_alone(launch, tmp_path, stock):
    settings = {"nx": 20, "ny": 15, "Ra": 1e5, "stock": stock}
    (tmp_path / "script.py").write_text(scripts.source("salt", stop_time=1e-4, **settings))
    result = launch.python("script.py", ranks=3)
    assert result.returncode == 0, result.stderr
    resumed = scripts.run("salt", stop_time=2e-4, **settings)
    assert resumed["checkpoints"].resumed
    (tmp_path / "output").rename(tmp_path / "earlier")
    whole = scripts.run("salt", stop_time=2e-4, **settings)
    assert gap(resumed["psi"]["c"], whole["psi"]["c"]) < 1e-9
    assert gap(resumed["plates"].velocities, whole["plates"].velocities) < 1e-9


@pytest.mark.mpi
def test_a_box_script_goes_on_exactly_and_from_three_ranks(launch, tmp_path):
    def ended(*stops):
        for stop in stops:
            names = scripts.run("rotating_box", stop_time=stop, **SMALL_BOX)
        (tmp_path / "output").rename(tmp_path / f"ended-{stops}")
        return names["u"]["c"], names["plates"].velocities, names["plates"].spins

    whole = ended(5.5e-4)
    assert all(map(np.array_equal, ended(2.5e-4, 5.5e-4), whole))
    (tmp_path / "box.py").write_text(scripts.source("rotating_box", stop_time=2.5e-4, **SMALL_BOX))
    result = launch.python("box.py", ranks=3)
    assert result.returncode == 0, result.stderr
    assert max(map(gap, ended(5.6e-4), whole)) < 1e-9


@pytest.mark.slow
def test_a_killed_script_ends_as_an_unbroken_one_does(launch, tmp_path):
    settings = {"nx": 32, "ny": 24, "Ra": 1e5, "stop_time": 0.06, "max_step": 1e-4}
    # The CFL tool uses Dedalus's transforms, whose timed plans would vary the round-off.
    (tmp_path / "dedalus.cfg").write_text("[transforms-fftw]\nPLANNING_RIGOR = estimate\n")
    text = scripts.source("vorticity", **settings) + "\nsolver.log_stats()"
    (tmp_path / "script.py").write_text(text)
    # Slowed down, so that it cannot end before the signal.
    slow = "cfl.compute_timestep() + (__import__('time').sleep(0.004) or 0)"
    (tmp_path / "slow.py").write_text(text.replace("cfl.compute_timestep()", slow))
    folder = tmp_path / "output" / "vorticity"

    def finish():
        result = launch.python("script.py")
        assert result.returncode == 0, result.stderr
        return read_arrays(max(folder.glob("checkpoints/*.h5"))), snapshot_rows(
            folder / "snapshots"
        )

    whole, rows = finish()
    assert whole["script/next_step"] < 1e-4  # so the CFL tool is at work
    folder.rename(tmp_path / "unbroken")
    for number, sets in (signal.SIGUSR1, 1), (signal.SIGKILL, 3):
        process = launch.start("slow.py")
        while process.poll() is None and len(list(folder.glob("snapshots/*.h5"))) < sets:
            time.sleep(0.01)
        process.send_signal(number)
        errors = process.communicate()[1]
        assert process.returncode == (0 if number == signal.SIGUSR1 else -number), errors
    resumed, resumed_rows = finish()
    assert resumed_rows == rows
    for name in whole.keys() - {"outputs/0/set_num"}:
        assert np.array_equal(resumed[name], whole[name]), name


def go_on(stop, kind="tuned", scheme="SBDF2", plates=True, **options):
    box = convection(**options)
    solver = SOLVERS[kind](box.problem, scheme)
    solver.stop_iteration = stop
    if plates:
        with_plates(solver)
    with dp.Checkpoints(solver, "saved") as checkpoints:
        while checkpoints.proceed:
            solver.step(1e-5 * (1 + solver.iteration % 3 / 10))
    return box.s["c"]


@pytest.mark.parametrize("kind", SOLVERS)
@pytest.mark.parametrize("scheme", ["CNAB2", "SBDF4", "RK222"])
@pytest.mark.slow
def test_any_scheme_resumes_with_its_history(kind, scheme, tmp_path):
    whole = go_on(9, kind, scheme)
    (tmp_path / "saved").rename(tmp_path / "whole")
    go_on(5, kind, scheme)
    assert gap(go_on(9, kind, scheme), whole) <= (0 if kind == "tuned" else 1e-11)


@pytest.mark.slow
def test_a_checkpoint_of_another_problem_is_refused_and_kept(tmp_path):
    go_on(2)
    before = {path: path.read_bytes() for path in tmp_path.glob("saved/*.h5")}
    with pytest.raises(dp.InputError, match="8 wavenumbers.*resolution"):
        go_on(4, nx=32)
    with pytest.raises(dp.InputError, match="has plates"):
        go_on(4, plates=False)
    assert {path: path.read_bytes() for path in tmp_path.glob("saved/*.h5")} == before


@pytest.mark.slow
def test_a_wall_time_limit_stops_and_a_second_writer_is_refused():
    solver = dp.tuned_solver(convection().problem)
    with dp.Checkpoints(solver, "saved", wall_minutes=0) as checkpoints:
        assert not checkpoints.proceed
        with pytest.raises(dp.InputError, match="in use"):
            dp.Checkpoints(solver, "saved")
