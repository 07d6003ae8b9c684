"""What the vorticity equation leaves open: the net flow along the walls, and the core's speed.

With the grid's h, the fluid's momentum is L = ∫ h² <u> dy, where <> is the mean along x. That is
the net flux of a layer, and in proportion to the angular momentum of an annulus. Only the shear τ
on the walls and a force F h along them change it, and a free core moves at the speed U:

    σL - [h² η <τ>] - F ∫ h³ dy = source,        m σU - η(0) <τ(0)> = m source.

Either F = 0, or F keeps L = 0. In a layer that F is the mean pressure gradient.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..case import Case, geometry_of
from .dirichlet import Dirichlet
from .grid import WALLS, Grid


class MeanLaw(NamedTuple):
    """Whether a force keeps the fluid's momentum at zero, and the m of a free core."""

    forced: bool
    core_mass: float | None = None


def mean_law(case: Case) -> MeanLaw | None:
    """None for a layer or a tank without a net flux, where ψ = 0 on both walls says all."""
    fluid, geometry = case.fluid, geometry_of(case)
    stokes = np.isinf(fluid.prandtl)
    slippery = fluid.bottom == "stress-free" or (geometry.free_core and stokes)
    adrift = slippery and (case.plates is None or case.plates.mobile)
    if geometry.radii:
        # The core's moment of inertia, over the factor that turns a shear into U's rate. That is
        # ρπr⁴/2 over 2πr³ for a disc, and 8ρπr⁵/15 over 8πr⁴/3 for a ball.
        mass = fluid.core_density * geometry.radii[0] / (3 + len(geometry.axes))
        return MeanLaw(adrift, mass if geometry.free_core else None)
    # Without inertia, only a wall that holds the fluid back can set the net flux.
    if fluid.mean_flow == "zero-gradient" and not (adrift and stokes):
        return MeanLaw(forced=False)
    return None


class _Unknown(NamedTuple):
    """What a unit value of it stands for, with no shear on the walls."""

    flow: np.ndarray  # [ω or ψ, height]
    slip: np.ndarray  # the speed of that flow against each wall, which wall data must make up for
    force: float = 0.0
    core_speed: float = 0.0


class MeanFlow:
    """The further unknowns of a flow solve: a rigid motion of the whole fluid, and any F and U."""

    def __init__(
        self, grid: Grid, problem: Dirichlet, sigma: float, viscosity: np.ndarray, law: MeanLaw
    ) -> None:
        self._grid, self._problem = grid, problem
        h = grid.scale
        # The flow u = h has a uniform vorticity, and no strain. The force h has the same curl.
        rigid = np.array([-2 * grid.curvature * h, grid.y * (h + h[0]) / 2])
        forced, speeds = problem.forced(grid.modes(-rigid[0]))
        pushed, slip = self._mean(forced, np.zeros((2, 1))), speeds[:, 0].real

        # A law is a row over (L, τ(0), τ(1), F, U), and then over the two sources.
        stress, inertia = h[WALLS] ** 2 * viscosity[WALLS], grid.weights @ h**3
        laws = [[sigma, stress[0], -stress[1], -inertia, 0, -1, 0]]
        unknowns = [_Unknown(rigid - sigma * pushed, h[WALLS] - sigma * slip)]
        if law.forced:
            laws.append([1, 0, 0, 0, 0, 0, 0])
            unknowns.append(_Unknown(pushed, slip, force=1))
        if (mass := law.core_mass) is not None:
            laws.append([0, -viscosity[0], 0, 0, mass * sigma, 0, -mass])
            unknowns.append(_Unknown(0 * rigid, np.array([-1, 0]), core_speed=1))
        self._laws = np.array(laws)
        self.flows, self.slips, forces, core_speeds = map(np.array, zip(*unknowns, strict=True))
        self._own = np.column_stack([grid.momentum(self.flows[:, 1]), forces, core_speeds])

        nothing = problem.forced(grid.modes(0))[0]
        unit = [self._mean(nothing, wall[:, None])[1] for wall in np.eye(2)]
        self._momentum_per_data = grid.momentum(np.array(unit))

    def _mean(self, forced: np.ndarray, walls: np.ndarray) -> np.ndarray:
        """The mean ω and ψ of a solution."""
        fields = self._problem.fields(forced[:, :1], walls[:, :1].astype(complex))
        return np.array(fields)[:, :, 0].real

    def amplitudes(self, forced: np.ndarray, walls: np.ndarray, sources: ArrayLike) -> np.ndarray:
        """The unknowns that each problem needs, as [problem, unknown].

        `walls` has the data of the problems, and then those of the unknowns. Only the first
        problem has the solution `forced`, and the `sources` of L and U.
        """
        count, data = len(self._laws), walls[:, :, 0].real
        terms = np.zeros((len(walls), 7))
        terms[-count:, [0, 3, 4]] = self._own
        terms[0, 5:] = sources
        terms[:, 1:3] = -data
        if self._grid.curved:  # in a layer, ψ = 0 on both walls leaves no flux
            terms[0, 0] = self._grid.momentum(self._mean(forced, np.zeros((2, 1)))[1])
            terms[:, 0] += data @ self._momentum_per_data
        residuals = self._laws @ terms.T
        return -np.linalg.solve(residuals[:, -count:], residuals[:, :-count]).T
