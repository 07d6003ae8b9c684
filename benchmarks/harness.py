"""Starting the processes that a benchmark times, and printing its rows."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parent.parent
CASE = ROOT / "problems" / "large_plate.toml"
ENVIRONMENT = os.environ | {
    "OMP_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}
FIXED = {"time.step": 1e-6, "time.stop": 1.0}


def _command(arguments: Any, ranks: int) -> list[str]:
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, arguments)]


def python(*arguments: Any, ranks: int = 1) -> tuple[float, str]:
    """The wall time and the output of a Python process."""
    command = _command(arguments, ranks)
    start = time.perf_counter()
    environment = ENVIRONMENT | {"PYTHONPATH": str(ROOT)}
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{result.stderr}")
    return time.perf_counter() - start, result.stdout


def worker(name: str, ranks: int = 1, /, **arguments: Any) -> dict[str, float]:
    command = "-m", "benchmarks.worker", name, json.dumps(arguments)
    output = python(*command, ranks=ranks)[1]
    return json.loads(output.splitlines()[-1])


def show(measure: str, ratio: float, detail: str, least: float = 0, most: float = 0) -> None:
    met = ratio <= most if most else ratio >= least
    target = f"≤ {most:g}" if most else f"≥ {least:g}"
    verdict = f"{target:7} {'met' if met else 'MISSED'}" if least or most else ""
    print(f"{measure:56}{ratio:7.2f}  {verdict:15} {detail}", flush=True)


def milliseconds(*seconds: float) -> str:
    return " / ".join(f"{1e3 * each:.3g}" for each in seconds) + " ms"


def show_parts(title: str, case: Path, changes: dict[str, Any], dt: float, steps: int) -> None:
    parts = worker("breakdown", name=case.name, changes=changes, dt=dt, steps=steps)
    print(f"Parts of {title}, without output:")
    for name, seconds in parts.items():
        print(
            f"    {name:22}{milliseconds(seconds):>10}{seconds / parts['whole']:6.0%}", flush=True
        )


class Contender(NamedTuple):
    """A case file with changes, and the source tree and the ranks that run it."""

    changes: dict[str, Any]
    case: Path = CASE
    tree: Path = ROOT
    ranks: int = 1


def in_turns(contenders: list[Contender], burst: int, rounds: int) -> list[float]:
    """The mean seconds of a step of each, from runs that take `burst` steps in turn."""

    def seconds(process: subprocess.Popen[str]) -> float:
        if not (line := process.stdout.readline()):
            sys.exit(f"{' '.join(process.args)} ended before it had taken its steps.")
        return float(line)

    def turn(process: subprocess.Popen[str]) -> float:
        print(file=process.stdin, flush=True)
        return seconds(process)

    script, pipes = (
        ROOT / "benchmarks" / "paced.py",
        dict.fromkeys(("stdin", "stdout"), subprocess.PIPE),
    )
    with ExitStack() as held:
        processes = []
        for changes, case, tree, ranks in contenders:
            command = _command([script, case, json.dumps(changes), burst], ranks)
            environment = ENVIRONMENT | {"PYTHONPATH": str(tree)}
            process = subprocess.Popen(command, env=environment, text=True, **pipes)
            processes.append(held.enter_context(process))
            if ranks == 1 and hasattr(os, "sched_setaffinity"):  # a shared machine's cores differ
                os.sched_setaffinity(process.pid, [max(os.sched_getaffinity(0))])
        for process in processes:
            seconds(process)
        times = [[turn(process) for process in processes] for _ in range(rounds)]
    return [statistics.fmean(each) for each in zip(*times, strict=True)]


class Harness:
    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch

    def command(self, verb: str, case: Path, out: str, settings: Any, *more: Any) -> float:
        flags = [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
        shutil.rmtree(self.scratch / out, ignore_errors=True)
        return python(
            "-m", "dedalus_plates", verb, case, "--out", self.scratch / out, *flags, *more
        )[0]
