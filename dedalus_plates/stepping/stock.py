"""Dedalus's own timesteppers, given the hook and the history access that the tuned ones have."""

from collections import deque
from collections.abc import Callable
from functools import cached_property
from typing import Any, cast

import numpy as np
from dedalus.core import timesteppers
from dedalus.core.field import Field as DedalusField
from dedalus.core.solvers import InitialValueSolver

from ..errors import InputError
from .layouts import implicit_side, layout_of
from .protocols import Correction, Field, Operand, Scheme, Solver
from .schemes import TunedStepper, memory_depths
from .served import check_coupling
from .stepper import Implicit, Stepper

_RINGS = {"mass": "MX", "linear": "LX", "explicit": "F"}


def stepper_of(solver: Solver) -> Stepper:
    """The solver's timestepper, wrapped first if it is one of Dedalus's own."""
    if not isinstance(solver, InitialValueSolver):
        raise InputError(
            f"solver is a {type(solver).__name__}. Give the solver of an IVP: "
            "problem.build_solver(...) or tuned_solver(problem, ...)."
        )
    if not isinstance(solver.timestepper, TunedStepper | StockStepper):
        solver.timestepper = StockStepper(solver, solver.timestepper)
    return solver.timestepper


class _SolverView:
    """The solver as its timestepper sees it. Each scheme sets the clock right after a solve."""

    def __init__(self, solver: Solver, on_solve: Callable[[], None]) -> None:
        self._solver, self._on_solve = solver, on_solve

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solver, name)

    @property
    def sim_time(self) -> float:
        return self._solver.sim_time

    @sim_time.setter
    def sim_time(self, time: float) -> None:
        self._on_solve()
        self._solver.sim_time = time


class StockStepper:
    """Stands in `solver.timestepper`, and passes on to the `inner` one all that is not its own."""

    def __init__(self, solver: Solver, inner: Any) -> None:
        self._inner, self.solver = inner, solver
        self.scheme = cast(Scheme, type(self._inner))
        self._multistep = isinstance(self._inner, timesteppers.MultistepIMEX)
        if not (self._multistep or isinstance(self._inner, timesteppers.RungeKuttaIMEX)):
            raise InputError(
                f"The timestepper {self.scheme.__name__} is not one of Dedalus's multistep or "
                "Runge-Kutta schemes. Use one, such as d3.SBDF2 or d3.RK222."
            )
        self.layout = layout_of(solver.problem)
        self.layout.check_evaluator()
        check_coupling(solver.matrix_coupling, self.layout.axes)
        self.correction: Correction | None = None
        self.x = self.layout.zeros(self.layout.variables.size)
        self._inner.solver = _SolverView(solver, self._correct)
        self._subproblems = [sp for sp in solver.subproblems if sp.size]
        self._sides = [_like(equation["F"]) for equation in solver.problem.equations]
        self._unknowns = [_like(field) for field in solver.state]
        self._solves: dict[int, _PencilSolves] = {}
        self._solved_for = None
        solver.evaluator.add_system_handler(custom_schedule=self._check_in_place)

    def __getattr__(self, name: str) -> Any:
        if name == "_inner" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._inner, name)

    def __setattr__(self, name: str, value: object) -> None:
        own = name in ("_inner", "solver") or not hasattr(self._inner, name)
        object.__setattr__(self if own else self._inner, name, value)

    def _check_in_place(self, **moment: float) -> bool:
        """A schedule that is never due: Dedalus asks it in every step, whoever takes that step."""
        if self.correction and self.solver.timestepper is not self:
            raise InputError(
                "solver.timestepper has been replaced, and the new one would step without the "
                "plates and the wall conditions. Put the old one back, or build the solver with "
                "tuned_solver, which carries them over."
            )
        return False

    def step(self, dt: float, wall_time: float) -> None:
        self._dt, self._start, self._stage = dt, self.solver.sim_time, 0
        if self.correction:
            self.layout.read_fields(self.x)
            self.correction.begin(self.x)
        self._inner.step(dt, wall_time)

    @cached_property
    def implicit(self) -> Implicit:
        """For the matrices' structure and the initial state. The steps stay Dedalus's."""
        return implicit_side(self.solver, self.layout)

    def right_sides(self) -> np.ndarray:
        packed = self.layout.zeros(self.layout.equations.size)
        self.solver.evaluator.evaluate_group("F")
        self.layout.equations.pack_fields(packed, self.solver.F)
        return packed

    def _correct(self) -> None:
        self._stage += 1
        if not self.correction:
            return
        stage = self._stage
        if self._solved_for != self._inner._LHS_params:
            self._solved_for, self._solves = self._inner._LHS_params, {}
        if stage not in self._solves:
            pencils = self._subproblems
            solvers = [
                sp.LHS_solver if self._multistep else sp.LHS_solvers[stage] for sp in pencils
            ]
            self._solves[stage] = _PencilSolves(self, solvers)
        elapsed = self._dt if self._multistep else self._dt * self._inner.c[stage]
        self.solver.sim_time = self._start
        self.layout.read_fields(self.x)
        self.correction.correct(self.x, self._solves[stage], elapsed, stage == self.stages)
        self.layout.write_fields(self.x)

    def by_pencil(self, packed: np.ndarray) -> list[np.ndarray]:
        """Packed rows of equations as Dedalus's right-hand sides."""
        for index, field in enumerate(self._sides):
            self.layout.equations.unpack(packed, index, field["c"])
        return [sp.gather_outputs(self._sides).copy() for sp in self._subproblems]

    def pack_solutions(self, solutions: list[np.ndarray], packed: np.ndarray) -> None:
        for subproblem, solution in zip(self._subproblems, solutions, strict=True):
            subproblem.scatter_inputs(solution, self._unknowns)
        self.layout.variables.pack_fields(packed, self._unknowns)

    def history(self) -> dict[str, np.ndarray]:
        if not self._multistep:
            return {}
        inner, layout = self._inner, self.layout
        history = {"steps": np.array(inner.dt), "count": np.array(inner._iteration)}
        for name, depth in memory_depths(self.scheme).items():
            history[name] = np.zeros((max(depth - 1, 0), layout.equations.size, 2, layout.lanes))
            for packed, system in zip(history[name], getattr(inner, _RINGS[name]), strict=False):
                for subproblem in self._subproblems:
                    subproblem.scatter_outputs(system.get_subdata(subproblem), self._sides)
                layout.equations.pack_fields(packed, self._sides)
        return history

    def set_history(self, history: dict[str, np.ndarray]) -> None:
        if not self._multistep:
            return
        inner = self._inner
        inner.dt = deque(map(float, history.get("steps", [0] * self.steps)))
        inner._iteration = int(history.get("count", 0))
        for name, ring in _RINGS.items():
            for packed, system in zip(history.get(name, []), getattr(inner, ring), strict=False):
                for subproblem, side in zip(self._subproblems, self.by_pencil(packed), strict=True):
                    system.get_subdata(subproblem)[:] = side


class _PencilSolves:
    """Dedalus's factorised pencils, applied to packed arrays."""

    def __init__(self, stepper: StockStepper, solvers: list[Any]) -> None:
        self._stepper, self._solvers = stepper, solvers

    def solve(self, rhs: np.ndarray, x: np.ndarray) -> None:
        sides = zip(self._solvers, self._stepper.by_pencil(rhs), strict=True)
        self._stepper.pack_solutions([solver.solve(side) for solver, side in sides], x)


def _like(operand: Operand) -> Field:
    return DedalusField(
        operand.dist, operand.domain.bases, tensorsig=operand.tensorsig, dtype=float
    )
