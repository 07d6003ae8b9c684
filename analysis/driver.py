"""Runs what is missing of the experiments, and says beforehand what that will cost."""

import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import dedalus_plates
from dedalus_plates import Case, InputError, Run, RunError
from dedalus_plates.storage import folder

from .experiments import Experiment

# Rough fits to the runs in docs/paper.md: steps in a unit of time, over Ra^(5/6) nx / Γ,
# and seconds a step, over nx ny.
_STEP_RATE = 0.045
_SECONDS = {"dedalus": 5e-8, "reference": 2e-7}


def with_parents(experiments: Sequence[Experiment]) -> list[Experiment]:
    """The experiments and what they start from, each once, in an order that can be run."""
    return list({e.name: e for experiment in experiments for e in experiment.lineage()}.values())


def cost(experiments: Sequence[Experiment], runs: Path) -> str:
    """What is left to run, in words."""
    count, steps, seconds = 0, 0.0, 0.0
    for experiment in with_parents(experiments):
        place, case = runs / experiment.name, experiment.case()
        reached = Run(place).series["time"].max(initial=0) if folder.is_run(place) else 0.0
        if reached < experiment.stop:
            rate = _STEP_RATE * case.fluid.rayleigh ** (5 / 6) * case.grid.nx / case.fluid.aspect
            left = (experiment.stop - reached) * (
                rate if case.time.step == "auto" else 1 / case.time.step
            )
            count, steps = count + 1, steps + left
            seconds += left * case.grid.nx * case.grid.ny * _SECONDS[experiment.solver]
    return (
        f"{count} runs to go: about {steps:.2g} steps, or {seconds / 60:.0f} minutes of one core."
    )


def run_all(experiments: Sequence[Experiment], runs: Path, jobs: int) -> None:
    """Bring every experiment to its end, `jobs` at a time."""
    # Experiments that share a spin-up go to one process, so that none waits for another.
    families: dict[str, list[Experiment]] = {}
    for experiment in with_parents(experiments):
        families.setdefault(experiment.lineage()[0].name, []).append(experiment)
    work = partial(_run_family, runs=runs, progress=jobs == 1)
    if jobs == 1:
        list(map(work, families.values()))
        return
    # MPI does not survive a fork.
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(work, families.values()))


def _run_family(family: Sequence[Experiment], runs: Path, progress: bool) -> None:
    for experiment in family:
        _advance(experiment, runs, progress)


def _advance(experiment: Experiment, runs: Path, progress: bool) -> None:
    """Start the experiment's run, or take it on from its newest checkpoint, to its end."""
    place, case = runs / experiment.name, experiment.case(runs)
    if not folder.is_run(place):
        print(f"Starting {experiment.name}", flush=True)
        dedalus_plates.run(case, place, solver=experiment.solver, progress=progress)
    else:
        found = Run(place).case
        if _physics(found) != _physics(case):
            raise InputError(f'"{place}" holds another case. Move it, or give another --out.')
        stop = max(experiment.stop, found.time.stop)
        if stop > found.time.stop or not folder.is_finished(place):
            print(f"Resuming {experiment.name}", flush=True)
            dedalus_plates.resume(place, {"time.stop": stop}, progress=progress)
    if not folder.is_finished(place):
        raise RunError(f"{experiment.name} was stopped. The same command goes on from there.")


def _physics(case: Case) -> list[object]:
    """What must match. The plates' positions need not, as a spin-up sets them."""
    plates = case.to_dict().get("plates", {}) | {"positions": None}
    return [case.fluid, case.grid, case.contact, plates]
