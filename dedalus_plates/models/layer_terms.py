"""The fields and the operators in which a two-dimensional problem is written."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dedalus import public as d3

from ..stepping import hou_li
from .cleanup import releasable_distributor
from .layer_flow import laplacian

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..case import Case
    from ..stepping.protocols import Operand


class LayerTerms:
    """θ, ω and ψ with six taus, on `points` real modes over `period`, and the case's `grid.ny`."""

    def __init__(self, case: Case, comm: Intracomm | None, period: float, points: int) -> None:
        self._fluid, self._dealias = case.fluid, case.grid.dealias
        coordinates = d3.CartesianCoordinates("x", "y")
        self._x, self._y = coordinates.coords
        self.dist = dist = releasable_distributor(coordinates, comm)
        padding = 3 / 2 if self._dealias == "pad" else 1
        self.fourier = d3.RealFourier(self._x, points + points % 2, (0, period), padding)
        self.chebyshev = d3.ChebyshevT(self._y, case.grid.ny, (0, 1), dealias=padding)
        self.fields = [dist.Field(name=n, bases=(self.fourier, self.chebyshev)) for n in "θωψ"]
        self.taus = [dist.Field(name=f"τ{i}", bases=self.fourier) for i in range(6)]

    def dx(self, field: Operand) -> Operand:
        return d3.Differentiate(field, self._x)

    def dxx(self, field: Operand) -> Operand:
        return self.dx(self.dx(field))

    def dy(self, field: Operand) -> Operand:
        return d3.Differentiate(field, self._y)

    def lift(self, tau: Operand, derivatives: int = 1, degree: int = -1) -> Operand:
        return d3.Lift(tau, self.chebyshev.derivative_basis(derivatives), degree)

    def laplacian(self, field: Operand, first: Operand, second: Operand) -> Operand:
        return laplacian(field, (first, second), self.dxx, self.chebyshev)

    def gradient(self, field: Operand) -> Operand:
        """Of a factor of the advection, so filtered unless the grid is padded."""
        already = self._dealias == "filter-temperature" and field is self.fields[0]  # each step
        return d3.grad(field if already or self._dealias == "pad" else hou_li(field))

    def names(self) -> dict[str, object]:
        """What the equations of every such problem may use, beside its variables."""
        fluid = self._fluid
        numbers = {"Ra": fluid.rayleigh, "Pr": fluid.prandtl, "H": fluid.heating}
        return numbers | {"dx": self.dx, "dy": self.dy, "grad": self.gradient}
