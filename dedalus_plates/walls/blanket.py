"""Plates tied to a Dedalus solver: they set its wall conditions, and its shear moves them."""

from typing import Any

import numpy as np

from ..kernels.cache import kernel
from ..plates import PlateSystem
from ..stepping.constraints import evolves, meet_constraints
from .robin import Robin
from .system import walls_of


class Blanket:
    """`heat` is the wall's (θ, θ_y), or None for plates that block no heat; `flow` is (u, u_y)."""

    def __init__(
        self,
        solver: Any,
        plates: PlateSystem,
        heat: tuple[Any, Any] | None,
        flow: tuple[Any, Any],
        biot: float,
        surface_temperature: float = 0.0,
    ) -> None:
        self.plates, self.walls = plates, walls_of(solver)
        self._solver, self._biot, self._surface = solver, float(biot), float(surface_temperature)
        self._terms = np.zeros((2, 3, self.walls.nodes.count))
        self._flow = Robin(self.walls.stepper, *flow, lambda x, t: self._terms[1], self.walls.rows)
        cooling = None
        if heat is not None:
            taken = self.walls.rows | {self._flow.row}
            cooling = Robin(self.walls.stepper, *heat, lambda x, t: self._terms[0], taken)
        # There is one node fewer than grid points, so fixed nodes would not map onto themselves
        # under a shift or a mirror. These go along with the plates' start.
        self._place_nodes(self.walls.wall.centre(plates.positions))
        if cooling:
            self.walls.add(cooling)
        self._flow_index = self.walls.add(self._flow)
        self.walls.mover = self
        scheme = self.walls.stepper.scheme
        self._stages = _StageShear(scheme.H[-1]) if scheme.stages > 1 else None
        self.started = False

    def _place_nodes(self, origin: float) -> None:
        self.walls.place_nodes(origin)
        self.plates.set_nodes(self.walls.nodes.count, origin)

    def begin(self, x: np.ndarray) -> None:
        if not self.started:
            self._start(x)
        if self._stages:
            self.walls.read(x)
            self._stages.begin(self._shear())

    def _start(self, x: np.ndarray) -> None:
        self.plates.time = float(self._solver.sim_time)
        problem = self._solver.problem
        flow = [v for v in problem.variables if any(e.has(v) for e in self._flow.expressions)]
        stages, self._stages = self._stages, None
        if any(evolves(problem, variable) for variable in flow):
            self.walls.read(x)
            self.predict(0.0)
            self.conclude(True)
        else:
            meet_constraints(self.walls.stepper)  # a Stokes flow follows from the temperature
        self._stages, self.started = stages, True

    def predict(self, elapsed: float) -> None:
        plates = self.plates
        plates.predict(elapsed)
        self._flow.free_drive = self if plates.implicit else None
        _robin_terms(plates.cover, plates.drive, self._biot, self._surface, self._terms)

    def shapes(self) -> np.ndarray:
        return self.plates.shapes()

    def balance(self, shear: np.ndarray, shear_per_velocity: np.ndarray) -> np.ndarray:
        if self._stages and self._stages.at_last:
            return self.plates.balance(
                self._stages.final(shear), self._stages.gain * shear_per_velocity
            )
        return self.plates.balance(shear, shear_per_velocity)

    def conclude(self, last: bool) -> None:
        if not self._stages:
            self.plates.accept(self._shear())
        elif last:
            self.plates.accept(self._stages.final(self._shear()))
        else:
            self._stages.add(self._shear())

    def _shear(self) -> np.ndarray:
        return self.walls.values(self._flow_index)[1]

    def state(self) -> dict[str, np.ndarray]:
        state = {f"plates.{name}": value for name, value in self.plates.state().items()}
        return state | {"wall": np.array([self.walls.nodes.origin, self.started], float)}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        origin, started = state["wall"]
        self._place_nodes(float(origin))
        self.started = bool(started)
        own = (name for name in state if name.startswith("plates."))
        self.plates.restore({name.removeprefix("plates."): state[name] for name in own})


class _StageShear:
    """The shear at the end of a Runge-Kutta step, to second order.

    The scheme's own value is of lower order, as its stages leave a thin layer of error on the
    wall. Its weighted mean over the stages is free of that error, because it conserves momentum.
    So the gap between that mean and the mean of the step's two ends is the correction.
    """

    def __init__(self, weights: np.ndarray) -> None:
        self._weights, self.gain = weights, 0.5 + weights[-1]
        self._stage = 0

    def begin(self, shear: np.ndarray) -> None:
        self._stage, self._earlier = 1, (self._weights[0] - 0.5) * shear

    def add(self, shear: np.ndarray) -> None:
        self._earlier += self._weights[self._stage] * shear
        self._stage += 1

    @property
    def at_last(self) -> bool:
        return self._stage == len(self._weights) - 1

    def final(self, shear: np.ndarray) -> np.ndarray:
        return self.gain * shear + self._earlier


@kernel
def _robin_terms(
    cover: np.ndarray, drive: np.ndarray, biot: float, surface: float, terms: np.ndarray
) -> None:
    for j, covered in enumerate(cover):
        cooling, blocked = (1.0, 0.0) if np.isinf(biot) else (1 - covered * (1 - biot), covered)
        terms[0, 0, j], terms[0, 1, j], terms[0, 2, j] = cooling, blocked, cooling * surface
        terms[1, 0, j], terms[1, 1, j], terms[1, 2, j] = covered, 1 - covered, drive[j]
