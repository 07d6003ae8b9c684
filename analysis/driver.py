"""Runs what is missing of the experiments and studies, and says beforehand what that will cost."""

import csv
import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import dedalus_plates
from dedalus_plates import Case, InputError, Run, RunError, Sweep

from .ensembles import Study
from .experiments import Experiment

Listed = Sequence[Experiment | Study]

# Rough fits to the runs in docs/paper.md: steps in a unit of time, over Ra^(5/6) nx / Γ,
# and seconds a step, over the number of points.
_STEP_RATE = 0.045
_SECONDS = {"dedalus": 3e-8, "reference": 2e-7}
_BOX_STEPS, _BOX_SECONDS = 2.6, 3.7  # the factors on both in a box


def with_parents(listed: Listed) -> list[Experiment]:
    """The experiments and what they start from, each once, in an order that can be run."""
    experiments = (each for each in listed if isinstance(each, Experiment))
    return list({e.name: e for experiment in experiments for e in experiment.lineage()}.values())


def cost(listed: Listed, runs: Path) -> str:
    """What is left to run, in words."""
    wanted = [(e.case(), e.solver, _reached(runs / e.name)) for e in with_parents(listed)]
    for study in _studies(listed):
        reached = {}
        with suppress(InputError):  # it has not started
            members = Sweep(runs / study.name).runs
            reached = {run.case.initial.seed: _reached(run.folder) for run in members}
        wanted += [(study.case(), study.solver, reached.get(n, 0)) for n in range(study.seeds)]
    count, steps, seconds = 0, 0.0, 0.0
    for case, solver, time in wanted:
        if time < case.time.stop:
            rate = _STEP_RATE * case.fluid.rayleigh ** (5 / 6) * case.grid.nx / case.fluid.aspect
            in_box = case.fluid.geometry == "box"
            rate *= _BOX_STEPS if in_box else 1
            rate = rate if case.time.step == "auto" else 1 / case.time.step
            left = (case.time.stop - time) * rate
            count, steps = count + 1, steps + left
            points = case.grid.nx * case.grid.ny * case.grid.nz
            seconds += left * points * _SECONDS[solver] * (_BOX_SECONDS if in_box else 1)
    return (
        f"{count} runs to go: about {steps:.2g} steps, or {seconds / 60:.0f} minutes of one core."
    )


def run_all(listed: Listed, runs: Path, jobs: int) -> None:
    """Bring every experiment to its end, and then every study, `jobs` runs at a time."""
    # Experiments that share a spin-up go to one process, so that none waits for another.
    families: dict[str, list[Experiment]] = {}
    for experiment in with_parents(listed):
        families.setdefault(experiment.lineage()[0].name, []).append(experiment)
    work = partial(_run_family, runs=runs, progress=jobs == 1)
    if jobs == 1:
        list(map(work, families.values()))
    else:
        # MPI does not survive a fork.
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            list(pool.map(work, families.values()))
    for study in _studies(listed):
        _run_study(study, runs / study.name, jobs)


def _studies(listed: Listed) -> list[Study]:
    return [each for each in listed if isinstance(each, Study)]


def _run_study(study: Study, place: Path, jobs: int) -> None:
    """A member that fails is left out of the ensemble, which says so. A stop ends everything."""
    seeds = {"initial.seed": range(study.seeds)}
    dedalus_plates.sweep(study.case(), place, seeds, jobs=jobs, solver=study.solver)
    with (place / "ensembles.csv").open(encoding="utf-8", newline="") as table:
        (row,) = csv.DictReader(table)
    if row["status"] == "unfinished":
        raise RunError(f"{study.name} was stopped. The same command goes on from there.")


def _run_family(family: Sequence[Experiment], runs: Path, progress: bool) -> None:
    for experiment in family:
        _advance(experiment, runs, progress)


def _advance(experiment: Experiment, runs: Path, progress: bool) -> None:
    """Start the experiment's run, or take it on from its newest checkpoint, to its end."""
    place, case = runs / experiment.name, experiment.case(runs)
    if (run := _opened(place)) is None:
        print(f"Starting {experiment.name}", flush=True)
        run = dedalus_plates.run(case, place, solver=experiment.solver, progress=progress)
    elif _physics(run.case) != _physics(case):
        raise InputError(f'"{place}" holds another case. Move it, or give another --out.')
    elif experiment.stop > run.case.time.stop or not run.summary()["finished"]:
        print(f"Resuming {experiment.name}", flush=True)
        stop = max(experiment.stop, run.case.time.stop)
        dedalus_plates.resume(place, {"time.stop": stop}, progress=progress)
    if not run.summary()["finished"]:
        raise RunError(f"{experiment.name} was stopped. The same command goes on from there.")


def _opened(place: Path) -> Run | None:
    with suppress(InputError):
        return Run(place)
    return None


def _reached(place: Path) -> float:
    run = _opened(place)
    return run.series["time"].max(initial=0) if run else 0.0


def _physics(case: Case) -> list[object]:
    """What must match. The plates' positions need not, as a spin-up sets them."""
    plates = case.to_dict().get("plates", {}) | {"positions": None}
    return [case.fluid, case.grid, case.contact, plates]
