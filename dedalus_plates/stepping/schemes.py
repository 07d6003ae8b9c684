"""Dedalus's multistep and Runge-Kutta schemes, with its coefficients, on packed arrays."""

from collections import deque
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.memory import resident_zeros
from .layout import Layout
from .layouts import explicit_side, implicit_side
from .protocols import Correction, Handler, Scheme, Solver
from .stepper import Factors
from .substitution import Sums

_WORK_ARRAYS = ("MX", "MX0", "LX", "F", "RHS", "axpy")  # of Dedalus's timesteppers
_SCHEME_CONSTANTS = ("A", "H", "c", "amax", "bmax", "cmax", "compute_coefficients")


class Sides:
    """The packed variables `x`, and both sides of their equations. Every scheme shares them."""

    def __init__(self, solver: Solver, layout: Layout) -> None:
        self.solver, self.layout = solver, layout
        self.x = resident_zeros(layout.variables.size, 2, layout.lanes)
        self.implicit = implicit_side(solver, layout)
        self.explicit = explicit_side(solver, layout, self.x)


class TunedStepper:
    """What stands in `solver.timestepper`.

    `original` is the timestepper of Dedalus's that a script gave in its place, if any. Its counters
    are the ones that count, so that the script may reset either object.
    """

    def __init__(self, sides: Sides, scheme: Scheme, original: object, slots: int) -> None:
        self.scheme, self.solver, self.layout, self.x = scheme, sides.solver, sides.layout, sides.x
        self.implicit, self.explicit = sides.implicit, sides.explicit
        self._counters: Any = original or SimpleNamespace()
        self._LHS_params: object = None  # as in Dedalus, None asks for new factors
        self.correction: Correction | None = None
        self._terms = resident_zeros(slots, self.layout.equations.size, 2, self.layout.lanes)
        self._slots = list(self._terms)
        self._live = np.zeros(self._terms.shape[:2], bool)

    def __getattr__(self, name: str) -> object:
        """The scheme's own constants, such as `steps` and `stages`."""
        if name in _WORK_ARRAYS:
            raise InputError(
                f"timestepper.{name} is not kept by a tuned solver. To restart a multistep scheme, "
                "set timestepper._iteration = 0. For anything else, use problem.build_solver."
            )
        if name == "scheme" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.scheme, name)

    def __setattr__(self, name: str, value: object) -> None:
        if name in _WORK_ARRAYS or name in _SCHEME_CONSTANTS:
            raise InputError(
                f"timestepper.{name} cannot be set on a tuned solver. Give tuned_solver a subclass "
                "of the scheme with your coefficients, or use problem.build_solver."
            )
        object.__setattr__(self, name, value)

    def step(self, dt: float, wall_time: float) -> None:
        solver = self.solver
        start = solver.sim_time
        self.layout.read_fields(self.x)
        if self.correction:
            self.correction.begin(self.x)
        moment = dict(iteration=solver.iteration, wall_time=wall_time, sim_time=start, timestep=dt)
        due = [each for each in solver.evaluator.handlers if each.check_schedule(**moment)]
        self.explicit.leave_scales(due)
        before = self.x.copy() if self.explicit.reads_fields else None
        try:
            elapsed = self.advance(dt, due, **moment)
        except BaseException:
            if before is not None:  # the fields may hold a stage
                self.layout.write_fields(before)
            raise
        self.layout.write_fields(self.x)
        solver.sim_time = start + elapsed

    def advance(self, dt: float, due: Sequence[Handler] = (), **moment: float) -> float:
        """Step `x`, and return the time that took. Only unfused terms need Dedalus's fields."""
        raise NotImplementedError

    def right_sides(self) -> np.ndarray:
        packed = self.layout.zeros(self.layout.equations.size)
        self.explicit.evaluate(packed)
        return packed

    def _solve(self, factorisation: Factors, slots: np.ndarray, weights: np.ndarray) -> None:
        factorisation.solve_sums(self._terms, Sums(slots, weights, self._live), self.x)

    def history(self) -> dict[str, np.ndarray]:
        return {}

    def set_history(self, history: dict[str, np.ndarray]) -> None:
        pass


def memory_depths(scheme: Scheme) -> dict[str, int]:
    """How many values of M X, L X and F a multistep scheme combines."""
    steps = list(1.1 ** np.arange(9))  # uneven, since even ones may hide a coefficient
    linear = [scheme.compute_coefficients(steps, count)[1] for count in range(scheme.steps + 1)]
    used = max(np.flatnonzero(b).max() for b in linear)
    return {"mass": scheme.amax, "linear": int(used), "explicit": scheme.cmax}


