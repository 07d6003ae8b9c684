"""Build a solver and step it, with no run folder."""

import math

import numpy as np

from ..case import Case
from ..errors import InputError, RunError
from ..models.initial import initial_state
from ..models.protocol import Model, Start
from ..runs.solvers import model_class

_COURANT = 0.26


def build(case: Case, solver: str, start: Start | None = None) -> Model:
    """The model at t = 0, on this process alone. The caller closes it."""
    comm = None
    if solver != "reference":  # which runs without MPI
        from mpi4py import MPI

        comm = MPI.COMM_SELF
    return model_class(solver, case)(case, start or initial_state(case), comm)


def refuse_ranks(command: str) -> None:
    """Several ranks would each repeat the whole job."""
    from ..parallel.launcher import is_launched

    if is_launched():
        from mpi4py import MPI

        if MPI.COMM_WORLD.size > 1:
            raise InputError(
                f"{command} runs on one process, not {MPI.COMM_WORLD.size}. "
                "Start it without mpiexec."
            )


def advance(model: Model, duration: float, step: float) -> Model:
    """Step on for `duration`, a whole number of steps."""
    for _ in range(round(duration / step)):
        model.step(step)
    return model


def settle(model: Model, longest_step: float, change: float, limit: int = 200) -> dict[str, float]:
    """The measures of the steady state, which does not depend on the step that reaches it.

    Steady means that over 600 steps, or several turnovers, neither Nu nor the rms speed
    has moved by more than the share `change`.
    """
    step, history = longest_step, []
    for _ in range(limit):
        for _ in range(30):
            rate = model.crossing_rate()
            if not math.isfinite(rate):
                raise RunError("The run blew up before it was steady.")
            wanted = _COURANT / max(rate, _COURANT / longest_step)
            if abs(step / wanted - 1) > 0.15:
                step = min(wanted, 1.5 * step)
            advance(model, 10 * step, step)
        measures = model.measure()
        history.append([measures["nusselt"], measures["rms_speed"]])
        if len(history) > 2 and np.all(np.ptp(history[-3:], axis=0) < change * np.abs(history[-1])):
            return measures
    raise RunError(f"The run was not steady after {300 * limit} steps.")
