"""The shapes on a plane, as records for its kernels. There, a point is the complex x + iz."""

import numpy as np

from ..geometry import outlines
from ..geometry.outlines import MAX_CORNERS
from ..geometry.shapes import Polygons, Shapes, Strips
from ..kernels.cache import kernel

DISC, POLYGON, STRIP, LID = range(4)

# Lengths are from the centroid. Side k runs from corner k to the next.
SHAPE = np.dtype(
    [
        ("kind", np.int64),
        ("width", float),
        ("edge", float),  # ε
        ("radius", float),  # of the circle round the plate
        ("sides", np.int64),
        ("corners", complex, MAX_CORNERS),
        ("normals", complex, MAX_CORNERS),  # outwards
        ("distances", float, MAX_CORNERS),  # of the sides' lines
        ("tips", complex, MAX_CORNERS),  # the corners of the cover, whose sides lie ε further out
    ],
    align=True,
)


def shape_records(shapes: Shapes, edge: float) -> np.ndarray:
    made = np.zeros(len(shapes.widths), SHAPE)
    made["width"], made["edge"] = shapes.widths, edge * shapes.widths
    made["radius"] = shapes.widths / 2
    if isinstance(shapes, Polygons):
        made["kind"], made["radius"] = POLYGON, shapes.radii
        for shape, outline in zip(made, shapes.corners, strict=True):
            corners, normals = outline @ [1, 1j], outlines.normals(outline) @ [1, 1j]
            shape["sides"] = count = len(corners)
            shape["corners"][:count], shape["normals"][:count] = corners, normals
            shape["distances"][:count] = (corners / normals).real
            bisectors = normals + np.roll(normals, 1)
            shape["tips"][:count] = corners + 2 * shape["edge"] / bisectors.conj()
    elif isinstance(shapes, Strips):
        lid = shapes.widths >= shapes.plane.periods[0] * (1 - 1e-12)
        made["kind"], made["sides"] = np.where(lid, LID, STRIP), np.where(lid, 0, 2)
        made["normals"][:, :2], made["distances"][:, :2] = (1, -1), made["radius"][:, None]
    return made


@kernel(inline=True)
def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@kernel(inline=True)
def cross(a: complex, b: complex) -> float:
    """The torque of a force b at the point a, from x towards z."""
    return a.real * b.imag - a.imag * b.real
