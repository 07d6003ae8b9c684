"""Signs that a run cannot be trusted: bounds that a blow-up breaks, and warnings."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..case import Case, geometry_of
from ..geometry.field_grids import ShellGrid, field_grid
from ..parallel.ranks import Ranks
from ..parallel.spread import AnyArray, Spread, held
from ..storage.arrays import Arrays
from .clock import BlowUp, least_viscosity, spacings

if TYPE_CHECKING:
    from ..models.protocol import Model

TAIL = 3e-3  # the most temperature, rms, that the last fifth of the modes should hold
NOISE = 0.1  # the same, along the walls and in height at once, for a field that is no solution
DEEP_OVERLAP = 2.0  # in contact ranges δ
DRIFTING_PRANDTL = 30.0
LONG_STEP = 5.0  # a fixed step, over the longest that the plates' motion asks for


class Guards:
    """Watches one model. Each warning is given once. All ranks call each method."""

    def __init__(
        self, case: Case, model: Model, warn: Callable[[str], None], ranks: Ranks | None = None
    ) -> None:
        self._case, self._model, self._warn = case, model, warn
        self._ranks, self._geometry = ranks or Ranks(), geometry_of(case)
        self._warned_of: set[str] = set()
        # Far above any real flow: heat obeys a maximum principle, and viscosity alone holds
        # the speed under the forces that drive it.
        temperature = model.spectra()["temperature"]
        hottest = max(1.0, float(self._total(temperature, np.abs(held(temperature)[0]).sum())))
        self._hottest = 10 * (hottest + abs(case.fluid.heating) * case.time.stop)
        colliding = case.plates and (len(case.plates.widths) > 1 or self._geometry.mirrored)
        force = case.fluid.rayleigh * self._hottest / 10 + (
            case.contact.max_force if colliding else 0
        )
        self._fastest = force / min(1.0, least_viscosity(case)) + 1e3
        self._fastest += 100 * model.measure()["rms_speed"]
        self.highest_rate = self._fastest * (
            sum(1 / cell for cell in self._geometry.cells) + case.grid.ny**2
        )

    def check_measures(self, measures: Arrays) -> None:
        if not (
            np.isfinite(sum(measures.values())).all()
            and measures["rms_speed"] < self._fastest
            and abs(measures["mean_temperature"]) < self._hottest
        ):
            raise BlowUp("The solution left all physical bounds.")

    def check_fields(self, fields: Arrays) -> None:
        temperature = fields["temperature"]
        wild = ~(np.abs(held(temperature)[0]) < self._hottest)
        if self._total(temperature, wild.sum()):
            raise BlowUp("The temperature left all physical bounds.")

    def review_edges(self) -> None:
        plates, fluid = self._case.plates, self._case.fluid
        # A full lid has no edge.
        if plates is None or min(plates.widths) >= fluid.aspect:
            return
        core = self._geometry.free_core
        unheld = core or (fluid.bottom, fluid.mean_flow) == ("stress-free", "zero-gradient")
        if unheld and plates.mobile and DRIFTING_PRANDTL <= fluid.prandtl < math.inf:
            remedy = 'fluid.bottom = "no-slip"' if core else 'fluid.mean_flow = "zero-flux"'
            self._once(
                "drift",
                "no wall holds this flow back, so the stress on the plates' soft edges drives a "
                f"spurious uniform drift, which is large at fluid.prandtl = {fluid.prandtl:g}. "
                f"Use {remedy}, or prandtl = inf.",
            )
        edge = plates.edge * min(plates.widths)
        coarse = {
            key: cell for key, cell in spacings(self._case).items() if edge < cell * (1 - 1e-9)
        }
        if spacing := max(coarse.values(), default=0):
            needed = (f"{key} = {self._geometry.counts_for(edge)[key]}" for key in coarse)
            self._once(
                "edge",
                f"a plate's edge, {edge:.3g}, is under the grid spacing, {spacing:.3g}. "
                f"{' and '.join(needed)} would resolve it, as would a larger plates.edge.",
            )

    def review(self, time: float, fields: Arrays) -> None:
        """Warn of what has gone amiss with the resolution or the plates."""
        case, plates = self._case, self._model.plates
        geometry, temperature = self._geometry, fields["temperature"]
        grid = field_grid(geometry, case.grid.ny)
        tails = [_last_fifth(self._total(temperature, power)) for power in grid.powers(temperature)]
        if min(max(tails[:-1]), tails[-1]) > NOISE:
            self._once(
                "noise",
                f"the temperature is full of grid-scale noise at t = {time:.4g}, so do not trust "
                "this run. Lower time.cfl or time.step, or else refine the grid.",
            )
        keys, counts = (*geometry.count_keys, "grid.ny"), (*geometry.counts, case.grid.ny)
        for key, count, tail in zip(keys, counts, tails, strict=True):
            if tail > TAIL:
                paired = isinstance(grid, ShellGrid) and key == "grid.nz"
                how = " to an even number, and keep grid.nx at twice that" * paired
                self._once(
                    key,
                    f"the temperature is under-resolved at t = {time:.4g}: the last fifth of "
                    f"its spectrum holds {tail:.1e} of it, and should hold under {TAIL:g}. "
                    f"Raise {key} from {count}{how}.",
                )
        if plates is None:
            return
        if (depth := plates.deepest_overlap()) > DEEP_OVERLAP:
            pair = (
                "two plates, or a plate and its image in a wall,"
                if geometry.mirrored
                else "two plates"
            )
            self._once(
                "overlap",
                f"{pair} have overlapped by {depth:.2g} contact ranges, by t = {time:.4g}. "
                f"Raise contact.max_force from {case.contact.max_force:g}.",
            )
        if case.time.step != "auto" and case.time.step > LONG_STEP * plates.step_limit():
            self._once(
                "step",
                f"time.step = {case.time.step:g} is too long for the plates' motion at t = "
                f'{time:.4g}. Shorten it to {plates.step_limit():.2g}, or set it to "auto".',
            )

    def _total(self, spectrum: AnyArray, share: np.ndarray) -> np.ndarray:
        """A sum over a whole spectrum, from this rank's `share` of it."""
        return np.sum(self._ranks.gather(share), 0) if isinstance(spectrum, Spread) else share

    def _once(self, topic: str, message: str) -> None:
        if topic not in self._warned_of:
            self._warned_of.add(topic)
            self._warn(message)


def _last_fifth(power: np.ndarray) -> float:
    """The rms of the last fifth of the modes along one axis, over that of all."""
    return math.sqrt(power[-max(len(power) // 5, 1) :].sum() / (power.sum() or 1.0))
