"""Where a step's time goes."""

import time
from collections import Counter
from typing import Any

from dedalus_plates.models.layer import DedalusModel
from dedalus_plates.models.protocol import Start
from dedalus_plates.runs import starts
from dedalus_plates.stepping.fusion.chebyshev import ChebyshevPass

STEPS, DT = 300, 5e-7


def parts_of_a_step(case: Any) -> dict[str, float]:
    """Seconds a step, timed inside real steps."""
    inherited = starts.inherit(case)
    model = DedalusModel(inherited.case, Start(**inherited.start))
    for _ in range(3):
        model.step(DT)
    stepper, spent = model.stepper, Counter[str]()

    def watched(name: str, action: Any) -> Any:
        def timed(*arguments: Any) -> None:
            start = time.perf_counter()
            action(*arguments)
            spent[name] += time.perf_counter() - start

        return timed

    for plan in stepper.explicit._evaluations[()]._plans.values():
        passes = plan.program._steps
        for index, action in enumerate(passes):
            in_y = isinstance(action.__self__, ChebyshevPass)
            passes[index] = watched("transforms in y" if in_y else "FFTs and products", action)
    for name, owner, method in [
        ("sums and solve", stepper._factorisation, "solve_sums"),
        ("walls and plates", stepper.correction, "correct"),
        ("whole", model, "step"),
    ]:
        setattr(owner, method, watched(name, getattr(owner, method)))
    for _ in range(STEPS):
        model.step(DT)
    parts = {name: total / STEPS for name, total in spent.items()}
    whole = parts.pop("whole")
    return parts | {"mass matrix, the rest": whole - sum(parts.values()), "whole": whole}
