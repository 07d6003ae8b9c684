"""Signs that a run cannot be trusted: bounds that a blow-up breaks, and warnings."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .clock import BlowUp

if TYPE_CHECKING:
    from ..case import Case
    from ..models.protocol import Model

TAIL = 3e-3  # the most temperature, rms, that the last fifth of the modes should hold
NOISE = 0.1  # the same, along both axes at once, for a field that is no longer a solution
DEEP_OVERLAP = 2.0  # in contact ranges δ
DRIFTING_PRANDTL = 30.0
LONG_STEP = 5.0  # a fixed step, over the longest that the plates' motion asks for


class Guards:
    """Watches one model. Each warning is given once."""

    def __init__(self, case: Case, model: Model, warn: Callable[[str], None]) -> None:
        self._case, self._model, self._warn = case, model, warn
        self._warned_of: set[str] = set()
        # Far above any real flow: heat obeys a maximum principle, and viscosity alone holds
        # the speed under the forces that drive it.
        hottest = max(1.0, float(np.abs(model.spectra()["temperature"]).sum()))
        self._hottest = 10 * (hottest + abs(case.fluid.heating) * case.time.stop)
        pushing = case.contact.max_force if case.plates and len(case.plates.widths) > 1 else 0
        self._fastest = case.fluid.rayleigh * self._hottest / 10 + pushing + 1e3
        self._fastest += 100 * model.measure()["rms_speed"]
        self.highest_rate = self._fastest * (case.grid.nx / case.fluid.aspect + case.grid.ny**2)

    def check_measures(self, measures: dict[str, float]) -> None:
        if not (
            math.isfinite(sum(measures.values()))
            and measures["rms_speed"] < self._fastest
            and abs(measures["mean_temperature"]) < self._hottest
        ):
            raise BlowUp("The solution left all physical bounds.")

    def check_fields(self, fields: dict[str, np.ndarray]) -> None:
        if not np.abs(fields["temperature"]).max() < self._hottest:
            raise BlowUp("The temperature left all physical bounds.")

    def review_edges(self) -> None:
        plates, fluid = self._case.plates, self._case.fluid
        aspect = fluid.aspect
        if plates is None or min(plates.widths) >= aspect:  # a full lid has no edge
            return
        unheld = (fluid.bottom, fluid.mean_flow) == ("stress-free", "zero-gradient")
        if unheld and plates.mobile and DRIFTING_PRANDTL <= fluid.prandtl < math.inf:
            self._once(
                "drift",
                "no wall holds this flow back, so the stress on the plates' soft edges drives a "
                f"spurious uniform drift, which is large at fluid.prandtl = {fluid.prandtl:g}. "
                'Use fluid.mean_flow = "zero-flux", or prandtl = inf.',
            )
        edge, spacing = plates.edge * min(plates.widths), aspect / self._case.grid.nx
        if edge < spacing * (1 - 1e-9):
            self._once(
                "edge",
                f"a plate's edge, {edge:.3g}, is under the grid spacing, {spacing:.3g}. "
                f"grid.nx = {math.ceil(aspect / edge - 1e-9)} would resolve it, as would a "
                "larger plates.edge.",
            )

    def review(self, time: float, fields: dict[str, np.ndarray]) -> None:
        """Warn of what has gone amiss with the resolution or the plates."""
        case, plates = self._case, self._model.plates
        tails = spectral_tails(fields["temperature"])
        if min(tails) > NOISE:
            self._once(
                "noise",
                f"the temperature is full of grid-scale noise at t = {time:.4g}, so do not trust "
                "this run. Lower time.cfl or time.step, or else refine the grid.",
            )
        for key, tail in zip(("nx", "ny"), tails, strict=True):
            if tail > TAIL:
                self._once(
                    key,
                    f"the temperature is under-resolved at t = {time:.4g}: the last fifth of "
                    f"its spectrum holds {tail:.1e} of it, and should hold under {TAIL:g}. "
                    f"Raise grid.{key} from {getattr(case.grid, key)}.",
                )
        if plates is None:
            return
        if (depth := plates.deepest_overlap()) > DEEP_OVERLAP:
            self._once(
                "overlap",
                f"two plates have overlapped by {depth:.2g} contact ranges, by t = {time:.4g}. "
                f"Raise contact.max_force from {case.contact.max_force:g}.",
            )
        if case.time.step != "auto" and case.time.step > LONG_STEP * plates.step_limit():
            self._once(
                "step",
                f"time.step = {case.time.step:g} is too long for the plates' motion at t = "
                f'{time:.4g}. Shorten it to {plates.step_limit():.2g}, or set it to "auto".',
            )

    def _once(self, topic: str, message: str) -> None:
        if topic not in self._warned_of:
            self._warned_of.add(topic)
            self._warn(message)


def spectral_tails(spectrum: np.ndarray) -> tuple[float, float]:
    """The rms of the last fifth of the modes, along x and along y, over that of all."""
    power = np.abs(spectrum) ** 2
    total = power.sum() or 1.0
    last_x, last_y = (max(size // 5, 1) for size in power.shape)
    return math.sqrt(power[-last_x:].sum() / total), math.sqrt(power[:, -last_y:].sum() / total)
