"""A run that is stopped, killed or starved goes on as if it had not been."""

import itertools
import os
import random
import resource
import shutil
import signal
import time
import tracemalloc
import weakref
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from run_bench import (
    SMALL,
    SOLVERS,
    assert_identical,
    contents,
    final_state,
    newest_iteration,
    save,
    wait_for_checkpoint,
)

from dedalus_plates import InputError, Run, RunError, RunWarning, resume, run
from dedalus_plates.reference import ReferenceModel
from dedalus_plates.runs import api as launching
from dedalus_plates.runs import loop
from dedalus_plates.storage import folder

# A longer form of the kill test: KILLS=20 pytest tests/test_resume.py -k random
KILLS = int(os.environ.get("KILLS", "2"))
ENDLESS = SMALL.replace({"time.stop": 1e4, "output.snapshot_interval": 1})
HERE = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run(SMALL, tmp_path_factory.mktemp("unbroken"), solver="reference").folder


def start(launch, case, path, solver="reference"):
    """A process that runs `case` into `path`, or resumes it."""
    new = ("run", save(case, path.parent), "--out", path, "--solver", solver)
    return launch.start("-m", "dedalus_plates", *(("resume", path) if folder.is_run(path) else new))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "changes",
    [
        {"time.step": 1.3e-4},
        {},
        {"fluid.prandtl": "inf", "fluid.bottom": "stress-free", "time.stop": 0.002},
        {"plates.density": 0, "fluid.mean_flow": "zero-gradient", "grid.dealias": "pad"},
    ],
    ids=["fixed", "auto", "stokes", "massless"],
)
@pytest.mark.slow
def test_stops_at_the_wall_time_limit_change_no_bit(tmp_path, capsys, solver, changes):
    case, path = SMALL.replace(changes), tmp_path / "broken"
    run(case, tmp_path / "unbroken", solver=solver)
    run(case.replace({"time.wall_minutes": 1e-9}), path, solver=solver)
    assert "Stopped by the wall-time limit" in capsys.readouterr().out
    for iteration in (10, 20):
        assert newest_iteration(path) == iteration and not folder.is_finished(path)
        resume(path)
    resume(path, {"time.wall_minutes": "inf"})
    assert_identical(path, tmp_path / "unbroken")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("step", ["auto", 1.3e-4])
@pytest.mark.slow
def test_an_extended_run_takes_the_steps_of_a_longer_one(tmp_path, solver, step):
    case, path = SMALL.replace({"time.step": step}), tmp_path / "extended"
    longer = run(case, tmp_path / "longer", solver=solver).series
    run(case.replace({"time.stop": 0.0041}), path, solver=solver)
    resume(path, {"time.stop": 0.00411})
    series = resume(path, {"time.stop": 0.01}).series
    np.testing.assert_equal(final_state(path), final_state(tmp_path / "longer"))
    assert (np.diff(series["time"]) > 0).all()
    # The ends of the shorter runs keep their rows.
    usual = ~np.isin(series["time"], [0.0041, 0.00411])
    assert np.count_nonzero(~usual) == 2
    np.testing.assert_equal({name: values[usual] for name, values in series.items()}, longer)
    changes = folder.read_provenance(path)["changes"]
    assert [change["set"] for change in changes] == [{"time.stop": t} for t in ("0.00411", "0.01")]


def test_a_long_extension_spreads_the_default_snapshots(tmp_path):
    case = SMALL.replace({"time.stop": 1e-4, "output.snapshot_interval": "auto"})
    run(case, tmp_path, solver="reference")
    assert resume(tmp_path, {"time.stop": 0.005}).case.output.snapshot_interval == 1e-4
    assert resume(tmp_path, {"time.stop": 0.006}).case.output.snapshot_interval == 1e-4


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
@pytest.mark.slow
def test_a_signal_stops_a_run_cleanly(tmp_path, unbroken, monkeypatch, capsys, number):
    step, count, handler = ReferenceModel.step, itertools.count(1), signal.getsignal(number)

    def interrupted(model, dt):
        if next(count) == 23:
            signal.raise_signal(number)
        step(model, dt)

    monkeypatch.setattr(ReferenceModel, "step", interrupted)
    run(SMALL, tmp_path, solver="reference")
    out = capsys.readouterr().out
    assert f"Stopped by {number.name}" in out and f"dedalus-plates resume {tmp_path}" in out
    assert newest_iteration(tmp_path) == 30 and not (tmp_path / folder.JOURNAL).exists()
    assert signal.getsignal(number) == handler
    resume(tmp_path)
    assert_identical(tmp_path, unbroken)


