"""A Dedalus IVP solver that builds few pencils and steps them all at once."""

import os
from functools import cached_property
from typing import Any, cast

import numpy as np
from dedalus.core import timesteppers
from dedalus.core.evaluator import Evaluator
from dedalus.core.solvers import InitialValueSolver, SolverBase
from dedalus.libraries.matsolvers import matsolvers
from dedalus.tools.config import config
from threadpoolctl import threadpool_limits

from ..errors import InputError
from ..messages import warn
from .layouts import layout_of
from .polar import is_polar
from .protocols import Field, Problem, Scheme, Solver
from .schemes import Multistep, RungeKutta, Sides, TunedStepper
from .served import check_coupling
from .stock import StockStepper

_FAMILIES: dict[Any, type[Multistep | RungeKutta]] = {
    timesteppers.MultistepIMEX: Multistep,
    timesteppers.RungeKuttaIMEX: RungeKutta,
}
# These steer only Dedalus's own pencil solves.
_PENCIL_OPTIONS = (
    *("matsolver", "bc_top", "tau_left", "interleave_components", "store_expanded_matrices"),
)


def tuned_solver(problem: Problem, timestepper: type | str = "SBDF2", **options: object) -> Solver:
    """A faster stand-in for `problem.build_solver(timestepper, **options)`.

    Args:
        problem: A real `d3.IVP` on one or two RealFourier bases and a Chebyshev one, or on a
            `ShellBasis`.
        timestepper: One of Dedalus's multistep or Runge-Kutta schemes, or its name.
        **options: Those of Dedalus's `InitialValueSolver`.

    Returns:
        A Dedalus solver, with the same loop, handlers and tools, and the same results up to
        round-off. Its attribute `unfused` maps each term or task that runs at Dedalus's speed to
        the reason.

    Raises:
        InputError: The problem, the scheme or an option is not served.
    """
    scheme = timesteppers.schemes.get(timestepper) if isinstance(timestepper, str) else timestepper
    if not (isinstance(scheme, type) and issubclass(scheme, tuple(_FAMILIES))):
        raise InputError(
            f"timestepper = {timestepper!r}: give one of Dedalus's schemes, "
            f"such as {', '.join(timesteppers.schemes)}."
        )
    if is_polar(problem):
        raise InputError(
            "tuned_solver does not serve an AnnulusBasis. Use problem.build_solver, on which "
            "plates, wall conditions and checkpoints work too. For the tuned solver's speed, write "
            "the equations on RealFourier and Chebyshev bases, with the radius as a coefficient."
        )
    if os.environ.get("OMP_NUM_THREADS") == "1":
        threadpool_limits(1)  # in case NumPy was loaded before this package set the variable
    return TunedSolver(problem, scheme, **options)


def _family(scheme: type) -> type[Multistep | RungeKutta] | None:
    """The tuned stepper for a scheme, unless that has a step or a set-up of its own."""
    for base, family in _FAMILIES.items():
        if all(getattr(scheme, name, None) is getattr(base, name) for name in ("step", "__init__")):
            return family
    return None


class _Pencils(SolverBase):
    """Dedalus's one object a wavenumber, which cost O(nx²) in all, for a script that asks."""

    matsolver_default = InitialValueSolver.matsolver_default


class _FewPencils(SolverBase):
    """Stands in for Dedalus's base set-up, and puts its pencils off."""

    def __init__(
        self,
        problem: Problem,
        ncc_cutoff: float = 1e-6,
        max_ncc_terms: int | None = None,
        entry_cutoff: float = 1e-12,
        matrix_coupling: list[bool] | None = None,
        **options: object,
    ) -> None:
        for name in sorted(options.keys() - _PENCIL_OPTIONS):
            raise InputError(f"{name} is not an option of Dedalus's solver. Leave it out.")
        chosen = options.get("matsolver") or config["linear algebra"][self.matsolver_default]
        if not (chosen.lower() in matsolvers if isinstance(chosen, str) else callable(chosen)):
            raise InputError(
                f"matsolver = {chosen!r} is not one of Dedalus's. Leave it out: a tuned solver "
                "has a factorisation of its own."
            )
        if matrix_coupling is not None:
            check_coupling(matrix_coupling, self._layout.axes)
        self.problem, self.dtype, self.state = problem, problem.dtype, problem.variables
        self.ncc_cutoff, self.max_ncc_terms = ncc_cutoff, max_ncc_terms
        self.entry_cutoff = entry_cutoff
        self.matrix_coupling = np.array([each is None for each in self._layout.group(0)])
        self.evaluator = Evaluator(problem.dist, {})
        self._options = options
        self.__dict__["subproblems"] = ()  # for now, so that Dedalus's set-up does not build them


