"""Dedalus's multistep and Runge-Kutta schemes, with its coefficients, on packed arrays."""

from collections import deque
from typing import Any

import numpy as np

from ..kernels.memory import resident_zeros
from .explicit import ExplicitSide
from .implicit import Factorisation, ImplicitSide
from .layout import Layout
from .protocols import Correction
from .substitution import Sums


class TunedStepper:
    """What stands in `solver.timestepper`. The packed variables are `x`."""

    def __init__(
        self, solver: Any, scheme: Any, layout: Layout, implicit: ImplicitSide, slots: int
    ) -> None:
        self.solver, self.scheme, self.layout, self.implicit = solver, scheme, layout, implicit
        self.steps, self.stages = scheme.steps, scheme.stages
        self.correction: Correction | None = None
        self.x = resident_zeros(layout.variables.size, 2, layout.lanes)
        self.explicit = ExplicitSide(solver, layout, self.x)
        self._terms = resident_zeros(slots, layout.equations.size, 2, layout.lanes)
        self._live = np.zeros(self._terms.shape[:2], bool)

    def step(self, dt: float, wall_time: float) -> None:
        solver = self.solver
        start = solver.sim_time
        self.layout.read_fields(self.x)
        if self.correction:
            self.correction.begin(self.x)
        solver.evaluator.evaluate_scheduled(
            iteration=solver.iteration, wall_time=wall_time, sim_time=start, timestep=dt
        )
        self.advance(dt)
        self.layout.write_fields(self.x)
        solver.sim_time = start + dt

    def advance(self, dt: float) -> None:
        """Step `x` alone. With no unfused terms, this needs nothing from Dedalus's fields."""
        raise NotImplementedError

    def right_sides(self) -> np.ndarray:
        """F at `x`, once Dedalus has evaluated the group "F"."""
        packed = self.layout.zeros(self.layout.equations.size)
        self.explicit.evaluate(packed)
        return packed

    def _solve(self, factorisation: Factorisation, slots: np.ndarray, weights: np.ndarray) -> None:
        factorisation.solve_sums(self._terms, Sums(slots, weights, self._live), self.x)

    def history(self) -> dict[str, np.ndarray]:
        """What the scheme remembers of earlier steps, for this rank's lanes."""
        return {}

    def set_history(self, history: dict[str, np.ndarray]) -> None:
        """Take up a `history()`; an empty one starts afresh."""


def memory_depths(scheme: Any) -> dict[str, int]:
    """How many values of M X, L X and F a multistep scheme combines."""
    linear = [scheme.compute_coefficients([1.0] * 9, count)[1] for count in range(scheme.steps + 1)]
    used = max(np.flatnonzero(b).max() for b in linear)
    return {"mass": scheme.amax, "linear": int(used), "explicit": scheme.cmax}


class Multistep(TunedStepper):
    def __init__(self, solver: Any, scheme: Any, layout: Layout, implicit: ImplicitSide) -> None:
        depths = memory_depths(scheme)
        super().__init__(solver, scheme, layout, implicit, sum(depths.values()))
        slots = iter(range(len(self._terms)))
        self._rings = {name: deque(next(slots) for _ in range(n)) for name, n in depths.items()}
        sides: list[Any] = [implicit.mass, implicit.linear, self.explicit]
        for ring, side in zip(self._rings.values(), sides, strict=True):
            self._live[list(ring)] = side.live
        self._key: tuple[Any, ...] = ()
        self._leading: tuple[float, ...] = ()
        self._factorisation: Factorisation | None = None
        self.set_history({})

    def advance(self, dt: float) -> None:
        self._dts.appendleft(dt)
        key = (min(self._count, self.steps), *self._dts)
        mass, linear, explicit = self._rings.values()
        if key != self._key:
            a, b, c = self.scheme.compute_coefficients(self._dts, self._count)
            if (a[0], b[0]) != self._leading:
                self._factorisation = None  # make room for the next
            self._key, self._leading = key, (a[0], b[0])
            self._weights = np.zeros(len(self._terms))
            first = 0
            for ring, weights in (
                (mass, -a[1:]),
                (linear, -b[1 : len(linear) + 1]),
                (explicit, c[1:]),
            ):
                self._weights[first : first + len(weights)] = weights
                first += len(ring)
        if self._factorisation is None:
            self._factorisation = self.implicit.factorise(*self._leading)
        self._count += 1
        for ring in mass, linear, explicit:
            ring.rotate()
        self.implicit.mass.apply(self.x, self._terms[mass[0]])
        if linear:
            self.implicit.linear.apply(self.x, self._terms[linear[0]])
        self.explicit.evaluate(self._terms[explicit[0]])
        self._solve(self._factorisation, np.array([*mass, *linear, *explicit]), self._weights)
        if self.correction:
            self.correction.correct(self.x, self._factorisation, dt, True)

    def history(self) -> dict[str, np.ndarray]:
        # The oldest of each ring is overwritten before it is read again.
        past = {name: self._terms[list(ring)[:-1]] for name, ring in self._rings.items()}
        return past | {"steps": np.array(self._dts), "count": np.array(self._count)}

    def set_history(self, history: dict[str, np.ndarray]) -> None:
        self._terms[:] = 0
        self._count = int(history.get("count", 0))
        self._dts = deque(map(float, history.get("steps", [0] * self.steps)), self.steps)
        for name, ring in self._rings.items():
            for slot, values in zip(ring, history.get(name, []), strict=False):
                self._terms[slot] = values


class RungeKutta(TunedStepper):
    """Slot 0 holds M X at the start of the step, then come L X and F of each stage."""

    def __init__(self, solver: Any, scheme: Any, layout: Layout, implicit: ImplicitSide) -> None:
        super().__init__(solver, scheme, layout, implicit, 1 + 2 * scheme.stages)
        self._live[0] = implicit.mass.live
        self._live[1::2], self._live[2::2] = implicit.linear.live, self.explicit.live
        self._slots = np.arange(len(self._terms))
        self._dt = np.nan
        self._stages: list[tuple[Factorisation, np.ndarray, float]] = []

    def _prepare(self, dt: float) -> None:
        explicit, implicit = self.scheme.A, self.scheme.H
        self._stages, self._dt = [], np.nan  # make room for the next factorisations
        solves = {h: self.implicit.factorise(1.0, dt * h) for h in set(np.diag(implicit)[1:])}
        for i in range(1, self.stages + 1):
            weights = np.r_[1, dt * np.c_[-implicit[i, :i], explicit[i, :i]].ravel()]
            self._stages.append((solves[implicit[i, i]], weights, dt * self.scheme.c[i]))
        self._dt = dt

    def advance(self, dt: float) -> None:
        if dt != self._dt:
            self._prepare(dt)
        solver, start = self.solver, self.solver.sim_time
        self.implicit.mass.apply(self.x, self._terms[0])
        for i, (factorisation, weights, elapsed) in enumerate(self._stages):
            if self.scheme.H[i + 1 :, i].any():
                self.implicit.linear.apply(self.x, self._terms[1 + 2 * i])
            if i and self.explicit.unfused:
                self.layout.write_fields(self.x)
                solver.sim_time = start + self._stages[i - 1][2]
                solver.evaluator.evaluate_group("F")
                solver.sim_time = start
            self.explicit.evaluate(self._terms[2 + 2 * i])
            self._solve(factorisation, self._slots[: len(weights)], weights)
            if self.correction:
                self.correction.correct(self.x, factorisation, elapsed, i + 1 == self.stages)
