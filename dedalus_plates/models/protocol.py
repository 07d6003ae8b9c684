"""What a run needs from a solver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    from ..parallel.spread import Lazy
    from ..plates import PlateSystem


@dataclass(frozen=True)
class Start:
    """The state at t = 0. Spectra may be of any size; what is left out starts at rest.

    A box's spectra may be lazy, so that each rank reads only its own lines with `resized_slab`.
    A shell has a `velocity` in place of ω and ψ, and its spectra are always arrays.
    """

    temperature: np.ndarray | Lazy
    vorticity: np.ndarray | Lazy | None = None
    stream_function: np.ndarray | Lazy | None = None
    plate_velocity: np.ndarray | None = None  # [plate], [plate, (U, W)] or [plate, (east, north)]
    plate_spin: np.ndarray | None = None
    # In a shell, 0 or a Cartesian vector: x is towards lon = 0 on the equator, and z is north.
    core_spin: float | np.ndarray = 0.0
    velocity: np.ndarray | None = None


class Model(Protocol):
    """A solver, built as `Solver(case, start, comm=None)`.

    Under MPI every method is collective and returns the same on all ranks, except that a box hands
    its fields over as `Spread`s: spectra cut along their first axis, and a state along its last.
    """

    plates: PlateSystem | None

    def step(self, dt: float) -> None:
        """Advance fields and plates by `dt`, which may differ from the last one."""

    def crossing_rate(self) -> float:
        """max(|u|/Δx + |v|/Δy + |w|/Δz) now; not finite after a blow-up."""

    def measure(self) -> dict[str, Any]:
        """`nusselt`, `nusselt_top`, `reynolds`, `rms_speed` and `mean_temperature` now.

        A free core adds `core_spin`, which in a shell is an array of three.
        """

    def spectra(self) -> dict[str, Any]:
        """`temperature`, `vorticity` and `stream_function` now, as in `geometry/spectra.py`.

        A shell has `temperature` and `velocity`, as in `geometry/harmonics.py`.
        """

    def state(self) -> dict[str, Any]:
        """Copies of all that the next step needs, plates included, for any rank count."""

    def restore(self, state: dict[str, Any]) -> None:
        """Take up a `state()`, so that the steps to come repeat bit for bit.

        A large array of three axes or more may come as a `Lazy`, which is still on the disk.
        """

    def close(self) -> None:
        """Free the solver's memory and communicators. Nothing of it may be used afterwards."""
