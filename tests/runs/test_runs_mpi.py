"""Runs under a real mpiexec."""

import shutil
import signal

import numpy as np
import pytest
from run_bench import (
    GEOMETRIES,
    SMALL,
    assert_agree,
    assert_identical,
    newest_iteration,
    save,
    wait_for_checkpoint,
)

from dedalus_plates import Case, resume, run
from dedalus_plates.storage import folder

pytestmark = pytest.mark.mpi

# Rank 1 alone fails, while the others wait for it inside a step.
ONE_RANK_FAILS = """
import sys
from mpi4py import MPI
from dedalus_plates import run
from dedalus_plates.models import layer as convection
from dedalus_plates.parallel import ranks

def fail(model, dt):
    raise OSError("the node has lost its disk")

ranks._PATIENCE_SECONDS = 0
if MPI.COMM_WORLD.rank == 1:
    convection.DedalusModel.step = fail
run(sys.argv[1], sys.argv[2])
"""

# Two ranks together and one alone, each group with a run of its own, stopped and resumed.
SPLIT = """
import sys
from mpi4py import MPI
from dedalus_plates import Case, resume, run

comm = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank // 2)
out = f"{sys.argv[2]}/{comm.size}"

def highest_handle():  # MPI hands out its free handles first
    probes = [MPI.COMM_SELF.Dup() for _ in range(50)]
    handle = max(probe.py2f() for probe in probes)
    for probe in probes:
        probe.Free()
    return handle

run(sys.argv[1], out, comm=comm)
before = highest_handle()
run(Case.load(sys.argv[1], {"time.wall_minutes": 1e-9}), f"{out}-resumed", comm=comm)
resume(f"{out}-resumed", {"time.wall_minutes": "inf"}, comm=comm)
assert highest_handle() == before, "The runs left communicators in use."
"""

EVERY_COUNT = """
import sys
from mpi4py import MPI
from dedalus_plates import run

for size in range(8, 3, -1):  # with 8 - size on the other ranks at the same time
    comm = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank < size)
    if MPI.COMM_WORLD.rank < size or size > 4:
        run(sys.argv[1], f"{sys.argv[2]}/{comm.size}", comm=comm, progress=False)
"""

# With blocks far smaller than a field, and every field left on the disk until it is sliced.
IN_SLABS = """
import resource, shutil, sys
from pathlib import Path
from mpi4py import MPI
from dedalus_plates import Case, RunError, resume, run
from dedalus_plates.parallel import spread
from dedalus_plates.storage import arrays

spread.BLOCK_BYTES, arrays.LAZY_BYTES = 4000, 0
world, room = MPI.COMM_WORLD, resource.getrlimit(resource.RLIMIT_FSIZE)
fewer = world.Split(world.rank // 2)
homes = {Path(name): Case.load(Path(name) / "small.toml") for name in sys.argv[1:]}
for home, case in homes.items():
    run(case.replace({"time.wall_minutes": 1e-9}), home / "resumed")
    if world.rank == 0:
        shutil.copytree(home / "resumed", home / "2")
    if home.name == "shell":  # slow to set up, so one run serves: on three ranks, then on two
        continue
    run(case, home / "3")
    if home.name == "box":
        if world.rank == 0:
            resource.setrlimit(resource.RLIMIT_FSIZE, (40000, room[1]))
        try:
            resume(home / "resumed", progress=False)
            sys.exit("The disk was not full.")
        except RunError as error:
            assert "checkpoint" in str(error) or "snapshots" in str(error)
            resource.setrlimit(resource.RLIMIT_FSIZE, room)
    resume(home / "resumed", {"time.wall_minutes": "inf"})
for home, case in homes.items():
    if fewer.size == 2:
        resume(home / "2", {"time.wall_minutes": "inf"}, comm=fewer)
    else:
        run(case, home / "1", comm=fewer)
home = home.with_name("box")
child = {"initial.run": str(home / "3"), "initial.seed": 1, "time.stop": 1e-6, "grid.nx": 18}
run(homes[home].replace(child), home / f"child-{fewer.size}", comm=fewer)
"""


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return run(SMALL, tmp_path_factory.mktemp("alone")).folder


def messages(process):
    return [line for line in process.stderr.splitlines() if line.startswith("error")]