@pytest.mark.slow
def test_a_live_run_can_be_read_but_not_written(tmp_path, launch):
    path = tmp_path / "run"
    process = start(launch, ENDLESS, path)
    wait_for_checkpoint(process, path, after=0)
    with pytest.raises(InputError, match="in use"):
        resume(path)
    with pytest.raises(InputError, match="already holds a run"):
        run(SMALL, path, solver="reference")
    assert not Run(path).summary()["finished"]
    assert Run(path).plot(tmp_path / "live.png")[0].stat().st_size
    assert (np.diff(Run(path).series["iteration"]) == 7).all()
    process.terminate()
    out, _ = process.communicate(timeout=600)
    assert process.returncode == 0
    assert "Stopped by SIGTERM" in out and f"step {newest_iteration(path)}," in out


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
def test_kills_at_random_moments_change_no_bit(tmp_path, launch, solver):
    # With a checkpoint every ten steps, the run is writing for most of its time.
    case, path = ENDLESS.replace({"output.checkpoint_minutes": 0}), tmp_path / "killed"
    case = case.replace({"output.snapshot_interval": 0.002})
    delays = random.Random(1)
    for _ in range(KILLS):
        reached = newest_iteration(path)
        process = start(launch, case, path, solver)
        wait_for_checkpoint(process, path, after=max(reached, 0))
        time.sleep(delays.uniform(0, 0.1))
        process.kill()
        process.wait()
    end = {"time.stop": Run(path).series["time"][-1] + 0.005, "output.checkpoint_minutes": 10}
    resume(path, end)
    assert_identical(path, run(case.replace(end), tmp_path / "unbroken", solver=solver).folder)


@pytest.mark.slow
def test_a_kill_at_each_stage_of_each_write_changes_no_bit(tmp_path, launch):
    case = SMALL.replace({"time.step": 1e-4, "time.stop": 0.0015, "output.checkpoint_minutes": 0})
    killer = launch.python(HERE / "kill_at_each_write.py", save(case, tmp_path), tmp_path / "all")
    assert killer.returncode == 0, killer.stderr
    unbroken = run(case, tmp_path / "unbroken", solver="reference").folder
    paths = list((tmp_path / "all").iterdir())
    assert len(paths) > 20 and len(list(tmp_path.rglob("*.part"))) > 8
    for path in paths:
        resume(path) if folder.is_run(path) else run(case, path, solver="reference")
        assert_identical(path, unbroken)


@pytest.mark.parametrize("damage", ["truncated", "empty", "flipped"])
@pytest.mark.slow
def test_a_damaged_checkpoint_falls_back_with_a_warning(tmp_path, unbroken, damage):
    run(SMALL.replace({"time.wall_minutes": 1e-9}), tmp_path, solver="reference")
    resume(tmp_path, {"time.wall_minutes": "inf"})
    newest = max((tmp_path / "checkpoints").iterdir())
    data = newest.read_bytes()
    at = data.index(final_state(tmp_path)["fields"].tobytes())
    flipped = data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]
    newest.write_bytes({"truncated": data[:at], "empty": b"", "flipped": flipped}[damage])
    with pytest.warns(RunWarning, match=f"{newest.name}: this checkpoint is damaged"):
        resume(tmp_path)
    assert_identical(tmp_path, unbroken)


