"""This process and its MPI launcher, if any, without the cost of starting MPI."""

import os

# Open MPI, PMIx, and the PMI of MPICH, Intel MPI and Slurm.
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK")
_JOB_PREFIXES = ("OMPI_", "PMIX_", "PMI_", "PRTE_", "OPAL_", "ORTE_", "HYDRA_", "MV2_", "SLURM_")
_LONE_OPEN_MPI = {"ess_singleton_isolated": "1", "pml": "ob1", "btl": "self"}


def is_launched() -> bool:
    """Whether this process is a rank of an MPI job."""
    return any(name in os.environ for name in _RANKS)


def launched_rank() -> int:
    """This process's rank in its job, or 0 if it is alone."""
    return next((int(os.environ[name]) for name in _RANKS if name in os.environ), 0)


def lone_environment() -> dict[str, str]:
    """The environment for a child process that must not join this one's MPI job."""
    dropped = _JOB_PREFIXES if is_launched() else ()
    return {name: value for name, value in os.environ.items() if not name.startswith(dropped)}


def skip_network_probes() -> None:
    """Let Open MPI start sooner in a lone process, which will talk to no other.

    Not for the library: a user's script may go on to start an MPI job of its own.
    """
    # Some srun set-ups start ranks without saying so in a way that `is_launched` knows.
    if not is_launched() and "SLURM_STEP_ID" not in os.environ:
        for name, value in _LONE_OPEN_MPI.items():
            os.environ.setdefault(f"OMPI_MCA_{name}", value)
