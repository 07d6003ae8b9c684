"""Where a step's time goes, beside the bare cost of its transforms and its solve."""

import time
from collections import Counter
from typing import Any

import numpy as np
from numba import njit

from dedalus_plates.kernels import fftw
from dedalus_plates.kernels.fftw import execute
from dedalus_plates.models.layer import DedalusModel
from dedalus_plates.models.protocol import Start
from dedalus_plates.runs import starts

STEPS, DT = 300, 5e-7


@njit
def _transforms(function: int, plan: int, arrays: np.ndarray, count: int) -> None:
    for _ in range(count):
        execute(function, plan, arrays[0], arrays[1])


def _best(action: Any) -> float:
    times = []
    for _ in range(30):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def parts_of_a_step(case: Any) -> dict[str, float]:
    """Seconds a step. The parts are timed inside real steps, and the bare costs on their own."""
    inherited = starts.inherit(case)
    model = DedalusModel(inherited.case, Start(**inherited.start))
    for _ in range(3):
        model.step(DT)
    stepper, spent = model.stepper, Counter[str]()
    solve, rhs = stepper._factorisation.solve, stepper._terms[0]

    def watch(name: str, owner: Any, method: str) -> None:
        action = getattr(owner, method)

        def timed(*arguments: Any) -> None:
            start = time.perf_counter()
            action(*arguments)
            spent[name] += time.perf_counter() - start

        setattr(owner, method, timed)

    watch("advection", stepper.explicit, "evaluate")
    watch("sums and solve", stepper._factorisation, "solve_sums")
    watch("walls and plates", stepper.correction, "correct")
    watch("whole", model, "step")
    for _ in range(STEPS):
        model.step(DT)
    parts = {name: total / STEPS for name, total in spent.items()}
    parts["mass matrix, the rest"] = 2 * parts["whole"] - sum(parts.values())

    # Six factors and two products, each two half-size matrix products and an FFT per row pair.
    nx, half = case.grid.nx, case.grid.ny // 2
    matrix, (rows, out) = np.ones((half, half)), np.ones((2, half, nx))
    plan, arrays = fftw.complex_plan(nx, fftw.FORWARD), fftw.buffers(2, nx)
    return parts | {
        "bare products in y": 16 * _best(lambda: np.matmul(matrix, rows, out)),
        "bare FFTs in x": _best(lambda: _transforms(*plan, arrays, 8 * half)),
        "bare solve": _best(lambda: solve(rhs, stepper.x)),
    }
