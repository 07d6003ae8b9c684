"""`Checkpoints` loses and rewinds no work, in whatever order a script or a notebook uses it."""

import shutil
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import dedalus.public as d3
import h5py
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule
from layer_bench import SOLVERS, convection, gap, layer, with_plates

import dedalus_plates as dp
from dedalus_plates.storage.checkpoints import CheckpointFiles

STEP = 1e-3


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def heat(kind="tuned"):
    box = layer(["dt(T) - lap_T = -T*T", "T(y=0) = 1", "T(y=1) = 0"], nx=4, ny=6)
    box.T["g"] = 1 - box.y + np.sin(np.pi * box.y)
    return SOLVERS[kind](box.problem, "SBDF2")


def temperature(solver):
    return solver.state[0]["c"].copy()


def advance(solver, steps):
    for _ in range(steps):
        solver.step(STEP)
    return solver


def loop(checkpoints, solver, stop, step=STEP):
    solver.stop_iteration = stop
    while checkpoints.proceed:
        solver.step(step)


def newest(directory="saved"):
    return max(CheckpointFiles(directory).paths(), default=-1)


def add_handler(solver, folder="snapshots", mode="append", **cadence):
    solver.evaluator.add_file_handler(folder, mode=mode, **cadence).add_task(solver.state[0])


def written(folder="snapshots"):
    iterations = []
    for path in Path(folder).glob("*.h5"):
        with h5py.File(path) as file:
            iterations += file["scales/iteration"][:].tolist()
    return sorted(iterations)


def script(stop, unsaved=0, **handler):
    solver = heat()
    checkpoints = dp.Checkpoints(solver, "saved")
    if handler:
        add_handler(solver, **handler)
    with checkpoints:
        loop(checkpoints, solver, stop)
    return advance(solver, unsaved)


class Notebook(RuleBasedStateMachine):
    """Two solvers, and any number of `Checkpoints`, on one directory."""

    def __init__(self):
        super().__init__()
        self.directory = Path(tempfile.mkdtemp(dir=".")).resolve() / "saved"
        self.solvers, self.made, self.entered = [heat(), heat()], [], []
        self.saved, self.reached = -1, [0, 0]
        unbroken = heat()
        self.truth = [temperature(unbroken)]
        self.truth += [temperature(advance(unbroken, 1)) for _ in range(80)]

    def teardown(self):
        while self.entered:
            self.entered.pop().__exit__(RuntimeError, RuntimeError(), None)

    @rule(which=st.integers(0, 1), afresh=st.booleans())
    def make(self, which, afresh):
        if self.entered:
            with pytest.raises(dp.InputError, match="in use"):
                dp.Checkpoints(self.solvers[which], self.directory)
            return
        if afresh:
            self.solvers[which], self.reached[which] = heat(), 0
        solver = self.solvers[which]
        self.made.append((dp.Checkpoints(solver, self.directory), solver))

    @rule(which=st.integers(0, 1), steps=st.integers(1, 2))
    def step(self, which, steps):
        advance(self.solvers[which], steps)

    @precondition(lambda self: self.made)
    @rule(age=st.integers(0, 2), use=st.sampled_from(["enter", "save", "loop"]))
    def use(self, age, use):
        checkpoints, solver = self.made[-1 - age % len(self.made)]
        before = solver.iteration
        try:
            if use == "enter":
                self.entered.append(checkpoints.__enter__())
            elif use == "save":
                checkpoints.save()
            else:
                loop(checkpoints, solver, max(before, self.saved) + 2)
        except dp.InputError:
            assert (solver.iteration, newest(self.directory)) == (before, self.saved)
        else:
            assert solver.iteration >= max(before, self.saved)
            assert newest(self.directory) == solver.iteration or checkpoints in self.entered[:-1]

    @precondition(lambda self: self.entered)
    @rule(error=st.sampled_from([None, KeyError()]))
    def leave(self, error):
        checkpoints = self.entered.pop()
        checkpoints.__exit__(error and KeyError, error, None)
        assert error or newest(self.directory) == dict(self.made)[checkpoints].iteration

    @invariant()
    def nothing_goes_back_or_astray(self):
        assert newest(self.directory) >= self.saved
        self.saved = newest(self.directory)
        for which, solver in enumerate(self.solvers):
            assert solver.iteration >= self.reached[which]
            self.reached[which] = solver.iteration
            assert gap(temperature(solver), self.truth[solver.iteration]) < 1e-12


TestNotebook = pytest.mark.slow(Notebook.TestCase)
TestNotebook.settings = settings(max_examples=12, stateful_step_count=20)


def test_a_script_without_with_goes_on_and_saves_at_its_end():
    for stop in 4, 7:
        solver = heat()
        loop(dp.Checkpoints(solver, "saved"), solver, stop)
        assert newest() == stop
    assert gap(temperature(solver), temperature(advance(heat(), 7))) < 1e-13


