"""One measurement in a process of its own: `worker.py NAME JSON` prints its result as JSON."""

import dedalus_plates as dp  # isort: skip (first, so that it can limit NumPy to one thread)

import contextlib
import json
import logging
import os
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

from benchmarks import scripts
from benchmarks.paced import without_checkpoints

ROUNDS = 5  # contenders take turns, so that a slow spell of the machine falls on all of them
SHORT_STEP = 1e-6
LAYER = "large_plate.toml"


def large_plate(**changes: Any) -> Any:
    return load_case(LAYER, changes)


def load_case(name: str, changes: dict[str, Any]) -> Any:
    return dp.Case.load(scripts.PROBLEMS / name, changes)


def seconds_each(action: Callable[[], Any], duration: float) -> float:
    action()
    count, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < duration or count < 3:
        action()
        count += 1
    return elapsed / count


class Enough(Exception):
    pass


def run_step(case: Any, steps: int, solver: str = "dedalus") -> float:
    """The mean time from one step of `run` to the next, once its step has stopped ramping up."""
    from dedalus_plates.runs.clock import Clock

    skipped = 150 if case.time.step == "auto" else 5
    step, stamps = Clock.step, []

    def stamped(clock: Clock) -> None:
        stamps.append(time.perf_counter())
        if len(stamps) > skipped + steps:
            raise Enough
        step(clock)

    with (
        tempfile.TemporaryDirectory() as scratch,
        mock.patch.object(Clock, "step", stamped),
        without_checkpoints(),
        contextlib.suppress(Enough),
    ):
        dp.run(case, f"{scratch}/run", solver=solver, progress=False)
    return (stamps[-1] - stamps[skipped]) / steps


def medians(contenders: dict[str, Callable[[], float]], rounds: int = ROUNDS) -> dict[str, float]:
    times = [{name: measure() for name, measure in contenders.items()} for _ in range(rounds)]
    return {name: statistics.median(each[name] for each in times) for name in contenders}


def against_baselines(nx: int, ny: int, start: str) -> dict[str, float]:
    from benchmarks.plain_dedalus import plain_solver

    plain = plain_solver(nx, ny, 4)
    case = large_plate(**{"grid.nx": nx, "grid.ny": ny, "initial.run": start})
    steps = max(200, 2**25 // (nx * ny))
    # A fixed step spares the reference solver its refactorisations, which only flatters it.
    fixed = case.replace({"time.step": SHORT_STEP / 4})
    contenders = {
        "plain": lambda: seconds_each(lambda: plain.step(SHORT_STEP), 1.5),
        "filter": lambda: run_step(case, steps),
        "pad": lambda: run_step(case.replace({"grid.dealias": "pad"}), steps // 2),
        "reference": lambda: run_step(fixed, steps // 10, "reference"),
    }
    return medians(contenders, 3)


def against_plain(name: str, changes: dict[str, Any]) -> dict[str, float]:
    """For a box or a shell. Also the seconds that plain Dedalus takes until it has stepped."""
    start = time.perf_counter()
    from benchmarks.plain_dedalus import plain_box_solver, plain_shell_solver

    case = load_case(name, changes)
    plain = {"box": plain_box_solver, "shell": plain_shell_solver}[case.fluid.geometry](case)
    plain.step(case.time.step)
    launch = time.perf_counter() - start
    plain.step(case.time.step)  # SBDF2 factorises again for its second step
    contenders = {
        "plain": lambda: seconds_each(lambda: plain.step(case.time.step), 2),
        "filter": lambda: run_step(case.replace({"grid.dealias": "filter"}), 100),
        "pad": lambda: run_step(case.replace({"grid.dealias": "pad"}), 100),
    }
    return medians(contenders, 3) | {"launch": launch}


def runs(cases: dict[str, dict[str, Any]], steps: dict[str, int]) -> dict[str, float]:
    return medians(
        {
            name: lambda name=name: run_step(large_plate(**cases[name]), steps[name])
            for name in cases
        }
    )


def one_run(changes: dict[str, Any], steps: int, name: str = LAYER) -> dict[str, float]:
    seconds = run_step(load_case(name, changes), steps)
    return {"seconds": seconds, "bytes": 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}


def primitive() -> dict[str, float]:
    """The script's own loop, with its CFL tool and file handler, on both solvers."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        both = {}
        for name in "stock", "tuned":
            os.mkdir(name)
            with contextlib.chdir(name):
                both[name] = scripts.run("primitive", stock=name == "stock", stop_time=2e-4)

        def twenty_steps(names: dict[str, Any]) -> float:
            start = time.perf_counter()
            for _ in range(20):
                step = min(names["cfl"].compute_timestep(), names["plates"].step_limit())
                names["solver"].step(step)
            return (time.perf_counter() - start) / 20

        for names in both.values():
            names["snapshots"].sim_dt = 0.05 / 20  # as at the script's own stop time
        times = medians({name: lambda name=name: twenty_steps(both[name]) for name in both})
    pairs = [(both["stock"][name]["c"], both["tuned"][name]["c"]) for name in "Tu"]
    return times | {"gap": max(np.abs(a - b).max() / np.abs(a).max() for a, b in pairs)}


def scripts_in_turn(contenders: dict[str, Any], steps: int) -> dict[str, float]:
    def seconds(script: Any) -> float:
        start = time.perf_counter()
        for _ in range(steps):
            script.step()
        return (time.perf_counter() - start) / steps

    for script in contenders.values():
        seconds(script)
    return medians({name: partial(seconds, script) for name, script in contenders.items()})


def user_loop(kind: str) -> dict[str, float]:
    from benchmarks.user_scripts import Script

    both = {
        "stock": Script(kind, lambda problem, scheme: problem.build_solver(scheme)),
        "tuned": Script(kind, dp.tuned_solver),
    }
    return scripts_in_turn(both, 20) | {"gap": both["stock"].gap(both["tuned"])}


def spellings() -> dict[str, float]:
    from benchmarks.user_kinds import SPELLINGS
    from benchmarks.user_scripts import Script

    return scripts_in_turn({name: Script(name, dp.tuned_solver) for name in SPELLINGS}, 50)


def breakdown(name: str, changes: dict[str, Any], dt: float, steps: int) -> dict[str, float]:
    from benchmarks.breakdown import parts_of_a_step

    return parts_of_a_step(load_case(name, changes), dt, steps)


if __name__ == "__main__":
    logging.disable(logging.INFO)
    result = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    from dedalus_plates.parallel.launcher import launched_rank

    if launched_rank() == 0:
        print(json.dumps(result))
