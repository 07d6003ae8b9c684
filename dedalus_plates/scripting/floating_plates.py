"""Floating plates for a user's own Dedalus script."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..plates import PlateSystem, arguments, hooks
from ..stepping.protocols import Solver
from ..walls.blanket import Blanket, Pair
from ..walls.system import Walls, walls_of
from .wall_kinds import kind_of
from .wall_pairs import WallPair
from .wall_physics import WallPhysics

DEFAULT_MAX_FORCE = 1e6


class FloatingPlates:
    """Rigid, insulating plates on a wall of a Dedalus problem. They move in `solver.step`.

    The four wall expressions are strings or Dedalus operands, and both derivatives point out of
    the fluid. The problem must have a plain wall row for one of each pair, such as "T(y=1) = 0"
    and "dy(u@ex)(y=1) = 0". The plates override those rows' right sides, and the open wall
    between them is stress-free.

    On a wall with two periodic axes the plates have shapes and turn. Positions and velocities are
    then pairs, along the first axis and the second. On the outer wall of a `ShellBasis` the plates
    are caps, with positions (lon, lat) in radians and velocities (east, north).

    Args:
        solver: The solver of an IVP, from `problem.build_solver` or `tuned_solver`.
        heat: The wall's temperature and its normal derivative, or None for no thermal effect.
        flow: The velocity along the wall and its normal derivative. With two periodic axes, give
            such a pair for each. On a sphere, give the two as vectors: "angular(u(r=R))" and the
            shear, "angular(radial(strain(r=R)))".
        widths: One number for each plate: on a plane, the diameter of a disc or the width of a
            strip, and on a sphere a diameter along the wall. Leave it out with `outlines`.
        positions: The plates' centres. They may be left out if `motion` is given.
        viscosity: The factor from the shear to a force. It is Pr in thermal diffusion units.
        velocities: Those at the start, one for each plate. By default the plates are at rest.
        shape: On a plane, "disc", "polygon" or "strip". By default it follows from `outlines`.
        outlines: On a plane, the corners of each convex polygon.
        angles: On a plane, how far each plate is turned at the start, in radians, from the first
            axis towards the second.
        spins: On a plane or a sphere, the rates of turning at the start.
        density: Mass per width, or per area. Give 0 for force-free plates, as Stokes flow needs.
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
        flow: Pair | Sequence[Pair],
        widths: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        viscosity: float,
        velocities: ArrayLike | None = None,
        shape: str | None = None,
        outlines: Sequence[ArrayLike] | None = None,
        angles: ArrayLike | None = None,
        spins: ArrayLike | None = None,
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
            shape=shape,
            outlines=outlines,
            angles=angles,
            spins=spins,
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
        flow_pairs, heat_pair = _checked_pairs(walls, flow, heat)
        for pair in flow_pairs:
            pair.refuse_forcing()
            if plates.free and plates.density == 0:
                pair.refuse_free_drift()
        if surface_temperature is None:
            surface_temperature = heat_pair.open_value() if heat_pair else 0.0
        surface = arguments.number("surface_temperature", surface_temperature)
        held = [pair for pair in flow_pairs if pair.robin.row_expression == 0]
        if held and not plates.is_lid:
            held[0].warn_of_freed_lid()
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
    def angles(self) -> np.ndarray:
        """How far each plate has turned, in radians. They are zero on a line and for strips."""
        return self._plates.angles

    @property
    def spins(self) -> np.ndarray:
        """The rates of change of `angles`."""
        return self._plates.spins

    @property
    def x(self) -> np.ndarray:
        """The wall's nodes, which all of the solver's wall conditions share.

        With two periodic axes, this is each node's coordinate along the first.
        """
        return self._blanket.walls.coordinate("x")

    @property
    def z(self) -> np.ndarray:
        """Each node's coordinate along the second periodic axis, if there is one."""
        return self._blanket.walls.coordinate("z")

    @property
    def lon(self) -> np.ndarray:
        """On a sphere, each node's longitude: Dedalus's azimuth."""
        return self._blanket.walls.coordinate("lon")

    @property
    def lat(self) -> np.ndarray:
        """On a sphere, each node's latitude: π/2 less Dedalus's colatitude."""
        return self._blanket.walls.coordinate("lat")

    @property
    def cover(self) -> np.ndarray:
        """From 0 on open wall to 1 under a plate, at the nodes.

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


def _checked_pairs(
    walls: Walls, flow: Pair | Sequence[Pair], heat: Pair | None
) -> tuple[list[WallPair], WallPair | None]:
    """The pair of each component of the flow, and that of the heat."""
    kind = kind_of(walls.layout)
    given = [
        WallPair(walls, name, pair, kind.flow_example, kind.takes_vectors)
        for name, pair in kind.flow_pairs(flow).items()
    ]
    heat_pair = None if heat is None else WallPair(walls, "heat", heat, kind.heat_example, False)
    first, *others = given
    for pair in filter(None, [*others, heat_pair]):
        if pair.level != first.level:
            raise InputError(f"{pair.label} and {first.label} must be on the same wall.")
    along = [WallPhysics(walls, first.level, [axis]) for axis in range(len(given))]
    parts = [
        (each, part) for each, pair in zip(along, given, strict=True) for part in pair.components()
    ]
    flow_fields = np.any([each.check_component(part) for each, part in parts], axis=0)
    flow_pairs = [part for _, part in parts]
    oblique = WallPhysics(walls, first.level, [0, 1]) if others else along[0]
    oblique.check_together(flow_pairs, heat_pair, flow_fields)
    return flow_pairs, heat_pair
