"""A run that steps only when it is told to, so that several processes can take turns.

`paced.py CASE CHANGES BURST` takes BURST steps for each line of its input, and prints the seconds
that each took. It uses only what the baseline release has too.
"""

import dedalus_plates as dp  # isort: skip (first, so that it can limit NumPy to one thread)

import json
import logging
import sys
import tempfile
import time
from typing import Any
from unittest import mock

import numpy as np

from dedalus_plates.runs.clock import Clock
from dedalus_plates.runs.stops import CheckpointTimer


def without_checkpoints() -> Any:
    """A young run saves every few seconds, and a long one every ten minutes. We time the latter."""
    return mock.patch.object(CheckpointTimer, "due", False)


def report_and_wait(seconds: float) -> None:
    """Until the next line of input. A rank that waited in MPI would keep its core busy."""
    from mpi4py.MPI import COMM_WORLD

    ended = np.zeros(1, bool)
    if COMM_WORLD.rank == 0:
        print(seconds, flush=True)
        ended[0] = not sys.stdin.readline()
    news = COMM_WORLD.Ibcast(ended)
    while not news.Test():
        time.sleep(0.01)
    if ended[0]:
        sys.exit()
    COMM_WORLD.Barrier()


def main(path: str, changes: dict[str, Any], burst: int) -> None:
    case = dp.Case.load(path, changes)
    ramp = 150 if case.time.step == "auto" else 5
    step, began = Clock.step, 0.0

    def paced(clock: Clock) -> None:
        nonlocal began
        if clock.iteration >= ramp and (clock.iteration - ramp) % burst == 0:
            report_and_wait((time.perf_counter() - began) / burst)
            began = time.perf_counter()
        step(clock)

    with (
        tempfile.TemporaryDirectory() as scratch,
        mock.patch.object(Clock, "step", paced),
        without_checkpoints(),
    ):
        dp.run(case, f"{scratch}/run", progress=False)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(sys.argv[1], json.loads(sys.argv[2]), int(sys.argv[3]))