@pytest.mark.parametrize("steps", [2, 9])
def test_a_solver_that_ignored_the_checkpoint_cannot_replace_it(steps):
    script(5)
    solver = heat()
    checkpoints = dp.Checkpoints(solver, "saved")
    advance(solver, steps)
    with pytest.raises(dp.InputError, match=f"of step 5, and this solver, at step {steps}"):
        checkpoints.save()
    assert (newest(), solver.iteration) == (5, steps)


def test_a_cell_that_is_run_again_keeps_the_steps_since_the_checkpoint():
    solver = script(3, unsaved=4, iter=1)
    with dp.Checkpoints(solver, "saved") as checkpoints:
        assert solver.iteration == newest() == 7
        loop(checkpoints, solver, 9)
    assert written() == list(range(9))


@pytest.mark.parametrize("kind", SOLVERS)
@pytest.mark.parametrize("mishap", ["blow-up", "error in a step"])
def test_a_spoilt_solver_goes_back_to_the_checkpoint(kind, mishap):
    solver = heat(kind)
    checkpoints = dp.Checkpoints(solver, "saved")
    add_handler(solver, iter=1)
    loop(checkpoints, solver, 3)
    with pytest.raises((ValueError, dp.RunError)), checkpoints:
        advance(solver, 2)
        if mishap == "blow-up":
            solver.state[0]["c"] = np.nan
        else:
            solver.step(np.nan)
    with pytest.warns(dp.RunWarning, match="at step 5, is set to .* of step 3"), checkpoints:
        loop(checkpoints, solver, 6)
    assert gap(temperature(solver), temperature(advance(heat(), 6))) < 1e-12
    assert written() == list(range(6))


def test_a_change_at_the_same_step_and_a_plain_exit_are_saved():
    solver = script(3)
    with suppress(SystemExit), dp.Checkpoints(solver, "saved"):
        solver.state[0]["c"] *= 2
        sys.exit()
    assert gap(temperature(script(3)), temperature(solver)) < 1e-14


def test_a_swapped_timestepper_is_the_one_that_is_saved():
    whole, solver = heat("stock"), heat("stock")
    with dp.Checkpoints(solver, "saved"):
        for each in whole, solver:
            advance(each, 3).timestepper = d3.SBDF2(each)
            advance(each, 3)
    assert gap(temperature(script(9)), temperature(advance(whole, 3))) < 1e-12


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ({"sim_dt": 0.002}, {"sim_dt": 0.005}, [0, 2, 4, 6, 10, 15]),
        ({"sim_dt": 0.006}, {"sim_dt": 0.004}, [0, 6, 8, 12]),
        ({"iter": 2}, {"iter": 5}, [0, 2, 4, 6, 10, 15]),
        ({"iter": 4}, {"sim_dt": 0.004}, [0, 4, 8, 12]),
        ({"iter": 4}, {"wall_dt": 1e3}, [0, 4, 8]),
        ({}, {"iter": 4}, [8, 12]),
        ({"iter": 4}, {}, [0, 4]),
    ],
)
def test_a_changed_handler_keeps_its_new_cadence(before, after, expected):
    script(8, **before)
    script(16, **after)
    assert written() == expected


def test_a_handler_that_overwrites_loses_no_earlier_output():
    script(4, unsaved=3, iter=2, mode="overwrite")
    with pytest.warns(dp.RunWarning, match='put back.*mode="append"'):
        script(8, iter=2, mode="overwrite")
    assert written() == [0, 2, 4, 6]
    assert not list(Path("snapshots").glob(".*"))


def test_a_set_that_a_kill_broke_is_set_aside():
    script(4, unsaved=2, iter=1)
    Path("snapshots/snapshots_s2.h5").write_bytes(b"\x89HDF")
    script(7, iter=1)
    assert written() == list(range(7))


@pytest.mark.slow
def test_plates_and_handlers_may_be_made_inside_the_block():
    def late(stop, directory):
        solver = dp.tuned_solver(convection().problem)
        with dp.Checkpoints(solver, directory) as checkpoints:
            plates = with_plates(solver)
            add_handler(solver, f"{directory}-snapshots", iter=2)
            loop(checkpoints, solver, stop, 1e-5)
        return plates.velocities

    late(3, "parts")
    assert gap(late(7, "parts"), late(7, "whole")) < 1e-12
    assert written("parts-snapshots") == [0, 2, 4, 6]