def test_the_case_has_a_contact_and_noise(alone, tmp_path):
    ends = [
        run(SMALL.replace(changes), tmp_path / str(number)).series["plate_position"][-1]
        for number, changes in enumerate([{"contact.max_force": 1}, {"initial.seed": 1}])
    ]
    assert (np.abs(ends - folder.read_series(alone)["plate_position"][-1]) > 1e-6).all()


def test_three_ranks_agree_with_one(launch, alone, tmp_path):
    done = launch.cli("run", save(SMALL, tmp_path), "--out", tmp_path / "run", ranks=3)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("on 3 ranks") == done.stdout.count("Finished") == 1
    assert_agree(tmp_path / "run", alone)


def test_every_number_of_ranks_agrees_with_one_even_if_some_hold_nothing(
    launch, problems, tmp_path
):
    """11 wavenumbers and 13 rows leave ranks without either from 5 ranks on."""
    changes = {"grid.nx": 22, "grid.ny": 13, "time.stop": 3e-4, "time.step": 2e-5}
    case = Case.load(problems / "stokes.toml", changes | {"output.snapshot_interval": 1e-4})
    done = launch.python("-c", EVERY_COUNT, save(case, tmp_path), tmp_path, ranks=8)
    assert done.returncode == 0, done.stderr
    for size in range(2, 9):
        assert_agree(tmp_path / str(size), tmp_path / "1")


def test_communicators_of_two_and_one_agree_and_resume_exactly(launch, alone, tmp_path):
    done = launch.python("-c", SPLIT, save(SMALL, tmp_path), tmp_path, ranks=3)
    assert done.returncode == 0, done.stderr
    for size in "12":
        assert_agree(tmp_path / size, alone)
        assert_identical(tmp_path / f"{size}-resumed", tmp_path / size)


def test_a_run_resumes_on_other_numbers_of_ranks(launch, alone, tmp_path):
    run(SMALL.replace({"time.wall_minutes": 1e-9}), tmp_path)
    done = launch.cli("resume", tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    assert newest_iteration(tmp_path) == 20
    resume(tmp_path, {"time.wall_minutes": "inf"})
    assert_agree(tmp_path, alone)


def test_each_geometry_runs_resumes_and_hands_on_in_slabs(launch, tmp_path):
    homes = [tmp_path / name for name in GEOMETRIES]
    for home in homes:
        home.mkdir()
        save(GEOMETRIES[home.name], home)
    done = launch.python("-c", IN_SLABS, *homes, ranks=3)
    assert done.returncode == 0, done.stderr
    for home in homes:
        assert_agree(home / "2", home / "1")
        if home.name != "shell":
            assert_identical(home / "resumed", home / "3")
            assert_agree(home / "3", home / "1")
    assert_agree(tmp_path / "box" / "child-2", tmp_path / "box" / "child-1")


def test_a_signal_to_mpiexec_stops_all_ranks_cleanly(launch, tmp_path):
    case = save(SMALL.replace({"time.stop": 1e4, "output.snapshot_interval": 1}), tmp_path)
    process = launch.start("-m", "dedalus_plates", "run", case, "--out", tmp_path / "run", ranks=2)
    wait_for_checkpoint(process, tmp_path / "run")
    process.send_signal(signal.SIGUSR1)
    out, _ = process.communicate(timeout=600)
    assert process.returncode == 0
    assert out.count("Stopped by SIGUSR1") == 1


def test_a_refusal_on_rank_0_is_said_once(launch, alone, tmp_path):
    path = shutil.copytree(alone, tmp_path / "run")
    done = launch.cli("run", path / "case.toml", "--out", path, ranks=2)
    assert done.returncode == 2
    assert ["already holds a run" in line for line in messages(done)] == [True]


def test_a_blow_up_is_said_once(launch, tmp_path):
    case = save(SMALL.replace({"time.step": 4e-3, "time.stop": 100}), tmp_path)
    done = launch.cli("run", case, "--out", tmp_path / "run", ranks=2)
    assert done.returncode == 1
    assert ["last good state" in line for line in messages(done)] == [True]
    assert "Traceback" not in done.stderr


def test_an_error_on_one_rank_ends_them_all(launch, tmp_path):
    done = launch.python("-c", ONE_RANK_FAILS, save(SMALL, tmp_path), tmp_path / "run", ranks=2)
    assert done.returncode == 1
    assert messages(done) == ["error on rank 1: the node has lost its disk"]
    assert resume(tmp_path / "run").series["time"][-1] == SMALL.time.stop
