"""The annulus on the Dedalus solver: plates on the outer wall, and a core that may turn."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dedalus import public as d3

from ..plates import PlateSystem
from ..walls.blanket import Blanket
from .annulus_equations import annulus_problem, stretch_of
from .ivp_model import IVPModel
from .layer import FIELDS, read_spectrum, write_spectrum
from .layer_diagnostics import Diagnostics

if TYPE_CHECKING:
    import numpy as np
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from .protocol import Start


class AnnulusModel(IVPModel):
    """The annulus's `protocol.Model`."""

    def __init__(
        self, case: Case, start: Start, comm: Intracomm | None = None, *, tuned: bool = True
    ) -> None:
        problem = annulus_problem(case, comm)
        super().__init__(case, problem, tuned)
        layout, velocity = self._cartesian, -d3.skew(d3.grad(problem.variables[2]))
        self._diagnostics = Diagnostics(
            layout, self.stepper.x, velocity, case.fluid.prandtl, stretch_of(case)
        )
        for field, name in zip(self._fields, FIELDS, strict=False):
            if (spectrum := getattr(start, name)) is not None:
                write_spectrum(layout, spectrum, field)
        names = [variable.name for variable in problem.variables]
        self._spin = self._fields[names.index("Ω")][0, 0] if "Ω" in names else None
        if self._spin is not None and layout.local.start == 0:
            self._spin[:1] = start.core_spin
        # The first evaluation moves s to the grid, and rounds unlike later ones: a restart would
        # not repeat the run if a step made it.
        self.stepper.right_sides()
        self._begin(case, start)

    def _cover(self, case: Case, start: Start) -> Blanket:
        assert case.plates
        plates = PlateSystem.from_case(case, start.plate_velocity)
        heat, flow = ("θ(y=1)", "dy(θ)(y=1)"), ("dy(ψ)(y=1)", "shear_1")
        return Blanket(self.solver, plates, heat, flow, case.plates.biot)

    def measure(self) -> dict[str, float]:
        if self._spin is None:
            return super().measure()
        return super().measure() | {"core_spin": float(self._cartesian.gather(self._spin)[0])}

    def spectra(self) -> dict[str, np.ndarray]:
        fields = zip(FIELDS, self._fields, strict=False)
        return {name: read_spectrum(self._cartesian, field) for name, field in fields}
