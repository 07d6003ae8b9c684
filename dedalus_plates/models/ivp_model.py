"""What the Dedalus solver does alike in every geometry, once that has stated its problem."""

from __future__ import annotations

import gc
import logging
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

import numpy as np
from dedalus import public as d3

from ..plates import PlateSystem
from ..stepping import tuned_solver
from ..stepping.cartesian import CartesianLayout
from ..stepping.constraints import meet_constraints
from ..stepping.filter import damping
from ..stepping.fusion.sums import Multiplier
from ..stepping.fusion.tables import local_factors
from ..stepping.saving import restore_state, saved_state
from ..stepping.schemes import TunedStepper
from ..stepping.stock import stepper_of
from ..walls.blanket import Blanket
from .cleanup import release_distributor
from .profiles import NCC_CUTOFF
from .viscous_modes import check_damping

if TYPE_CHECKING:
    from ..case import Case
    from ..stepping.protocols import Problem
    from .protocol import Start


class Survey(Protocol):
    """The scalars of the present state, kept until they are forgotten."""

    def forget(self) -> None: ...

    def crossing_rate(self) -> float: ...

    def measure(self) -> dict[str, float]: ...


class IVPModel:
    """A `protocol.Model` but for `spectra`, of a problem whose first variable is θ.

    A geometry's class builds this, sets `_diagnostics`, writes the start into `stepper.x`, and
    calls `_begin`. With `tuned=False` Dedalus's own SBDF2 and operators do the stepping.
    """

    _diagnostics: Survey

    def __init__(self, case: Case, problem: Problem, tuned: bool) -> None:
        check_damping(case)
        logging.getLogger("subsystems").setLevel(logging.WARNING)
        build = tuned_solver if tuned else d3.IVP.build_solver
        self.solver = build(problem, d3.SBDF2, ncc_cutoff=NCC_CUTOFF)
        self.stepper = stepper_of(self.solver)
        self._fields = [self.stepper.x[rows] for rows in self.stepper.layout.variables.rows]
        # With every term fused, a step has no use for Dedalus's copy of the fields.
        self._advance: Callable[[float], object] = self._advance_fields
        if isinstance(self.stepper, TunedStepper) and not self.stepper.explicit.unfused:
            self._advance = self.stepper.advance
        self._filter = None
        if case.grid.dealias == "filter-temperature":
            self._filter = self._temperature_filter(case.grid.ny)
        self.plates: PlateSystem | None = None
        self.blanket: Blanket | None = None

    @property
    def _cartesian(self) -> CartesianLayout:
        """The layout, in the geometries that are stated on Fourier bases."""
        assert isinstance(self.stepper.layout, CartesianLayout)
        return self.stepper.layout

    def _temperature_filter(self, ny: int) -> np.ndarray:
        """The Hou-Li filter's factor for each of θ's packed coefficients."""
        along = local_factors(self._cartesian, Multiplier(filters=1)).real
        return damping(np.arange(ny), ny)[:, None, None] * along

    def _cover(self, case: Case, start: Start) -> Blanket:
        """The case's plates, tied to the solver's top wall."""
        raise NotImplementedError

    def _begin(self, case: Case, start: Start) -> None:
        """Put the plates on, and find what follows from the start, such as a Stokes flow."""
        if case.plates is not None:
            self.blanket = self._cover(case, start)
            self.plates = self.blanket.plates
            self.blanket.begin(self.stepper.x)
        elif math.isinf(case.fluid.prandtl):
            meet_constraints(self.stepper)

    def _advance_fields(self, dt: float) -> None:
        self.stepper.layout.write_fields(self.stepper.x)
        self.solver.step(dt)
        self.stepper.layout.read_fields(self.stepper.x)

    def step(self, dt: float) -> None:
        if self._filter is not None:
            self._fields[0] *= self._filter
        self._diagnostics.forget()
        self._advance(dt)

    def crossing_rate(self) -> float:
        return self._diagnostics.crossing_rate()

    def measure(self) -> dict[str, float]:
        return self._diagnostics.measure()

    def state(self) -> dict[str, np.ndarray]:
        return saved_state(self.stepper) | (self.blanket.state() if self.blanket else {})

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._diagnostics.forget()
        restore_state(self.stepper, state)
        if self.blanket:
            self.blanket.restore(state)

    def close(self) -> None:
        release_distributor(self.solver.dist)
        vars(self).clear()
        gc.collect()  # a solver is full of cycles, and too old for Python's frequent collections
