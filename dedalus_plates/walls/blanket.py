"""Plates tied to a Dedalus solver: they set its wall conditions, and its shear moves them."""

from collections.abc import Sequence
from itertools import chain
from typing import cast

import numpy as np

from ..kernels.cache import kernel
from ..plates import PlateSystem
from ..plates.covers import Footprints
from ..stepping.constraints import evolves, meet_constraints
from ..stepping.protocols import Solver
from .expressions import WallExpression
from .robin import Robin, robins
from .system import walls_of

Pair = tuple[WallExpression, WallExpression]


class Blanket:
    """`heat` is the wall's (θ, θ_y), or None for plates that block no heat; `flow` is (u, u_y).

    On a plane `flow` has such a pair for each component. If the problem's wall rows are
    combinations of the components, `flow_rows` names their left sides. On a sphere `flow` is one
    pair of tangential vectors.

    It is the wall system's `Mover`, and the `FreeDrive` of the flow while plates are implicit.
    """

    def __init__(
        self,
        solver: Solver,
        plates: PlateSystem,
        heat: Pair | None,
        flow: Pair | Sequence[Pair],
        biot: float,
        surface_temperature: float = 0.0,
        flow_rows: Sequence[WallExpression] | None = None,
    ) -> None:
        self.plates, self.walls = plates, walls_of(solver)
        walls = self.walls
        self._biot, self._surface = float(biot), float(surface_temperature)
        pairs = cast(Sequence[Pair], flow if walls.layout.is_plane else [flow])
        self._terms = np.zeros((1 + len(walls.surface.axes), 3, walls.nodes.count))
        taken = walls.rows

        def conditions(pair: Pair, first: int, row: WallExpression | None = None) -> list[Robin]:
            terms = list(self._terms[first:])
            found = robins(walls.stepper, pair, lambda i, x, t: terms[i], taken, row)
            for condition in found:
                condition.is_slope = True
                taken.add(condition.row)
            return found

        rows = [None] * len(pairs) if flow_rows is None else flow_rows
        self._flow = list(chain(*map(conditions, pairs, (1, 2), rows)))
        for component in self._flow:
            component.components = self._flow
            component.unknowns.insert(0, 1)  # the shear, which vanishes on open wall
        cooling = None if heat is None else conditions(heat, 0)[0]
        # There is one node fewer than grid points, so fixed nodes would not map onto themselves
        # under a shift or a mirror. These go along with the plates' start.
        self._place_nodes(plates.wall.centre(plates.positions))
        if cooling:
            walls.add(cooling)
        self._flow_numbers = [walls.add(component) for component in self._flow]
        walls.mover = self
        self._stages: _StageShear | None = None
        self._remainder: np.ndarray | None = None  # of the shear, which the variables do not hold
        self.started = False

    def _place_nodes(self, origin: float | np.ndarray) -> None:
        self.walls.surface.place_nodes(origin)
        self.plates.set_nodes(self.walls.surface.counts, origin)

    def begin(self, x: np.ndarray) -> None:
        self._stages = None
        if not self.started:
            self._start(x)
        scheme = self.walls.stepper.scheme
        if scheme.stages > 1:
            self.walls.read(x)
            shear = self._shear() if self._remainder is None else self._shear() + self._remainder
            self._stages = _StageShear(scheme.H[-1], shear)

    def _start(self, x: np.ndarray) -> None:
        solver = self.walls.solver
        self.plates.time = float(solver.sim_time)
        problem = solver.problem
        expressions = [each for component in self._flow for each in component.expressions]
        flow = [v for v in problem.variables if any(each.has(v) for each in expressions)]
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
        for component in self._flow:
            component.free_drive = self if plates.implicit else None
        _robin_terms(plates.cover, plates.drive.ravel(), self._biot, self._surface, self._terms)

    def footprints(self) -> Footprints:
        self._footprints = self.plates.footprints()
        return self._footprints

    def set_resistance(self, resistance: np.ndarray) -> None:
        self._gain, self._earlier_loads = 1.0, None
        if self._stages and self._stages.at_last:
            self._gain = self._stages.gain
            self._earlier_loads = self._footprints.loads(self._stages.earlier.ravel())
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
        walls = self.walls
        if last and walls.surface.has_remainder and walls.stepper.scheme.stages > 1:
            self._remainder = shear - list(map(walls.second_in_modes, self._flow_numbers))

    def _shear(self) -> np.ndarray:
        components = [self.walls.second_expression(number) for number in self._flow_numbers]
        return components[0] if len(components) == 1 else np.array(components)

    def state(self) -> dict[str, np.ndarray]:
        state = {f"plates.{name}": value for name, value in self.plates.state().items()}
        if self._remainder is not None:
            state["shear_remainder"] = self._remainder
        return state | {"wall": np.append(self.walls.nodes.origin, self.started)}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        *origin, started = state["wall"].tolist()
        self._place_nodes(origin[0] if len(origin) == 1 else np.array(origin))
        self.started = bool(started)
        self._remainder = state.get("shear_remainder")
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
    """Fill terms[(heat, each of the flow), (α, β, g), node], for the cover â and the flat drive ĝ:

    (1 - â + â Bi) (θ - surface) + â θ_y = 0,        â u + (1 - â) u_y = ĝ.
    """
    transparent = np.isinf(biot)
    for j in range(len(cover)):
        cooling = 1.0 if transparent else 1 - cover[j] * (1 - biot)
        blocked = 0.0 if transparent else cover[j]
        terms[0, 0, j], terms[0, 1, j], terms[0, 2, j] = cooling, blocked, cooling * surface
    for i in range(1, len(terms)):
        along = drive[(i - 1) * len(cover) :]
        for j in range(len(cover)):
            terms[i, 0, j], terms[i, 1, j], terms[i, 2, j] = cover[j], 1 - cover[j], along[j]
