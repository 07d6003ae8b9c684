"""The Dedalus solver of the doubly periodic box, with plates on its top wall."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..geometry.spectra import resized_slab
from ..parallel.spread import Spread
from ..plates import PlateSystem
from ..walls.blanket import Blanket
from .box_problem import BoxTerms, box_problem
from .ivp_model import IVPModel
from .layer_diagnostics import Diagnostics
from .profiles import chebyshev_norms

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from .protocol import Start

# The variables that are the potentials of each vector.
POTENTIALS = {"vorticity": (1, 3), "stream_function": (2, 4)}


class BoxModel(IVPModel):
    """The box's `protocol.Model`."""

    def __init__(
        self, case: Case, start: Start, comm: Intracomm | None = None, *, tuned: bool = True
    ) -> None:
        self._terms = terms = BoxTerms(case, comm)
        super().__init__(case, box_problem(case, terms), tuned)
        layout, velocity = self._cartesian, terms.velocity(*terms.fields[2::2])
        self._diagnostics = Diagnostics(layout, self.stepper.x, velocity, case.fluid.prandtl)
        self._lines = slice(
            *(n // layout.line_width for n in (layout.local.start, layout.local.stop))
        )
        # What `BoxTerms.vector` multiplies a potential by, for x and for z.
        self._gradient = self._by_line(1j * layout.wavevectors.T)[..., None, :]
        self._gradient[..., 0] += ~self._gradient.any(axis=-1)
        self._take_up(start)
        self._begin(case, start)

    def _by_line(self, by_lane: np.ndarray) -> np.ndarray:
        """A view of an array whose first axis is the lanes, as [line, kz, ...]."""
        layout = self._cartesian
        return by_lane.reshape(-1, layout.line_width, *by_lane.shape[1:])[:, : layout.row_modes]

    def _take_up(self, start: Start) -> None:
        layout = self._cartesian
        shape = layout.row_modes, layout.chebyshev.size
        self._write(0, resized_slab(start.temperature, self._lines, *shape))
        x, z = self._gradient[..., 0], self._gradient[..., 1]
        for name, (along, across) in POTENTIALS.items():
            if (spectrum := getattr(start, name)) is not None:
                vector = resized_slab(spectrum, self._lines, *shape) / (x**2 + z**2)[..., None]
                self._write(along, x * vector[..., 0] + z * vector[..., 1])
                self._write(across, x * vector[..., 1] - z * vector[..., 0])
        layout.drop_mean_sine(self.stepper.x)

    def _write(self, variable: int, spectrum: np.ndarray) -> None:
        field = self._fields[variable]
        for part, values in enumerate((spectrum.real, spectrum.imag)):
            self._by_line(field[:, part].T)[:] = values * chebyshev_norms(len(field))

    def _read(self, variable: int) -> np.ndarray:
        field = self._fields[variable]
        real, imag = (self._by_line(field[:, part].T) for part in range(2))
        return (real + 1j * imag) / chebyshev_norms(len(field))

    def _cover(self, case: Case, start: Start) -> Blanket:
        assert case.plates
        terms, names = self._terms, self.solver.problem.namespace
        plates = PlateSystem.from_case(case, start.plate_velocity, start.plate_spin)
        speed = terms.vector(*(terms.dy(names[name])(y=1) for name in "PT"))
        shear = terms.vector(*(-names[f"wall_{name}"](y=1) for name in "PT"))
        heat, flow = ("θ(y=1)", "dy(θ)(y=1)"), list(zip(speed, shear, strict=True))
        rows = "top_P(y=1)", "top_T(y=1)"
        return Blanket(self.solver, plates, heat, flow, case.plates.biot, flow_rows=rows)

    def spectra(self) -> dict[str, Any]:
        spectra, layout = {"temperature": self._read(0)}, self._cartesian
        x, z = self._gradient[..., 0], self._gradient[..., 1]
        for name, variables in POTENTIALS.items():
            along, across = map(self._read, variables)
            spectra[name] = np.stack([x * along - z * across, z * along + x * across], axis=-1)
        if layout.comm.size == 1:
            return spectra
        first = self._lines.start
        return {name: Spread(slab, 0, first, layout.lines) for name, slab in spectra.items()}
