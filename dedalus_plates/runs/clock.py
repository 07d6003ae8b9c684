"""The length of each step, fixed or "auto", and the time that the steps add up to."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..case import Case, geometry_of
from ..errors import RunError

if TYPE_CHECKING:
    from ..models.protocol import Model

CHECK_STEPS = 10  # between checks of the flow and the plates

# A change of step costs two factorisations, so "auto" leaves a band in which it stays put.
AIM = 0.9  # a new step, as a share of the limit
LEAST_GROWTH = 1.1
MOST_GROWTH = 1.5  # at one check; SBDF2 is stable up to 1 + √2
HOLD_STEPS = 100  # for which the limit must have left room, unless it is over twice the step
FIRST_STEP = 0.02  # as a share of the limit: the first step is only of first order

DIFFUSION_STEP = 1e-3  # follows the slowest decay, at the rate π², to about 1e-4

# SBDF2 amplifies advected waves a little, and only diffusion holds them down. So the stable
# Courant number falls with the cell Péclet number, and is lower without the filter.
FULL_COURANT_PECLET = 20.0
UNFILTERED_COURANT = 0.85

_HEIGHTS = np.linspace(0, 1, 65)  # at which the viscosity is sampled

# The attributes that a checkpoint keeps, by their names there.
_STATE = {
    **{name: name for name in ("time", "iteration", "dt", "rate")},
    **{name: f"_{name}" for name in ("step", "origin", "count", "hold_until", "tightest")},
    "next_look": "_next_check",
}


class BlowUp(RunError):
    """The solution has left all physical bounds."""


class Clock:
    """Steps a model from t = 0 to exactly `stop`.

    Only the last two steps depend on `stop`. `before_shortening` is called ahead of each step
    that is cut short for it, while the model is still where a longer run would have it.
    """

    def __init__(self, case: Case, model: Model) -> None:
        self.stop = case.time.stop
        self.time = 0.0
        self.iteration = 0
        self.dt = 0.0  # the last step taken
        self.rate = 0.0  # the model's crossing rate at the last check
        self.highest_rate = math.inf  # anything faster is a blow-up
        self.before_shortening: Callable[[], None] = lambda: None
        self._model = model
        self._cfl = case.time.cfl
        self._fixed = 0.0 if case.time.step == "auto" else float(case.time.step)
        self._longest = resting_step(case)
        cell = max(spacings(case).values()) * math.pi / (2 * case.grid.ny)
        self._cell_diffusion_time = cell / min(1.0, case.fluid.prandtl * least_viscosity(case))
        if case.grid.dealias == "pad":
            self._cfl *= UNFILTERED_COURANT
        # Time is origin + count * step, so that round-off does not pile up.
        self._step, self._origin, self._count = self._fixed, 0.0, 0
        self._next_check = 0
        self._hold_until, self._tightest = 0, math.inf  # the least limit during this hold

    @property
    def finished(self) -> bool:
        return self.time >= self.stop

    def advance_to(self, stop: float) -> None:
        """Step until the time is exactly `stop`."""
        self.stop = stop
        while self.time < stop:
            self.step()

    def step(self) -> None:
        """Take one step towards `stop`."""
        self.check()
        dt = self._step
        left = (self.stop - self._origin) / dt - self._count
        round_off = 1e-9 + 4e-15 * self.stop / dt
        last = left < 1 + round_off
        if left > 2 - round_off or abs(left - 1) < round_off:
            self._model.step(dt)
            self._count += 1
        else:
            self.before_shortening()
            dt *= left if last else left / 2  # two equal steps, and so no sliver
            self._model.step(dt)
            self._origin, self._count = self.stop if last else self.time + dt, 0
        self.dt = dt
        self.iteration += 1
        # At 15 digits, 300 steps of 1e-5 make 0.003.
        self.time = self.stop if last else float(f"{self._origin + self._count * self._step:.15g}")

    def check(self) -> None:
        """If a check is due, test for a blow-up and let "auto" choose the next steps."""
        if self.iteration < self._next_check:
            return
        self._next_check = (self.iteration // CHECK_STEPS + 1) * CHECK_STEPS
        before, self.rate = self.rate, self._model.crossing_rate()
        if not self.rate < self.highest_rate:
            raise BlowUp(f"The run blew up at t = {self.time:.6g}, step {self.iteration}.")
        if self._fixed:
            return
        # A flow that is speeding up is met where it will be at the next check.
        limit = self.limit(self.rate * min(max(self.rate / before, 1), 2) if before else self.rate)
        if not limit > 1e-13 * self.time:
            raise BlowUp(f"The step fell to {limit:.3g} at t = {self.time:.6g}.")
        self._tightest = min(self._tightest, limit)
        if not self._step:
            self._change_step(FIRST_STEP * limit)
        elif not limit / 2 < self._step <= limit:
            self._change_step(min(AIM * limit, MOST_GROWTH * self._step))
        elif self.iteration >= self._hold_until:
            if AIM * self._tightest > LEAST_GROWTH * self._step:
                self._change_step(min(AIM * self._tightest, MOST_GROWTH * self._step))
            self._hold()

    def limit(self, rate: float) -> float:
        """The longest step for a flow with this crossing rate, and for the plates as they are."""
        peclet = max(rate * self._cell_diffusion_time, FULL_COURANT_PECLET)
        courant = self._cfl * (FULL_COURANT_PECLET / peclet) ** (1 / 6)
        flow = min(self._longest, courant / rate) if rate else self._longest
        plates = self._model.plates
        return flow if plates is None else min(plates.step_limit(), flow)

    def state(self) -> dict[str, np.ndarray]:
        state = {key: np.array(getattr(self, name)) for key, name in _STATE.items()}
        return state | {"settings": np.array([self._fixed, self._cfl])}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """Take up a `state()`, which may come from a case with another step or Courant number."""
        for key, name in _STATE.items():
            setattr(self, name, state[key].item())
        if self._fixed and self._fixed != self._step:
            self._change_step(self._fixed)
        elif state["settings"].tolist() != [self._fixed, self._cfl]:
            self._next_check = self.iteration

    def _change_step(self, step: float) -> None:
        self._step, self._origin, self._count = step, self.time, 0
        self._hold()

    def _hold(self) -> None:
        self._hold_until, self._tightest = self.iteration + HOLD_STEPS, math.inf


def spacings(case: Case) -> dict[str, float]:
    """The cells along the top, by their grid's key. Strips have no edges in z, so theirs is x's."""
    geometry = geometry_of(case)
    keys = geometry.count_keys
    if case.plates and case.plates.shape == "strip":
        keys = keys[:1]
    return dict(zip(keys, geometry.cells, strict=False))


def least_viscosity(case: Case) -> float:
    return float(geometry_of(case).viscosity(_HEIGHTS).min())


def _overturning_viscosity(case: Case) -> float:
    """The least, over all sublayers, of the mean viscosity over the thickness.

    A uniform fluid of that viscosity overturns about as fast. A thin soft layer counts for little.
    """
    viscosity = geometry_of(case).viscosity((_HEIGHTS[1:] + _HEIGHTS[:-1]) / 2)
    sums = np.r_[0, np.cumsum(np.log(viscosity))]
    bottom, top = np.triu_indices(len(sums), 1)
    means = np.exp((sums[top] - sums[bottom]) / (top - bottom))
    return float(np.min(means / (_HEIGHTS[top] - _HEIGHTS[bottom])))


def resting_step(case: Case) -> float:
    """The longest step of "auto", which holds while the fluid is too slow to set one."""
    contrast = max(1.0, float(np.ptp(case._temperature(32, np.linspace(0, 1, 17)))))
    buoyancy = case.fluid.rayleigh * contrast
    if not buoyancy:
        return DIFFUSION_STEP
    # A disturbance grows no faster than free fall allows, nor than viscosity allows.
    free_fall = 1 / math.sqrt(buoyancy * case.fluid.prandtl)
    viscous = 4 * math.pi**2 * _overturning_viscosity(case) / buoyancy
    return min(DIFFUSION_STEP, max(0.05 * free_fall, 0.1 * viscous))
