"""Floating plates for a user's own Dedalus script."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..plates import PlateSystem, arguments, hooks
from ..walls.blanket import Blanket
from ..walls.system import walls_of
from .wall_pairs import WallPair

DEFAULT_MAX_FORCE = 1e6


class FloatingPlates:
    """Rigid, insulating plates on a wall of `solver`'s problem. They move in `solver.step`.

    The four wall expressions are strings or Dedalus operands, and both derivatives point out of
    the fluid. The problem must have a plain wall row for one of each pair, such as "T(y=1) = 0"
    and "dy(u@ex)(y=1) = 0". The plates override those rows' right sides.

    heat: the wall's temperature and its normal derivative, or None for no thermal effect.
    flow: the velocity along the wall and its normal derivative.
    widths, positions: one number for each plate; positions are centres.
    viscosity: turns that shear into a force. It is Pr in thermal diffusion units.
    density: mass per width. Give 0 for force-free plates, as Stokes flow needs.
    surface_temperature: that of the open wall; by default, the number in its wall row.
    edge, biot, mobile, max_force, restitution, adhesion: as the case keys of these names.
    contact(gap, closing_speed): the repulsion of each neighbouring pair, in place of ours.
    force(t, positions, velocities): a further force on each plate.
    motion(t): prescribed (positions, velocities), in place of the law of motion.
    """

    def __init__(
        self,
        solver: Any,
        *,
        heat: tuple[Any, Any] | None,
        flow: tuple[Any, Any],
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
        biot = biot if biot == math.inf else arguments.number("biot", biot, 0)
        free = mobile and motion is None
        colliding = free and contact is None and len(self.positions) > 1
        if colliding and max_force is None and 0 < viscosity < 0.1:
            raise InputError(
                f"viscosity = {viscosity:g} is not in the diffusion units that the default "
                "max_force assumes. Give max_force: in free-fall units, about 1 / Pr."
            )
        moving = WallPair(solver, "flow", flow)
        moving.refuse_forcing()
        if free and density == 0:
            moving.refuse_free_drift()
        if heat is not None:
            cooling = WallPair(solver, "heat", heat)
            if len(cooling.walls | moving.walls) > 1:
                raise InputError(f"heat = {heat!r} and flow = {flow!r} must be on the same wall.")
            if surface_temperature is None:
                surface_temperature = cooling.open_value()
        surface = arguments.number("surface_temperature", surface_temperature or 0)
        self._blanket = Blanket(solver, self._plates, heat, flow, biot, surface)

    @property
    def positions(self) -> np.ndarray:
        """The centres, not wrapped into the period."""
        return self._plates.positions

    @property
    def velocities(self) -> np.ndarray:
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
        """
        limit = self._plates.step_limit()
        return 2 ** (math.floor(2 * math.log2(limit)) / 2) if 0 < limit < math.inf else limit
