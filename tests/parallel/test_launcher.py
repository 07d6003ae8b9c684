"""Which environments make this process a rank of a job."""

import os

import pytest

from dedalus_plates.parallel import launcher

BATCH = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
SRUN = BATCH | {"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}


@pytest.mark.parametrize(
    ("variables", "rank"),
    [
        pytest.param({}, None, id="alone"),
        pytest.param(BATCH, None, id="sbatch"),
        pytest.param(BATCH | {"SLURM_STEP_ID": "4294967290"}, None, id="salloc"),
        pytest.param(SRUN | {"SLURM_PROCID": "0", "SLURM_PTY_PORT": "1"}, None, id="srun --pty"),
        pytest.param(SRUN | {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "1"}, None, id="-n 1"),
        pytest.param(SRUN, 2, id="srun"),
        pytest.param(SRUN | {"OMPI_COMM_WORLD_RANK": "3"}, 3, id="mpiexec in a job"),
        pytest.param({"PALS_RANKID": "1", "PALS_APID": "a"}, 1, id="PALS"),
    ],
)
def test_the_rank_and_a_childs_environment(monkeypatch, variables, rank):
    monkeypatch.setattr(os, "environ", variables | {"HOME": "/home"})
    assert (launcher.is_launched(), launcher.launched_rank()) == (rank is not None, rank or 0)
    child = launcher.lone_environment()
    if rank is not None or variables.get("SLURM_STEP_ID") == "0":
        assert child == {"HOME": "/home"}
    else:
        assert child == os.environ
