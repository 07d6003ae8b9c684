"""Fixtures that start real processes, and a repeatable Hypothesis profile."""

import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="module")
def settled_heap():
    """A run ends with a full collection, which need not go through all that other tests loaded."""
    gc.collect()
    gc.freeze()


class Launcher:
    """Starts Python, alone or under mpiexec. Output is captured as text."""

    def __init__(self):
        # MPI started in this process leaves variables that would make a child join its job.
        inherited = ("OMPI_", "PMIX_", "PMI_", "PRTE_", "OPAL_", "ORTE_", "HYDRA_")
        self.env = {k: v for k, v in os.environ.items() if not k.startswith(inherited)} | {
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            # More ranks than cores, in Open MPI 4's and 5's words.
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
            "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
            "OMPI_MCA_hwloc_base_binding_policy": "none",
            "PRTE_MCA_hwloc_default_binding_policy": "none",
            "OMPI_MCA_mpi_yield_when_idle": "1",
        }
        self.started = []

    def start(self, *args, ranks=None, **options):
        """A running `python *args`. It is stopped, if need be, when the test ends."""
        prefix = ["mpiexec", "-n", str(ranks)] if ranks else []
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen(
            [*prefix, sys.executable, *map(str, args)],
            **{"env": self.env, "text": True, **pipes, **options},
        )
        self.started.append(process)
        return process

    def python(self, *args, timeout=600, **options):
        """The finished `python *args`."""
        process = self.start(*args, **options)
        stdout, stderr = process.communicate(timeout=timeout)
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def cli(self, *args, **options):
        """The finished `dedalus-plates *args`."""
        return self.python("-m", "dedalus_plates", *args, **options)

    def close(self):
        for process in self.started:
            with process:
                process.terminate()
                try:
                    process.wait(10)
                except subprocess.TimeoutExpired:
                    process.kill()


@pytest.fixture
def launch():
    launcher = Launcher()
    yield launcher
    launcher.close()


@pytest.fixture(scope="session")
def problems():
    """The folder of case files and scripts."""
    return Path(__file__).parent.parent / "problems"
