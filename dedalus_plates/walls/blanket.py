"""Plates tied to a Dedalus solver: they set its wall conditions, and its shear moves them."""

import numpy as np

from ..kernels.cache import kernel
from ..plates import PlateSystem
from ..plates.covers import Footprints
from ..stepping.constraints import evolves, meet_constraints
from ..stepping.protocols import Solver
from .expressions import WallExpression
from .robin import Robin
from .system import walls_of

Pair = tuple[WallExpression, WallExpression]


class Blanket:
    """`heat` is the wall's (θ, θ_y), or None for plates that block no heat; `flow` is (u, u_y).

    It is the wall system's `Mover`, and the `FreeDrive` of the flow while plates are implicit.
    """

    def __init__(
        self,
        solver: Solver,
        plates: PlateSystem,
        heat: Pair | None,
        flow: Pair,
        biot: float,
        surface_temperature: float = 0.0,
    ) -> None:
        self.plates, self.walls = plates, walls_of(solver)
        walls = self.walls
        self._biot, self._surface = float(biot), float(surface_temperature)
        self._terms = np.zeros((2, 3, walls.nodes.count))
        heat_terms, flow_terms = self._terms
        self._flow = Robin(walls.stepper, *flow, lambda x, t: flow_terms, walls.rows)
        cooling = None
        if heat is not None:
            taken = walls.rows | {self._flow.row}
            cooling = Robin(walls.stepper, *heat, lambda x, t: heat_terms, taken)
        # There is one node fewer than grid points, so fixed nodes would not map onto themselves
        # under a shift or a mirror. These go along with the plates' start.
        self._place_nodes(walls.wall.centre(plates.positions))
        if cooling:
            walls.add(cooling)
        self._flow_number = walls.add(self._flow)
        walls.mover = self
        self._stages: _StageShear | None = None
        self.started = False

    def _place_nodes(self, origin: float) -> None:
        self.walls.place_nodes(origin)
        self.plates.set_nodes(self.walls.nodes.count, origin)

    def begin(self, x: np.ndarray) -> None:
        self._stages = None
        if not self.started:
            self._start(x)
        scheme = self.walls.stepper.scheme
        if scheme.stages > 1:
            self.walls.read(x)
            self._stages = _StageShear(scheme.H[-1], self._shear())

    def _start(self, x: np.ndarray) -> None:
        solver = self.walls.solver
        self.plates.time = float(solver.sim_time)
        problem = solver.problem
        flow = [v for v in problem.variables if any(e.has(v) for e in self._flow.expressions)]
        if any(evolves(problem, variable) for variable in flow):
            self.walls.read(x)
            self.predict(0.0)
            self.conclude(True)
        else:
            meet_constraints(self.walls.stepper)  # a Stokes flow follows from the temperature
        self.started = True

    def predict(self, elapsed: float) -> None:
        plates = self.plates
        plates.predict(elapsed)
        self._flow.free_drive = self if plates.implicit else None
        _robin_terms(plates.cover, plates.drive, self._biot, self._surface, self._terms)

    def footprints(self) -> Footprints:
        self._footprints = self.plates.footprints()
        return self._footprints

    def set_resistance(self, resistance: np.ndarray) -> None:
        self._gain, self._earlier_loads = 1.0, None
        if self._stages and self._stages.at_last:
            self._gain = self._stages.gain
            self._earlier_loads = self._footprints.loads(self._stages.earlier)
        self.plates.set_resistance(self._gain * resistance)

    def velocities_under(self, loads: np.ndarray, slack: float) -> np.ndarray:
        if self._earlier_loads is not None:
            loads = self._gain * loads + self._earlier_loads
        return self.plates.velocities_under(loads, slack)

    def end_balance(self) -> None:
        self.plates.end_balance()

    def conclude(self, last: bool) -> None:
        stages, shear = self._stages, self._shear()
        if not stages:
            self.plates.accept(shear)
        elif last:
            self._stages = None
            self.plates.accept(stages.gain * shear + stages.earlier)
        else:
            stages.add(shear)

    def _shear(self) -> np.ndarray:
        return self.walls.second_expression(self._flow_number)

    def state(self) -> dict[str, np.ndarray]:
        state = {f"plates.{name}": value for name, value in self.plates.state().items()}
        return state | {"wall": np.array([self.walls.nodes.origin, self.started], float)}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        origin, started = state["wall"]
        self._place_nodes(float(origin))
        self.started = bool(started)
        names = (name for name in state if name.startswith("plates."))
        self.plates.restore({name.removeprefix("plates."): state[name] for name in names})


class _StageShear:
    """The shear at the end of a Runge-Kutta step, to second order: gain × its own + earlier.

    The scheme's own value is of lower order, as its stages leave a thin layer of error on the
    wall. Its weighted mean over the stages is free of that error, because it conserves momentum.
    So the gap between that mean and the mean of the step's two ends is the correction.
    """

    def __init__(self, weights: np.ndarray, at_start: np.ndarray) -> None:
        self._weights, self._stage = weights, 1
        self.gain, self.earlier = 0.5 + weights[-1], (weights[0] - 0.5) * at_start

    def add(self, shear: np.ndarray) -> None:
        self.earlier += self._weights[self._stage] * shear
        self._stage += 1

    @property
    def at_last(self) -> bool:
        return self._stage == len(self._weights) - 1


@kernel
def _robin_terms(
    cover: np.ndarray, drive: np.ndarray, biot: float, surface: float, terms: np.ndarray
) -> None:
    """Fill terms[(heat, flow), (α, β, g), node], for the cover â and the drive ĝ:

    (1 - â + â Bi) (θ - surface) + â θ_y = 0,        â u + (1 - â) u_y = ĝ.
    """
    transparent = np.isinf(biot)
    for j in range(len(cover)):
        cooling = 1.0 if transparent else 1 - cover[j] * (1 - biot)
        blocked = 0.0 if transparent else cover[j]
        terms[0, 0, j], terms[0, 1, j], terms[0, 2, j] = cooling, blocked, cooling * surface
    for j in range(len(cover)):
        terms[1, 0, j], terms[1, 1, j], terms[1, 2, j] = cover[j], 1 - cover[j], drive[j]
