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

# The same in the other geometries, about 40 steps long. Each has a contact from the start.
_SHORT = {"time.stop": 3e-4, "output.snapshot_interval": 1e-4, "grid.ny": 10, "grid.nx": 16}
GEOMETRIES = {
    "tank": SMALL.replace(
        _SHORT | {"fluid.geometry": "tank", "plates.widths": [0.8], "plates.positions": [0.41]}
    ),
    "annulus": Case(
        fluid={"geometry": "annulus", "rayleigh": 2e4, "bottom": "free-core", "inner_radius": 0.6},
        plates={"widths": [3, 2.5], "positions": [1.5, -1.3], "edge": 0.3},
        contact={"max_force": 2e4},
        initial={"temperature": "1 - y + 0.2*sin(pi*y)*(cos(2*lon + 1) + sin(lon))", "noise": 0.01},
        output={"series_steps": 7},
    ).replace(_SHORT),
    "box": Case(
        fluid={"geometry": "box", "rayleigh": 2e4, "aspect": 3, "breadth": 2.5},
        plates={
            "outlines": [[[0, 0], [1.2, 0], [0.4, 1.1]], [[0, 0], [1, 0], [1, 1], [0, 1]]],
            "positions": [[0.55, 0.9], [2.45, 0.7]],
            "angles": [0, 0.1],
            "edge": 0.3,
        },
        contact={"max_force": 2e4},
        grid={"nz": 10},
        initial={"temperature": "1 - y + 0.2*sin(pi*y)*cos(2*pi*(x/3 + z/2.5))", "noise": 0.01},
        output={"series_steps": 7},
    ).replace(_SHORT | {"grid.nx": 12}),
    # One cap lies over the north pole, and the other across the date line.
    "shell": Case(
        fluid={"geometry": "shell", "rayleigh": 2e4, "bottom": "free-core", "inner_radius": 0.6},
        plates={"widths": [2.4, 2], "positions": [[0.3, 1.45], [-3.1, 0.3]], "edge": 0.35},
        contact={"max_force": 2e4},
        initial={"temperature": "1 - y + 0.2*sin(pi*y)*cos(lat)*sin(lon + lat)", "noise": 0.01},
        output={"series_steps": 7},
    ).replace(_SHORT),
}


def save(case, directory):
    path = directory / "small.toml"
    path.write_text(case.to_toml())
    return path


def newest_checkpoint(path):
    arrays = CheckpointFiles(path / folder.CHECKPOINTS).read_newest()
    return {name: np.asarray(array) for name, array in arrays.items()}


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


def assert_agree(path, other):
    """The series and the snapshots, to 1e-9 or to the precision in which they are stored."""
    pairs = zip(*([folder.read_series(p), *snapshots(p)] for p in (path, other)), strict=True)
    for found, expected in pairs:
        for name, values in expected.items():
            share = 2e-7 if np.asarray(values).dtype == np.float32 else 1e-9
            tolerance = share * np.abs(values).max()
            np.testing.assert_allclose(found[name], values, rtol=0, atol=tolerance, err_msg=name)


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
