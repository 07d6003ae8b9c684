"""Runs what is missing of an experiment, and says beforehand what that will cost."""

from pathlib import Path

import dedalus_plates
from dedalus_plates import InputError, Run, RunError, folder

from .experiments import Experiment


def time_reached(experiment: Experiment, runs: Path) -> float:
    """How far the experiment's run has come."""
    home = runs / experiment.name
    return float(Run(home).series["time"].max(initial=0)) if folder.is_run(home) else 0.0


def advance(experiment: Experiment, runs: Path, progress: bool = True) -> Run:
    """Start the experiment's run, or take it on from its newest checkpoint, to its end."""
    home, case = runs / experiment.name, experiment.case(runs)
    if not folder.is_run(home):
        dedalus_plates.run(case, home, solver=experiment.solver, progress=progress)
    else:
        found = Run(home).case
        if (found.fluid, found.grid) != (case.fluid, case.grid):
            raise InputError(f'"{home}" holds another case. Move it, or give another --runs.')
        stop = max(experiment.stop, found.time.stop)
        if stop > found.time.stop or not folder.is_finished(home):
            dedalus_plates.resume(home, {"time.stop": stop}, progress=progress)
    if not folder.is_finished(home):
        raise RunError(f"{experiment.name} was stopped. The same command goes on from there.")
    return Run(home)