class TunedSolver(InitialValueSolver, _FewPencils):
    def __init__(self, problem: Problem, scheme: type, **options: object) -> None:
        self._layout = layout_of(problem)
        self._sides: Sides | None = None
        self._stepper: Any = None
        self._matrices: list[int] = []
        self._steps_with_pencils = 0

        def first_stepper(_: Solver) -> object:
            del self.__dict__["subproblems"]
            self._sides = Sides(self, self._layout)
            family = _family(scheme)
            return family(self._sides, cast(Scheme, scheme)) if family else scheme(self)

        InitialValueSolver.__init__(self, problem, first_stepper, **options)
        assert self._sides
        sizes = self._layout.gather(self._sides.implicit.sizes)
        self.total_modes = int(sizes @ self._layout.real_numbers)  # for log_stats

    @property
    def unfused(self) -> dict[str, str]:
        """The terms, and the tasks so far, that run at Dedalus's speed, each with the reason."""
        assert self._sides
        return dict(self._sides.explicit.reasons)

    @property
    def timestepper(self) -> Any:
        return self._stepper

    @timestepper.setter
    def timestepper(self, new: Any) -> None:
        old = self._stepper
        if not isinstance(new, TunedStepper | StockStepper):
            new = self._stand_in(new)
        if new.solver is not self:
            raise InputError("That timestepper is another solver's. Give d3.SBDF2(solver), say.")
        if old is not None and old is not new:
            old.correction, new.correction = None, old.correction
        self._stepper = new

    def _stand_in(self, stepper: Any) -> TunedStepper | StockStepper:
        if not issubclass(type(stepper), tuple(_FAMILIES)):
            raise InputError(
                f"solver.timestepper = {stepper!r}: give one of Dedalus's timesteppers for this "
                "solver, as in d3.SBDF2(solver)."
            )
        # Kept with it, so that a script which goes back to an earlier one finds its history.
        if not hasattr(stepper, "stand_in"):
            assert self._sides
            if stepper.solver is not self:
                return stepper
            if family := _family(type(stepper)):
                stepper.stand_in = family(self._sides, cast(Scheme, type(stepper)), stepper)
            else:
                warn(
                    type(stepper).__name__, "has a step of its own, so it runs at Dedalus's speed."
                )
                stepper.stand_in = StockStepper(self, stepper)
        return stepper.stand_in

    @property
    def F(self) -> list[Field]:
        if self._sides:
            self._sides.explicit.publish()
        return self._F

    @F.setter
    def F(self, fields: list[Field]) -> None:
        self._F = fields

    @cached_property
    def _pencils(self) -> _Pencils:
        names = "ncc_cutoff", "max_ncc_terms", "entry_cutoff", "matrix_coupling"
        return _Pencils(self.problem, *(getattr(self, name) for name in names), **self._options)

    @cached_property
    def subproblems(self) -> tuple[Any, ...]:
        for subproblem in self._pencils.subproblems:
            subproblem.build_matrices(self.matrices)
        self._matrices = self._fingerprints()
        return self._pencils.subproblems

    def _fingerprints(self) -> list[int]:
        return [
            hash(m.data.tobytes()) for p in self._pencils.subproblems for m in (p.M_min, p.L_min)
        ]

    def __getattr__(self, name: str) -> Any:
        if name in ("subsystems", "subproblems_by_group") and self.subproblems is not None:
            return getattr(self._pencils, name)
        if name in (*_PENCIL_OPTIONS, "matrix_dependence"):
            return getattr(self._pencils, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def step(self, dt: float) -> None:
        self._layout.check_evaluator()  # a script needs it for its fields and its output
        if self._matrices and isinstance(self._stepper, TunedStepper):
            self._check_matrices()
        super().step(dt)

    def _check_matrices(self) -> None:
        # It is slow, so it is done at doubling intervals: a script that edits them does so early.
        self._steps_with_pencils = count = self._steps_with_pencils + 1
        if count.bit_count() == 1 and self._matrices != self._fingerprints():
            self.build_matrices()

    def build_matrices(self, subproblems: object = None, matrices: object = None) -> None:
        if self._sides:
            raise InputError(
                "A tuned solver reads its matrices once, and would not see this change. Make a new "
                "tuned_solver after changing a left side, or use problem.build_solver."
            )

    def enforce_hermitian_symmetry(self, fields: list[Field]) -> None:
        """Dedalus's trip to the grid and back, which changes only the scales of real modes."""
        for field in fields:
            if field.layout.index or min(field.domain.dealias) < 1:
                super().enforce_hermitian_symmetry([field])
            field.change_scales(field.domain.dealias)
