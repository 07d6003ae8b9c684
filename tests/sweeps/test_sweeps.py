"""Sweeps on real processes and under mpiexec: failures, kills, signals and second calls."""

import csv
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest

import dedalus_plates
from dedalus_plates import Case, InputError, Run
from dedalus_plates.storage import folder
from dedalus_plates.sweeps.plan import plan

TINY = Case(
    fluid={"rayleigh": 5e3, "aspect": 2},
    plates={"covering": 0.5, "edge": 0.2},
    contact={"max_force": 1e6},
    grid={"nx": 32, "ny": 12},
    time={"stop": 0.02, "step": 2e-4},
    initial={"noise": 0.05},
    output={"series_steps": 5, "snapshot_interval": "inf"},
)
MPI = pytest.mark.mpi
SIX = "fluid.rayleigh=1e3,2e3,1e13,3e3,4e3,5e3"
# The first two never finish, so a test can stop them at its leisure.
ENDLESS = "time.stop=1e4,2e4,0.01"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "Cr 0.5 été.v2"


@pytest.fixture
def command(tmp_path, out):
    path = tmp_path / "tiny.toml"
    path.write_text(TINY.to_toml())
    return lambda vary, *more, solver="reference": (
        *("-m", "dedalus_plates", "sweep", path, "--out", out),
        *("--vary", vary, "--solver", solver, *more),
    )


def column(out, name):
    with (out / "results.csv").open(newline="", encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file)]


def written(home):
    return {path: path.stat().st_mtime_ns for path in home.rglob("*")}


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def wait_for_steps(out, *names):
    for home in (out / name for name in names):
        wait_until(lambda h=home: folder.is_run(h) and len(folder.read_series(h)["time"]) > 2)


def children(process):
    listing = Path(f"/proc/{process.pid}/task/{process.pid}/children")
    if not listing.exists():
        pytest.skip("this system does not list a process's children")
    return [int(pid) for pid in listing.read_text().split()]


@pytest.mark.parametrize(("ranks", "jobs"), [(None, 2), pytest.param(3, 1, marks=MPI)])
@pytest.mark.slow
def test_one_blow_up_does_not_stop_the_other_five(launch, command, out, ranks, jobs):
    done = launch.python(*command(SIX, "--jobs", jobs, solver="dedalus"), ranks=ranks)
    assert done.returncode == 1, done.stderr
    assert done.stderr.count("error: 5 of 6 points finished, 1 failed") == 1
    assert "Traceback" not in done.stderr
    assert column(out, "status") == ["finished"] * 2 + ["failed"] + ["finished"] * 3
    assert "time.step" in column(out, "message")[2]
    rows = zip(
        *(column(out, name) for name in ("folder", "fluid.rayleigh", "nusselt")), strict=True
    )
    for name, rayleigh, nusselt in rows:
        run = Run(out / name)
        assert run.case == TINY.replace({"fluid.rayleigh": rayleigh})
        if float(rayleigh) < 1e13:
            assert run.series["time"][-1] == TINY.time.stop
            assert float(nusselt) == run.row()["nusselt"]


@pytest.mark.slow
def test_later_calls_add_values_and_extend_but_leave_the_rest(out, tmp_path):
    def sweep(case, seeds):
        vary = {"initial.seed": seeds}
        return dedalus_plates.sweep(case, out, vary, solver="reference", progress=False)

    first, second = sweep(TINY, range(2)).runs
    assert first.series["nusselt"][-1] != second.series["nusselt"][-1]
    before = written(first.folder)
    assert len(sweep(TINY, [0, 7]).runs) == 3
    assert written(first.folder) == before
    assert column(out, "initial.seed") == ["0", "1", "7"]

    with pytest.raises(InputError, match="grid.nx was 32 and is now 64"):
        sweep(TINY.replace({"grid.nx": 64}), [0])
    longer = TINY.replace({"time.stop": 0.04})
    sweep(longer, [1])
    assert column(out, "status") == ["finished"] * 3
    assert written(first.folder) == before
    alone = dedalus_plates.run(second.case, tmp_path / "alone", solver="reference", progress=False)
    assert alone.series["time"][-1] == 0.04
    np.testing.assert_allclose(second.series["nusselt"], alone.series["nusselt"], rtol=1e-10)


