"""Every release opens and resumes the run folders in format_1/. Never write them again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from run_bench import SOLVERS

from dedalus_plates import Run, resume, run
from dedalus_plates.storage import folder

KEPT = Path(__file__).parents[1] / "format_1"


@pytest.mark.parametrize("solver", SOLVERS)
def test_it_opens(solver):
    old = Run(KEPT / solver)
    assert old.summary()["finished"]
    assert old.series["iteration"].tolist() == [*range(0, 102, 7), 102]
    assert old.snapshots()["temperature"].shape == (2, 16, 8)
    assert folder.snapshot_times(old.folder).tolist() == [0, 0.0051]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
def test_it_resumes(tmp_path, solver):
    old = Run(shutil.copytree(KEPT / solver, tmp_path / "old"))
    before = old.series
    after = resume(old.folder, {"time.stop": 0.01}).series
    fresh = run(old.case, tmp_path / "fresh", solver=solver).series
    assert after["time"][-1] == 0.01
    for name, values in before.items():
        np.testing.assert_array_equal(after[name][: len(values)], values)
        np.testing.assert_allclose(after[name][-1], fresh[name][-1], rtol=1e-7)
