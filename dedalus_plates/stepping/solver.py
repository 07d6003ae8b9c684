"""A Dedalus IVP solver that builds few pencils and steps them all at once."""

import os
from typing import Any

from dedalus.core import timesteppers
from dedalus.core.solvers import InitialValueSolver
from threadpoolctl import threadpool_limits

from ..errors import InputError
from .implicit import ImplicitSide
from .layout import Layout
from .schemes import Multistep, RungeKutta, TunedStepper


def tuned_solver(problem: Any, timestepper: Any = "SBDF2", **options: Any) -> Any:
    """A faster stand-in for `problem.build_solver(timestepper, **options)`.

    The result is a Dedalus solver, with the same loop, handlers and tools, and the same results
    up to round-off.
    """
    scheme = timestepper
    if isinstance(timestepper, str):
        scheme = timesteppers.schemes.get(timestepper)
    families = timesteppers.MultistepIMEX, timesteppers.RungeKuttaIMEX
    if not (isinstance(scheme, type) and issubclass(scheme, families)):
        raise InputError(
            f"timestepper = {timestepper!r}: give one of Dedalus's schemes, "
            f"such as {', '.join(timesteppers.schemes)}."
        )
    if os.environ.get("OMP_NUM_THREADS") == "1":
        threadpool_limits(1)  # in case NumPy was loaded before this package set the variable
    return TunedSolver(problem, scheme, **options)


class TunedSolver(InitialValueSolver):
    def __init__(self, problem: Any, scheme: Any, **options: Any) -> None:
        self._layout = Layout(problem)
        self._implicit: ImplicitSide | None = None
        family = Multistep if issubclass(scheme, timesteppers.MultistepIMEX) else RungeKutta

        def build_stepper(solver: Any) -> TunedStepper:
            assert self._implicit is not None
            return family(solver, scheme, self._layout, self._implicit)

        # Real Fourier coefficients have no symmetry that could drift.
        super().__init__(problem, build_stepper, **{"enforce_real_cadence": None, **options})

    def build_matrices(self, subproblems: Any = None, matrices: Any = None) -> None:
        if self._implicit is not None:
            raise InputError("A tuned solver builds its matrices once. Make a new tuned_solver.")
        check_pencils(self)
        self._implicit = ImplicitSide(self, self._layout)
        for subproblem in self.subproblems:
            lane = subproblem.group[0] - self._layout.local.start
            parts = 2 if subproblem.group[0] else 1
            subproblem.shape = (parts * int(self._implicit.sizes[lane]), 1)  # for log_stats


def check_pencils(solver: Any) -> None:
    if list(solver.matrix_coupling) != [False, True]:
        raise InputError(
            f"matrix_coupling = {list(solver.matrix_coupling)}: the solver must keep wavenumbers "
            "apart and couple the degrees across the layer. Leave that option out."
        )
