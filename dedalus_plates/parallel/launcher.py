"""This process and its MPI launcher, if any, without the cost of starting MPI."""

import os

# Open MPI, PMIx, the PMI of MPICH, Intel MPI and Slurm, MVAPICH, and HPE Cray's PALS.
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PALS_RANKID")
_JOB_PREFIXES = (
    *("OMPI_", "PMIX_", "PMI_", "PRTE_", "OPAL_", "ORTE_", "HYDRA_", "MV2_", "SLURM_", "PALS_"),
)
# Slurm numbers the steps that srun did not start, such as salloc's shell, from here up.
_FIRST_RESERVED_STEP = 0xFFFFFFF0
_LONE_OPEN_MPI = {"ess_singleton_isolated": "1", "pml": "ob1", "btl": "self"}


def is_launched() -> bool:
    """Whether this process is a rank of an MPI job."""
    return _rank() is not None


def launched_rank() -> int:
    """This process's rank in its job, or 0 if it is alone."""
    return _rank() or 0


def lone_environment() -> dict[str, str]:
    """The environment for a child process that must not join this one's MPI job."""
    # MPI joins even a step of one task, which can be joined only once.
    dropped = _JOB_PREFIXES if is_launched() or _in_srun_step() else ()
    return {name: value for name, value in os.environ.items() if not name.startswith(dropped)}


def skip_network_probes() -> None:
    """Let Open MPI start sooner in a lone process, which will talk to no other.

    Not for the library: a user's script may go on to start an MPI job of its own.
    """
    if not is_launched() and not _in_srun_step():
        for name, value in _LONE_OPEN_MPI.items():
            os.environ.setdefault(f"OMPI_MCA_{name}", value)


def _rank() -> int | None:
    # An mpiexec inside an allocation leaves Slurm's variables to its helpers, so it comes first.
    for name in _RANKS:
        if (rank := _number(name)) is not None:
            return rank
    # A batch script has SLURM_PROCID and SLURM_NTASKS too, but belongs to no step.
    tasks = _number("SLURM_STEP_NUM_TASKS") or _number("SLURM_NTASKS") or 1
    shell = "SLURM_PTY_PORT" in os.environ  # of `srun --pty`, whose other tasks stand idle
    return _number("SLURM_PROCID") if _in_srun_step() and tasks > 1 and not shell else None


def _in_srun_step() -> bool:
    step = _number("SLURM_STEP_ID" if "SLURM_STEP_ID" in os.environ else "SLURM_STEPID")
    return step is not None and step < _FIRST_RESERVED_STEP


def _number(name: str) -> int | None:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else None
