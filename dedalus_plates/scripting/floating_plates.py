"""Floating plates for a user's own Dedalus script."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..plates import PlateSystem, arguments, hooks
from ..stepping.protocols import Solver
from ..walls.blanket import Blanket, Pair
from ..walls.system import Walls, walls_of
from .wall_pairs import WallPair
from .wall_physics import WallPhysics

DEFAULT_MAX_FORCE = 1e6


class FloatingPlates:
    """Rigid, insulating plates on a wall of a Dedalus problem. They move in `solver.step`.

    The four wall expressions are strings or Dedalus operands, and both derivatives point out of
    the fluid. The problem must have a plain wall row for one of each pair, such as "T(y=1) = 0"
    and "dy(u@ex)(y=1) = 0". The plates override those rows' right sides, and the open wall
    between them is stress-free.

    Args:
        solver: The solver of an IVP, from `problem.build_solver` or `tuned_solver`.
        heat: The wall's temperature and its normal derivative, or None for no thermal effect.
        flow: The velocity along the wall and its normal derivative.
        widths: One number for each plate.
        positions: The plates' centres. They may be left out if `motion` is given.
        viscosity: The factor from the shear to a force. It is Pr in thermal diffusion units.
        velocities: Those at the start, one for each plate. By default the plates are at rest.
        density: Mass per width. Give 0 for force-free plates, as Stokes flow needs.
        edge: The half-width of a plate's smoothed edge, as a share of its width.
        biot: The heat leak through a plate: 0 insulates, and `inf` blocks no heat.
        surface_temperature: That of the open wall. By default it is the number in its wall row.
        mobile: False holds all plates where they are.
        max_force: The strength of a contact. The default, 1e6, suits diffusion units.
        restitution: The share of their closing speed with which two plates part again.
        adhesion: The pull that two plates in contact withstand.
        contact: `contact(gap, closing_speed)` gives the repulsion of each neighbouring pair, in
            place of the built-in law.
        force: `force(t, positions, velocities)` gives a further force on each plate.
        motion: `motion(t)` gives (positions, velocities), in place of the law of motion.

    Raises:
        InputError: If a pair is not what it stands for, if the problem has no wall row for it, if
            a number is out of range, or if the solver already has plates. The solver stays usable.

    Warns:
        RunWarning: If the wall row of `flow` is a no-slip row, which the plates will free.
    """

    def __init__(
        self,
        solver: Solver,
        *,
        heat: Pair | None,
        flow: Pair,
        widths: ArrayLike,
        positions: ArrayLike | None = None,
        viscosity: float,
        velocities: ArrayLike | None = None,
        density: float = 4.0,
        edge: float = 0.05,
        biot: float = 0.0,
        surface_temperature: float | None = None,
        mobile: bool = True,
        max_force: float | None = None,
        restitution: float = 1.0,
        adhesion: float = 0.0,
        contact: hooks.ContactLaw | None = None,
        force: hooks.Force | None = None,
        motion: hooks.Motion | None = None,
    ) -> None:
        walls = walls_of(solver)
        if walls.mover:
            raise InputError("This solver already has plates. Give all of them in one call.")
        self._plates = PlateSystem(
            walls.wall,
            widths,
            positions,
            viscosity=viscosity,
            density=density,
            edge=edge,
            mobile=mobile,
            max_force=DEFAULT_MAX_FORCE if max_force is None else max_force,
            restitution=restitution,
            adhesion=adhesion,
            velocities=velocities,
            time=solver.sim_time,
            contact=contact,
            force=force,
            motion=motion,
        )
        biot = (
            math.inf if arguments.as_real(biot) == math.inf else arguments.number("biot", biot, 0)
        )
        plates = self._plates
        colliding = plates.free and contact is None and len(self.positions) > 1
        if colliding and max_force is None and 0 < plates.viscosity < 0.1:
            raise InputError(
                f"viscosity = {plates.viscosity:g} is not in the diffusion units that the default "
                "max_force assumes. Give max_force: in free-fall units, about 1 / Pr."
            )
        flow_pair, heat_pair = _checked_pairs(walls, flow, heat)
        flow_pair.refuse_forcing()
        if plates.free and plates.density == 0:
            flow_pair.refuse_free_drift()
        if surface_temperature is None:
            surface_temperature = heat_pair.open_value() if heat_pair else 0.0
        surface = arguments.number("surface_temperature", surface_temperature)
        if plates.widths.max() < walls.wall.area * (1 - 1e-12):  # a full lid leaves no open wall
            flow_pair.warn_of_freed_lid()
        self._blanket = Blanket(solver, self._plates, heat, flow, biot, surface)

    @property
    def positions(self) -> np.ndarray:
        """The centres, not wrapped into the period."""
        return self._plates.positions

    @property
    def velocities(self) -> np.ndarray:
        """The plates' velocities along the wall."""
        return self._plates.velocities

    @property
    def x(self) -> np.ndarray:
        """The wall's nodes, which all of the solver's wall conditions share."""
        return self._blanket.walls.nodes.x

    @property
    def cover(self) -> np.ndarray:
        """From 0 on open wall to 1 under a plate, at `x`.

        Inside a WallCondition's function, it is the cover at the time asked for.
        """
        return self._plates.cover.copy()

    def step_limit(self) -> float:
        """The longest step that the plates' travel and contacts allow for the next ten steps.

        It moves in jumps of √2, since every change of step costs a factorisation.

        Returns:
            The step, which is `inf` while the plates are at rest and nothing accelerates them.
        """
        limit = self._plates.step_limit()
        return 2 ** (math.floor(2 * math.log2(limit)) / 2) if 0 < limit < math.inf else limit


def _checked_pairs(walls: Walls, flow: Pair, heat: Pair | None) -> tuple[WallPair, WallPair | None]:
    flow_pair, heat_pair = WallPair(walls, "flow", flow), None
    if heat is not None:
        heat_pair = WallPair(walls, "heat", heat)
        if heat_pair.level != flow_pair.level:
            raise InputError(f"heat = {heat!r} and flow = {flow!r} must be on the same wall.")
    WallPhysics(walls, flow_pair.level).check(flow_pair, heat_pair)
    return flow_pair, heat_pair
