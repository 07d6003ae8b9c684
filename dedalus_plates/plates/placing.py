"""From what a user says of the plates, to the `Bodies` that suit their wall."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.line import Line
from ..geometry.outlines import outline_fault
from ..geometry.plane import Plane
from ..geometry.segment import Segment
from ..geometry.shapes import Shapes, shapes_on
from ..geometry.sphere import Caps, Sphere
from ..geometry.wall import Wall
from . import arguments, records
from .coordinates import Coordinates, Kinematics
from .on_line import LineBodies
from .on_plane import PlaneBodies
from .on_sphere import CapBodies
from .protocols import Bodies

Outlines = Sequence[ArrayLike]


def make_bodies(
    wall: Wall,
    shape: str | None,
    widths: ArrayLike | None,
    outlines: Outlines | None,
    edge: float,
    angles: ArrayLike | None,
    mobile: bool,
) -> Bodies:
    """Plates that are not `mobile` need to fit the wall only at their `angles`."""
    if isinstance(wall, Plane):
        shapes = _shapes(wall, shape, widths, outlines)
        _refuse_own_images(shapes, angles, mobile)
        return PlaneBodies(shapes, edge)
    if isinstance(wall, Sphere):
        if outlines is not None or shape not in (None, "cap"):
            raise InputError("Plates on a sphere are round caps. Give widths alone, as diameters.")
        return CapBodies(_caps(wall, widths, edge, mobile), edge)
    assert isinstance(wall, Line | Segment)
    if outlines is not None or shape not in (None, "strip"):
        raise InputError("Plates on a line have no shape and no outlines. Give widths alone.")
    return LineBodies(wall, arguments.plate_widths(widths, wall.area), edge)


def _shapes(
    plane: Plane, shape: str | None, widths: ArrayLike | None, outlines: Outlines | None
) -> Shapes:
    if shape is None:
        shape = "disc" if outlines is None else "polygon"
    if not isinstance(shape, str) or shape not in ("disc", "polygon", "strip"):
        raise InputError(f'shape = {shape!r}: give "disc", "polygon" or "strip".')
    if (outlines is None) == (shape == "polygon") or (outlines is None) == (widths is None):
        raise InputError("Give widths for discs or strips, or else outlines for polygons.")
    if outlines is None:
        room = plane.periods[0] if shape == "strip" else np.inf
        return shapes_on(plane, shape, arguments.plate_widths(widths, room))
    if not np.iterable(outlines) or not (listed := list(outlines)):
        raise InputError(f"outlines = {outlines!r}: give a list of corners for each plate.")
    for number, outline in enumerate(listed):
        if fault := outline_fault(outline):
            raise InputError(f"outlines[{number}] = {outline!r}: {fault}.")
    return shapes_on(plane, shape, (), listed)


def _refuse_own_images(shapes: Shapes, angles: ArrayLike | None, turning: bool) -> None:
    count, fixed = len(shapes.widths), None
    if not turning:
        fixed = np.zeros(count) if angles is None else arguments.per_plate("angles", angles, count)
    for plate in np.flatnonzero(shapes.meets_own_image(fixed)):
        raise InputError(
            f"Plate {plate + 1} is {shapes.diameters[plate]:g} across, so it would meet its own "
            f"image. Keep it under the shorter period, {min(shapes.plane.periods):g}."
        )


def _caps(sphere: Sphere, widths: ArrayLike | None, edge: float, mobile: bool) -> Caps:
    caps = Caps(sphere, arguments.plate_widths(widths, np.inf))
    if fault := caps.size_fault(edge, mobile):
        raise InputError(f"widths = {widths!r}: {fault}.")
    return caps


def checked_turns(coordinates: Coordinates, name: str, turns: ArrayLike | None) -> np.ndarray:
    """A user's angles or spins, which are zero if left out."""
    count = coordinates.count
    turned = np.zeros(count) if turns is None else arguments.per_plate(name, turns, count)
    if turned.any() and not coordinates.turns:
        raise InputError(f"{name} = {turns!r}: only discs, polygons and caps turn. Leave it out.")
    return turned


def _checked_slides(
    coordinates: Coordinates, name: str, slides: ArrayLike | None, components: str
) -> np.ndarray:
    """The same for positions or velocities. A strip may be given its x alone."""
    count = coordinates.count
    if slides is None:
        return np.zeros((count, *coordinates.point))
    if coordinates.point:
        return arguments.points(name, slides, count, components, x_alone=not coordinates.turns)
    return arguments.per_plate(name, slides, count)


def checked_start(
    coordinates: Coordinates,
    positions: ArrayLike | None,
    velocities: ArrayLike | None,
    angles: np.ndarray,
    spins: ArrayLike | None,
) -> Kinematics:
    if positions is None:
        raise InputError("positions = None: give the centre of each plate, or else a motion.")
    centres = _checked_slides(coordinates, "positions", positions, coordinates.position_names)
    if fault := coordinates.position_fault(centres):
        raise InputError(f"positions = {positions!r}: {fault}.")
    spins = checked_turns(coordinates, "spins", spins)
    velocities = _checked_slides(coordinates, "velocities", velocities, coordinates.velocity_names)
    return Kinematics(centres, velocities, angles, spins)


def refuse_overlaps(bodies: Bodies, pairs: np.ndarray, positions: np.ndarray) -> None:
    """Plates may start in contact, but not beyond the rigid stop."""
    centres = bodies.coordinates.describe(positions, positions).positions
    for pair in pairs[records.gaps(pairs, positions) < 1.001 * pairs["stop_gap"]]:
        one, other = (_text(centres[pair[plate]]) for plate in ("first", "second"))
        if pair["first"] == pair["second"]:
            raise InputError(f"position {one} puts a plate through a side wall. Move it inwards.")
        raise InputError(
            f"positions {one} and {other} put two plates more than half over each other. "
            "Move them apart, or make them narrower."
        )


def _text(point: np.ndarray) -> str:
    return f"({', '.join(f'{x:g}' for x in point)})" if point.ndim else f"{point:g}"