class Multistep(TunedStepper):
    def __init__(self, sides: Sides, scheme: Scheme, original: object = None) -> None:
        depths = memory_depths(scheme)
        super().__init__(sides, scheme, original, sum(depths.values()))
        slots = iter(range(len(self._terms)))
        self._rings = {name: deque(next(slots) for _ in range(n)) for name, n in depths.items()}
        lives = self.implicit.mass.live, self.implicit.linear.live, self.explicit.live
        for ring, live in zip(self._rings.values(), lives, strict=True):
            self._live[list(ring)] = live
        self._key: tuple[float, ...] = ()
        self._factorisation: Factors | None = None
        self._from_dedalus = scheme.compute_coefficients.__module__.startswith("dedalus.")
        self.set_history({})

    @property
    def _iteration(self) -> int:
        """The steps so far, which a script sets to 0 to restart the scheme."""
        return self._counters._iteration

    @_iteration.setter
    def _iteration(self, count: int) -> None:
        self._counters._iteration = count

    @property
    def dt(self) -> deque[float]:
        """The last steps, the newest first."""
        return self._counters.dt

    @dt.setter
    def dt(self, steps: deque[float]) -> None:
        self._counters.dt = steps

    def advance(self, dt: float, due: Sequence[Handler] = (), **moment: float) -> float:
        counters, rings = self._counters, self._rings.values()
        steps, count, orders = [*counters.dt], counters._iteration, [[*ring] for ring in rings]
        try:
            return self._advance(dt, due, moment)
        except BaseException:
            # Only the oldest terms are spoilt, so a notebook can take the step again.
            counters.dt, counters._iteration, self._key = deque(steps), count, ()
            self._rings = dict(zip(self._rings, map(deque, orders), strict=True))
            raise

    def _advance(self, dt: float, due: Sequence[Handler], moment: dict[str, float]) -> float:
        counters, slots = self._counters, self._slots
        counters.dt.rotate()
        counters.dt[0] = dt
        count = counters._iteration
        key = (min(count, self.scheme.steps) if self._from_dedalus else count, *counters.dt)
        if key != self._key or self._LHS_params is None:
            self._prepare(*self.scheme.compute_coefficients(counters.dt, count))
            self._key = key
        assert self._factorisation
        counters._iteration += 1
        mass, linear, explicit = self._rings.values()
        for ring in mass, linear, explicit:
            ring.rotate()
        self.explicit.evaluate(slots[explicit[0]], due, **moment)
        # Last, so that the solve finds these and x in the cache.
        self.implicit.mass.apply(self.x, slots[mass[0]])
        if linear:
            self.implicit.linear.apply(self.x, slots[linear[0]])
        self._solve(self._factorisation, np.array([*mass, *linear, *explicit]), self._weights)
        if self.correction:
            self.correction.correct(self.x, self._factorisation, dt, True)
        return dt

    def _prepare(self, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
        self._weights, first = np.zeros(len(self._terms)), 0
        for ring, weights in zip(self._rings.values(), (-a[1:], -b[1:], c[1:]), strict=True):
            used = weights[: len(ring)]
            self._weights[first : first + len(used)] = used
            first += len(ring)
        if (a[0], b[0]) != self._LHS_params:
            self._factorisation = self._LHS_params = None  # make room for the next
            self._factorisation = self.implicit.factorise(a[0], b[0])
            self._LHS_params = a[0], b[0]

    def history(self) -> dict[str, np.ndarray]:
        # The oldest of each ring is overwritten before it is read again.
        past = {name: self._terms[list(ring)[:-1]] for name, ring in self._rings.items()}
        return past | {"steps": np.array(self.dt), "count": np.array(self._iteration)}

    def set_history(self, history: dict[str, np.ndarray]) -> None:
        self._terms[:] = 0
        self._iteration = int(history.get("count", 0))
        self.dt = deque(map(float, history.get("steps", [0] * self.scheme.steps)))
        for name, ring in self._rings.items():
            for slot, values in zip(ring, history.get(name, []), strict=False):
                self._terms[slot] = values


class RungeKutta(TunedStepper):
    """Slot 0 holds M X at the start of the step, then come L X and F of each stage."""

    def __init__(self, sides: Sides, scheme: Scheme, original: object = None) -> None:
        super().__init__(sides, scheme, original, 1 + 2 * scheme.stages)
        self._live[0] = self.implicit.mass.live
        self._live[1::2], self._live[2::2] = self.implicit.linear.live, self.explicit.live
        self._needs_linear = [scheme.H[i + 1 :, i].any() for i in range(scheme.stages)]
        self._stages: list[tuple[Factors, np.ndarray, float]] = []

    def _prepare(self, dt: float) -> None:
        explicit, implicit = self.scheme.A, self.scheme.H
        self._stages, self._LHS_params = [], None  # make room for the next factorisations
        solves = {h: self.implicit.factorise(1.0, dt * h) for h in set(np.diag(implicit)[1:])}
        for i in range(1, self.scheme.stages + 1):
            weights = np.r_[1, dt * np.c_[-implicit[i, :i], explicit[i, :i]].ravel()]
            self._stages.append((solves[implicit[i, i]], weights, dt * self.scheme.c[i]))
        self._LHS_params = dt

    def advance(self, dt: float, due: Sequence[Handler] = (), **moment: float) -> float:
        if dt != self._LHS_params:
            self._prepare(dt)
        slots, elapsed = self._slots, 0.0
        self.implicit.mass.apply(self.x, slots[0])
        for i, (factorisation, weights, reached) in enumerate(self._stages):
            if self._needs_linear[i]:
                self.implicit.linear.apply(self.x, slots[1 + 2 * i])
            if i:
                self._later_sides(slots[2 + 2 * i], elapsed)
            else:
                self.explicit.evaluate(slots[2], due, **moment)
            self._solve(factorisation, np.arange(len(weights)), weights)
            elapsed = reached
            if self.correction:
                self.correction.correct(self.x, factorisation, elapsed, i + 1 == len(self._stages))
        return elapsed

    def _later_sides(self, out: np.ndarray, elapsed: float) -> None:
        solver, explicit = self.solver, self.explicit
        if not (explicit.needs_time or explicit.reads_fields):
            explicit.evaluate(out)
            return
        start = solver.sim_time
        if explicit.reads_fields:
            self.layout.write_fields(self.x)
        solver.sim_time = start + elapsed
        try:
            explicit.evaluate(out, solver.evaluator.groups["F"])
        finally:
            solver.sim_time = start