def test_results_stay_when_no_checkpoint_is_whole(tmp_path, unbroken):
    path = shutil.copytree(unbroken, tmp_path / "run")
    for checkpoint in (path / "checkpoints").iterdir():
        checkpoint.write_bytes(b"")
    before = contents(path)
    with pytest.raises(RunError, match="no whole checkpoint"):
        resume(path, {"time.stop": 0.02})
    assert contents(path) == before


@contextmanager
def room_for(size):
    """The system refuses to let any file grow past `size` bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(
    ("size", "file"), [(0, "journal"), (9000, "snapshots_s"), (40000, "check")]
)
@pytest.mark.slow
def test_a_full_disk_gives_a_clear_error_and_a_run_that_resumes(tmp_path, unbroken, size, file):
    run(SMALL.replace({"time.wall_minutes": 1e-9}), tmp_path, solver="reference")
    (tmp_path / "case.toml").write_text(SMALL.to_toml())
    with pytest.raises(RunError, match=f"Cannot write .*{file}.*Make room"), room_for(size):
        resume(tmp_path, progress=False)
    resume(tmp_path)
    assert_identical(tmp_path, unbroken)


def test_a_disk_that_is_full_from_the_start_leaves_no_folder(tmp_path):
    with pytest.raises(RunError, match="Make room and run again"), room_for(10):
        run(SMALL, tmp_path / "run", solver="reference", progress=False)
    assert not list(tmp_path.iterdir())


def test_a_row_cut_short_is_dropped(tmp_path, unbroken):
    run(SMALL.replace({"time.wall_minutes": 1e-9}), tmp_path, solver="reference")
    (tmp_path / "case.toml").write_text(SMALL.to_toml())
    with pytest.raises(RunError), room_for(40000):
        resume(tmp_path, progress=False)
    rows = len(Run(tmp_path).series["time"])
    with (tmp_path / folder.JOURNAL).open("ab") as journal:
        journal.write(b"\xff" * 13)
    assert len(Run(tmp_path).series["time"]) == rows
    resume(tmp_path)
    assert_identical(tmp_path, unbroken)


class Idle:
    """A model whose steps are free, which leaves the loop's own memory to be seen."""

    plates = None

    def __init__(self):
        self.count, self.memory = itertools.count(), []

    def step(self, dt):
        if next(self.count) % 5000 == 0:
            self.memory.append(tracemalloc.get_traced_memory()[0])

    def crossing_rate(self):
        return 1.0

    def measure(self):
        return dict.fromkeys(folder.MEASURES, 1.0)

    def spectra(self):
        return dict.fromkeys(folder.FIELDS, np.zeros((16, 16), complex))

    def state(self):
        return {"field": np.zeros(1000)}


@pytest.mark.slow
def test_memory_does_not_grow_with_the_series(tmp_path, monkeypatch):
    model = Idle()
    monkeypatch.setattr(launching, "_build", lambda *_: model)
    case = ENDLESS.replace({"plates": None, "time.step": 1e-4, "time.stop": 4})
    tracemalloc.start()
    try:
        result = run(case.replace({"output.series_steps": 1}), tmp_path, solver="reference")
    finally:
        tracemalloc.stop()
    assert result.series["iteration"].tolist() == list(range(40001))
    assert max(model.memory) - model.memory[1] < 500_000  # the rows, as lists, would take 8 MB


@pytest.mark.parametrize("stop", [0.02505, 0.03003, 0.02995])
def test_memory_holds_at_most_two_copies_of_a_large_state(tmp_path, monkeypatch, stop):
    model, copies, alive = Idle(), [], []

    def state():
        field = np.zeros(1000)
        copies.append(weakref.ref(field))
        alive.append(sum(copy() is not None for copy in copies))
        return {"field": field}

    model.state = state
    monkeypatch.setattr(launching, "_build", lambda *_: model)
    monkeypatch.setattr(loop, "LARGE_STATE_BYTES", 4000)
    monkeypatch.setattr(loop.CheckpointTimer, "due", property(lambda _: len(copies) % 2 == 1))
    case = ENDLESS.replace({"plates": None, "time.step": 1e-4, "time.stop": stop})
    run(case, tmp_path, solver="reference")
    assert len(alive) > 6 and max(alive) == 2