def test_a_project_under_the_home_folder_moves(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for stop, name in (3, "first"), (6, "second"):
        solver = heat()
        with dp.Checkpoints(solver, f"~/{name}/saved") as checkpoints:
            add_handler(solver, tmp_path / name / "snapshots", iter=1)
            loop(checkpoints, solver, stop)
        advance(solver, 2)
        shutil.move(name, "second" if name == "first" else "third")
    assert written("third/snapshots") == list(range(8))


@pytest.mark.parametrize("kind", SOLVERS)
def test_dedalus_s_own_loop_stops_on_a_signal_and_is_saved(kind):
    def next_step():
        if solver.iteration == 4:
            signal.raise_signal(signal.SIGTERM)
        return STEP

    solver = heat(kind)
    solver.stop_iteration = 30
    with pytest.warns(dp.RunWarning, match="SIGTERM"), dp.Checkpoints(solver, "saved"):
        solver.evolve(next_step)
    assert (newest(), solver.stop_iteration) == (5, 30)


def test_a_loop_that_saves_nothing_in_time_draws_one_warning():
    solver = heat()
    checkpoints = dp.Checkpoints(solver, "saved", minutes=1e-9)
    with pytest.warns(dp.RunWarning, match="while checkpoints.proceed") as caught, checkpoints:
        advance(solver, 3)
    assert (len(caught), newest()) == (1, 3)


@pytest.mark.parametrize(("warmup", "stop"), [(0, 5), (10, 11)])
def test_the_statistics_can_be_logged_after_a_restart(warmup, stop):
    for solver, end in (heat(), 2), (heat(), stop):
        solver.warmup_iterations, solver.stop_iteration = warmup, end
        with dp.Checkpoints(solver, "saved"):
            solver.evolve(lambda: STEP)
    assert newest() == stop


def test_variables_may_be_renamed_but_not_swapped():
    def solver_for(names):
        rows = [f"{name}(y={y}) = 0" for name in names for y in (0, 1)]
        box = layer([f"dt({name}) - lap_{name} = 0" for name in names] + rows, names, 4, 6)
        return dp.tuned_solver(box.problem)

    first, renamed = solver_for("TS"), solver_for("BS")
    first.state[0]["g"] = 1
    with dp.Checkpoints(first, "saved"):
        advance(first, 2)
    with pytest.raises(dp.InputError, match="S in another place"):
        dp.Checkpoints(solver_for("ST"), "saved").save()
    with dp.Checkpoints(renamed, "saved"):
        assert np.array_equal(temperature(renamed), temperature(first))


def test_a_solver_may_go_on_in_each_of_two_directories():
    solver = heat()
    with dp.Checkpoints(solver, "saved"), dp.Checkpoints(solver, "spare"):
        advance(solver, 2)
    for directory in "saved", "spare":
        with dp.Checkpoints(solver, directory):
            advance(solver, 1)
    assert (newest(), newest("spare")) == (3, 4)


# Stopped on three ranks, and taken up on three, two and one. Every field is read lazily.
IN_A_BOX = """
import shutil
import dedalus.public as d3, numpy as np
from mpi4py import MPI
import dedalus_plates as dp
from dedalus_plates.storage import arrays

arrays.LAZY_BYTES, world = 0, MPI.COMM_WORLD

def script(folder, stop, comm=world):
    coords = d3.CartesianCoordinates("x", "z", "y")
    dist = d3.Distributor(coords, dtype=np.float64, comm=comm)
    wall = [d3.RealFourier(coords[axis], 8, (0, 2 * np.pi)) for axis in "xz"]
    heights = d3.ChebyshevT(coords["y"], 6, (0, 1))
    T, taus = dist.Field(name="T", bases=(*wall, heights)), [dist.Field(bases=wall) for _ in "ab"]
    lifts = sum(d3.Lift(tau, heights.derivative_basis(2), -1 - i) for i, tau in enumerate(taus))
    problem = d3.IVP([T, *taus], namespace=locals())
    for row in "dt(T) - lap(T) + lifts = -T*T", "T(y=0) = 1", "T(y=1) = 0":
        problem.add_equation(row)
    solver = dp.tuned_solver(problem, d3.SBDF2)
    x, z, y = dist.local_grids(*wall, heights)
    T["g"], solver.stop_iteration = 1 - y + y * (1 - y) * np.exp(np.sin(x - z) + np.cos(z)), stop
    with dp.Checkpoints(solver, folder) as checkpoints:
        while checkpoints.proceed:
            solver.step(1e-3)
    assert checkpoints.resumed == (stop == 9 and folder != "unbroken")

script("unbroken", 9)
script("3", 4)
if world.rank == 0:
    for copy in "12":
        shutil.copytree("3", copy)
script("3", 9)
fewer = world.Split(world.rank // 2)
script(str(fewer.size), 9, fewer)
"""


@pytest.mark.mpi
def test_a_script_in_three_dimensions_goes_on_with_any_number_of_ranks(launch):
    done = launch.python("-c", IN_A_BOX, ranks=3)
    assert done.returncode == 0, done.stderr
    ends = {name: CheckpointFiles(name).read_newest() for name in ("unbroken", "3", "2", "1")}
    np.testing.assert_equal(ends["3"], ends["unbroken"])
    for name in "12":
        found, expected = (ends[each]["model/variables"] for each in (name, "unbroken"))
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)
