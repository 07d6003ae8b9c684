"""A run that steps only when it is told to, so that several processes can take turns.

`paced.py CASE CHANGES BURST` takes BURST steps for each line of its input, and prints the seconds
that each took. It uses only what the baseline release has too.
"""

import dedalus_plates as dp  # isort: skip (first, so that it can limit NumPy to one thread)

import json
import logging
import math
import sys
import tempfile
import time
from typing import Any
from unittest import mock

from dedalus_plates.runs.clock import Clock


def main(path: str, changes: dict[str, Any], burst: int) -> None:
    # A young run saves every few seconds, and a long one every ten minutes. We time the long one.
    case = dp.Case.load(path, changes | {"output.checkpoint_minutes": math.inf})
    ramp = 150 if case.time.step == "auto" else 5
    step, began = Clock.step, 0.0

    def paced(clock: Clock) -> None:
        nonlocal began
        if clock.iteration >= ramp and (clock.iteration - ramp) % burst == 0:
            print((time.perf_counter() - began) / burst, flush=True)
            if not sys.stdin.readline():
                sys.exit()
            began = time.perf_counter()
        step(clock)

    with tempfile.TemporaryDirectory() as scratch, mock.patch.object(Clock, "step", paced):
        dp.run(case, f"{scratch}/run", progress=False)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(sys.argv[1], json.loads(sys.argv[2]), int(sys.argv[3]))
