"""A small case with noise and contacts, and ways to compare and to watch run folders."""

import time

import numpy as np

from dedalus_plates import Case
from dedalus_plates.storage import folder
from dedalus_plates.storage.arrays import part
from dedalus_plates.storage.checkpoints import CheckpointFiles

SOLVERS = ["reference", "dedalus"]

# The plates start within reach of each other, across the seam.
SMALL = Case(
    fluid={"rayleigh": 2e4, "aspect": 2},
    plates={"widths": [0.6, 0.5], "positions": [0.31, 1.69], "edge": 0.2},
    contact={"max_force": 2e4},
    grid={"nx": 32, "ny": 16},
    time={"stop": 0.01},
    initial={"temperature": "1 - y + 0.2*sin(pi*y)*cos(pi*x + 1)", "noise": 0.01},
    output={"series_steps": 7, "snapshot_interval": 0.003},
)


def save(case, directory):
    path = directory / "small.toml"
    path.write_text(case.to_toml())
    return path


def newest_checkpoint(path):
    return CheckpointFiles(path / folder.CHECKPOINTS).read_newest()


def final_state(path):
    return part("model", newest_checkpoint(path))


def snapshots(path):
    return [folder.read_snapshot(path, index) for index in range(len(folder.snapshot_paths(path)))]


def assert_identical(path, unbroken):
    """Every row, every snapshot and the solver's whole state, bit for bit."""
    assert folder.is_finished(path)
    for read in (folder.read_series, snapshots, final_state):
        np.testing.assert_equal(read(path), read(unbroken))
    assert not list(path.rglob("*.part"))


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


def newest_iteration(path):
    return max(CheckpointFiles(path / folder.CHECKPOINTS).paths(), default=-1)


def wait_for_checkpoint(process, path, after=-1):
    """Return once the running `process` has saved a later iteration than `after`."""
    deadline = time.monotonic() + 600
    while newest_iteration(path) <= after:
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.002)