@pytest.mark.slow
def test_a_killed_point_does_not_stop_the_others(launch, command, out):
    process = launch.start(*command("time.stop=1e4,0.01"))
    wait_for_steps(out, "stop=10000")
    os.kill(*children(process), signal.SIGKILL)
    assert process.wait(300) == 1
    assert column(out, "status") == ["failed", "finished"]
    assert "killed by signal 9" in column(out, "message")[0]


@pytest.mark.parametrize(
    ("ranks", "number"), [(None, signal.SIGTERM), pytest.param(2, signal.SIGUSR1, marks=MPI)]
)
@pytest.mark.slow
def test_a_signal_checkpoints_every_running_point(launch, command, out, ranks, number):
    process = launch.start(*command(ENDLESS, *(() if ranks else ("--jobs", 2))), ranks=ranks)
    wait_for_steps(out, "stop=10000", "stop=20000")  # so rank 0 works too
    with pytest.raises(InputError, match="is in use"):
        dedalus_plates.sweep(TINY, out, {"time.stop": [0.01]}, solver="reference")
    process.send_signal(number)
    _, stderr = process.communicate(timeout=300)
    assert "The same command goes on" in stderr
    assert column(out, "status") == ["unfinished"] * 3
    assert not (out / "stop=0.01").exists()
    for name in ("stop=10000", "stop=20000"):
        assert (out / name / folder.SERIES).exists()
        assert not (out / name / folder.JOURNAL).exists()


@pytest.mark.slow
def test_a_killed_sweep_stops_its_jobs_and_is_taken_up_again(launch, command, out):
    arguments, home = command("time.stop=1e4"), out / "stop=10000"
    reached = 0.0
    for _ in range(2):
        process = launch.start(*arguments)
        wait_until(
            lambda t=reached: folder.is_run(home) and max([0, *Run(home).series["time"]]) > t
        )
        process.kill()
        process.communicate(timeout=300)  # the job holds these pipes until it ends
        assert not (home / folder.JOURNAL).exists()
        reached = Run(home).series["time"][-1]
    assert np.all(np.diff(Run(home).series["iteration"]) > 0)


@pytest.mark.parametrize("ranks", [None, pytest.param(2, marks=MPI)])
@pytest.mark.slow
def test_the_wall_time_limit_is_for_the_whole_sweep(launch, command, out, ranks):
    done = launch.python(*command(ENDLESS, "--set", "time.wall_minutes=0.01"), ranks=ranks)
    assert done.returncode == 1
    assert column(out, "status") == ["unfinished"] * 3
    assert not (out / "stop=0.01").exists()


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "at least one key"),
        ({"fluid.raleigh": [1]}, {}, "Did you mean fluid.rayleigh"),
        ({"initial.seed": []}, {}, "one or more values"),
        ({"initial.seed": [1, "1e0"]}, {}, "each once"),
        ({"plates.widths": [[1], [3]]}, {}, r"At the point plates.widths=\[3\].*do not fit"),
        ({"grid.nx": [32, 2**40]}, {}, "memory"),
        ({"initial.seed": range(200), "grid.nx": range(8, 99)}, {}, "at most 10000"),
        ({"initial.run": ["absent"]}, {}, "not a run folder"),
        ({"initial.seed": [1]}, {"jobs": 0}, "jobs = 0"),
        ({"initial.seed": [1]}, {"solver": "other"}, "solver = 'other'"),
    ],
)
def test_a_wrong_sweep_writes_nothing(out, vary, options, message):
    with pytest.raises(InputError, match=message):
        dedalus_plates.sweep(TINY, out, vary, **options)
    assert not out.exists()


@pytest.mark.slow
@pytest.mark.mpi
def test_a_folder_of_other_files_is_refused_once_under_mpiexec(launch, command, out):
    out.mkdir()
    (out / "results.csv").write_text("mine")
    done = launch.python(*command(SIX), ranks=2)
    assert (done.returncode, done.stderr.count("holds no sweep")) == (2, 1)
    assert [path.read_text() for path in out.iterdir()] == ["mine"]


def test_every_combination_gets_its_own_plain_folder_name():
    vary = {"initial.temperature": ["x/2", "x*2"], "plates.widths": [[0.5, 1], [1, 0.5], 1]}
    points = plan(TINY, vary)
    assert len({point.name for point in points}) == len({point.case for point in points}) == 6
    assert not any(set(point.name) & set("/*[ ,") for point in points)
