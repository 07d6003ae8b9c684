"""Where a step's time goes."""

import time
from collections import Counter
from typing import Any

from dedalus_plates.models.initial import initial_state
from dedalus_plates.models.protocol import Start
from dedalus_plates.runs import starts
from dedalus_plates.runs.solvers import model_class
from dedalus_plates.stepping.fusion.chebyshev import ChebyshevPass


def parts_of_a_step(case: Any, dt: float, steps: int) -> dict[str, float]:
    """Seconds a step, timed inside real steps."""
    start = initial_state(case)
    if case.initial.run:
        inherited = starts.inherit(case)
        case, start = inherited.case, Start(**inherited.start)
    model: Any = model_class("dedalus", case)(case, start, None)
    for _ in range(3):
        model.step(dt)
    stepper, spent = model.stepper, Counter[str]()

    def watched(name: str, action: Any) -> Any:
        def timed(*arguments: Any) -> Any:
            began = time.perf_counter()
            result = action(*arguments)
            spent[name] += time.perf_counter() - began
            return result

        return timed

    for plan in stepper.explicit._evaluations[()]._plans.values():
        passes = plan.program._steps
        for index, action in enumerate(passes):
            in_y = isinstance(action.__self__, ChebyshevPass)
            passes[index] = watched("transforms in y" if in_y else "FFTs and products", action)
    for name, owner, method in [
        ("sums and solve", stepper._factorisation, "solve_sums"),
        # Every rank repeats these. The traces and the responses count among the rest.
        *(
            ("wall solve and plates", group, "meet")
            for group in stepper.correction._prepared[-1][2]
        ),
        *(("wall solve and plates", model.blanket, name) for name in ("predict", "conclude")),
        ("whole", model, "step"),
    ]:
        setattr(owner, method, watched(name, getattr(owner, method)))
    for _ in range(steps):
        model.step(dt)
    parts = {name: total / steps for name, total in spent.items()}
    whole = parts.pop("whole")
    return parts | {"the rest": whole - sum(parts.values()), "whole": whole}
