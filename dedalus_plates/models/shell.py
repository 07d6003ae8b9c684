"""The spherical shell on the Dedalus solver: caps on the outer wall, and a core that may turn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..plates import PlateSystem
from ..stepping.filter import shell_damping
from ..walls.blanket import Blanket
from .ivp_model import IVPModel
from .shell_diagnostics import ShellDiagnostics
from .shell_equations import shell_problem
from .shell_fields import ShellFields

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from ..stepping.shell.layout import ShellLayout
    from .protocol import Start


class ShellModel(IVPModel):
    """The shell's `protocol.Model`."""

    def __init__(
        self, case: Case, start: Start, comm: Intracomm | None = None, *, tuned: bool = True
    ) -> None:
        super().__init__(case, shell_problem(case, comm), tuned)
        self._shell = ShellFields(cast("ShellLayout", self.stepper.layout), self._fields)
        self._diagnostics = ShellDiagnostics(case, self._shell)
        self._shell.take_up(start)
        self._begin(case, start)

    def _temperature_filter(self, ny: int) -> np.ndarray:
        layout = cast("ShellLayout", self.stepper.layout)
        orders, degrees = layout.orders[layout.local], layout.degrees[layout.local]
        return shell_damping(layout.shell, orders, degrees, np.arange(ny)[:, None, None])

    def _cover(self, case: Case, start: Start) -> Blanket:
        assert case.plates
        plates = PlateSystem.from_case(case, start.plate_velocity, start.plate_spin)
        heat, flow = ("θ(r=R)", "radial(grad(θ)(r=R))"), ("angular(u(r=R))", "shear_1")
        return Blanket(self.solver, plates, heat, flow, case.plates.biot)

    def measure(self) -> dict[str, Any]:
        spin = self._shell.core_spin()
        return super().measure() | ({} if spin is None else {"core_spin": spin})

    def spectra(self) -> dict[str, np.ndarray]:
        return {"temperature": self._shell.temperature(), "velocity": self._shell.velocity()}
