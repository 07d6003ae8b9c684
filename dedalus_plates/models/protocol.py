"""What a run needs from a solver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

if TYPE_CHECKING:
    from ..plates import PlateSystem


@dataclass(frozen=True)
class Start:
    """The state at t = 0. Spectra may be of any size; what is left out starts at rest."""

    temperature: np.ndarray
    vorticity: np.ndarray | None = None
    stream_function: np.ndarray | None = None
    plate_velocity: np.ndarray | None = None


class Model(Protocol):
    """A solver, built as `Solver(case, start, comm=None)`.

    Under MPI every method is collective and returns the same on all ranks.
    """

    plates: PlateSystem | None

    def step(self, dt: float) -> None:
        """Advance fields and plates by `dt`, which may differ from the last one."""

    def crossing_rate(self) -> float:
        """max(|u|/Δx + |v|/Δy) now; not finite after a blow-up."""

    def measure(self) -> dict[str, float]:
        """`nusselt`, `nusselt_top`, `reynolds`, `rms_speed` and `mean_temperature` now."""

    def spectra(self) -> dict[str, np.ndarray]:
        """`temperature`, `vorticity` and `stream_function` now, as in `geometry/spectra.py`."""

    def state(self) -> dict[str, np.ndarray]:
        """Copies of all that the next step needs, plates included, for any rank count."""

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """Take up a `state()`, so that the steps to come repeat bit for bit."""

    def close(self) -> None:
        """Free the solver's memory and communicators. Nothing of it may be used afterwards."""
