"""A Dedalus IVP solver that builds few pencils and steps them all at once."""

import os
from typing import Any

import numpy as np
from dedalus.core import timesteppers
from dedalus.core.evaluator import Evaluator
from dedalus.core.solvers import InitialValueSolver, SolverBase
from threadpoolctl import threadpool_limits

from ..errors import InputError
from .implicit import ImplicitSide
from .layout import Layout
from .schemes import Multistep, RungeKutta, TunedStepper

# These steer only Dedalus's own pencil solves.
_PENCIL_OPTIONS = {
    *("matsolver", "bc_top", "tau_left", "interleave_components", "store_expanded_matrices")
}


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


class _FewPencils(SolverBase):
    """Stands in for Dedalus's base set-up, whose one object a wavenumber costs O(nx²) in all."""

    def __init__(
        self,
        problem: Any,
        ncc_cutoff: float = 1e-6,
        max_ncc_terms: int | None = None,
        entry_cutoff: float = 1e-12,
        matrix_coupling: Any = None,
        **options: Any,
    ) -> None:
        for name in sorted(options.keys() - _PENCIL_OPTIONS):
            raise InputError(f"{name} is not an option of Dedalus's solver. Leave it out.")
        self.problem, self.dtype, self.state = problem, problem.dtype, problem.variables
        self.ncc_cutoff, self.max_ncc_terms = ncc_cutoff, max_ncc_terms
        self.entry_cutoff = entry_cutoff
        self.matrix_coupling = np.array(
            (False, True) if matrix_coupling is None else matrix_coupling
        )
        self.matrix_dependence = np.array([True, True])
        self.subsystems = self.subproblems = ()
        self.subproblems_by_group: dict[Any, Any] = {}
        self.evaluator = Evaluator(problem.dist, {})


class TunedSolver(InitialValueSolver, _FewPencils):
    def __init__(self, problem: Any, scheme: Any, **options: Any) -> None:
        layout = Layout(problem)
        family = Multistep if issubclass(scheme, timesteppers.MultistepIMEX) else RungeKutta

        def build_stepper(solver: Any) -> TunedStepper:
            check_pencils(solver)
            return family(solver, scheme, layout, ImplicitSide(solver, layout))

        # Real Fourier coefficients have no symmetry that could drift.
        options = {"enforce_real_cadence": None, **options}
        InitialValueSolver.__init__(self, problem, build_stepper, **options)
        sizes = layout.gather(self.timestepper.implicit.sizes)
        self.total_modes = int(2 * sizes.sum() - sizes[0])  # for log_stats

    def build_matrices(self, subproblems: Any = None, matrices: Any = None) -> None:
        if hasattr(self, "timestepper"):
            raise InputError("A tuned solver builds its matrices once. Make a new tuned_solver.")


def check_pencils(solver: Any) -> None:
    if list(solver.matrix_coupling) != [False, True]:
        raise InputError(
            f"matrix_coupling = {list(solver.matrix_coupling)}: the solver must keep wavenumbers "
            "apart and couple the degrees across the layer. Leave that option out."
        )
