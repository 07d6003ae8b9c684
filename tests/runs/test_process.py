"""Runs in a process that lives long, changes its directory, and has its project moved."""

import gc
import logging
import os
import shutil
import signal
import threading

import numpy as np
import pytest
from dedalus.core.basis import Basis
from dedalus.core.distributor import Distributor
from dedalus.core.solvers import InitialValueSolver
from mpi4py import MPI
from run_bench import SMALL

from dedalus_plates import Run, resume, run
from dedalus_plates.reference import ReferenceModel

BRIEF = SMALL.replace({"time.step": 1e-4, "time.stop": 2e-4})


def reference(case, out):
    return run(case, out, solver="reference", progress=False)


def holdings():
    kinds = Basis, Distributor, InitialValueSolver
    probes = [MPI.COMM_SELF.Dup() for _ in range(20)]  # MPI hands out its free handles first
    held = {
        "objects": sum(issubclass(type(item), kinds) for item in gc.get_objects()),
        "communicators": max(probe.py2f() for probe in probes),
        "files": len(os.listdir("/dev/fd")),
        "threads": threading.active_count(),
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "logs": [len(logging.getLogger(name).handlers) for name in (None, "dedalus_plates")],
    }
    for probe in probes:
        probe.Free()
    return held


@pytest.mark.slow
def test_a_run_leaves_the_process_as_it_found_it(tmp_path):
    run(BRIEF, tmp_path / "first", progress=False)
    before = holdings()
    changes = {"grid.nx": 48, "grid.ny": 12, "fluid.aspect": 2.1, "grid.dealias": "pad"}
    run(BRIEF.replace(changes), tmp_path / "second", progress=False)
    resume(tmp_path / "first", {"time.stop": 4e-4}, progress=False)
    assert holdings() == before


def test_a_run_stays_in_its_folder_when_the_directory_changes(tmp_path, monkeypatch):
    def wander(model, dt, step=ReferenceModel.step):
        os.chdir(tmp_path.parent)
        step(model, dt)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ReferenceModel, "step", wander)
    assert reference(BRIEF, "out").folder == tmp_path / "out"
    assert Run(tmp_path / "out").series["time"][-1] == 2e-4


def test_a_chain_of_runs_moves_with_its_project(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    reference(BRIEF, "~/old/coarse")
    fine = reference(BRIEF.replace({"initial.run": "~/old/coarse"}), "~/old/runs/fine").series
    project = (tmp_path / "old").rename(tmp_path / "new")
    assert Run(project / "runs/fine").case.initial.run == str(project / "coarse")
    again = reference(project / "runs/fine/case.toml", project / "again").series
    np.testing.assert_equal(again, fine)
    assert resume("~/new/runs/fine", {"time.stop": 3e-4}).series["time"][-1] == 3e-4

    alone = shutil.move(project / "again", tmp_path / "alone")
    assert Run(alone).case.initial.run == str(project / "coarse")
    assert resume(alone, {"time.stop": 3e-4}).series["time"][-1] == 3e-4
