"""Snapshots as VTK files, which ParaView opens. y is up, but for a shell z is north."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pyevtk.hl import gridToVTK, polyLinesToVTK
from pyevtk.vtk import VtkGroup

from ..geometry import harmonics, spectra
from ..geometry.sphere import Caps, Sphere, local_axes, unit_vectors
from .fields import Snapshot, field_names

if TYPE_CHECKING:
    from ..case import Geometry

FILES = re.compile(r"(fields|plates)(\.pvd|_\d+\.vt[rsu])")
_ARC = np.linspace(-0.5, 0.5, 65)  # the points of a plate on a line, over its width


def write(folder: Path, geometry: Geometry, snapshots: Iterable[Snapshot]) -> None:
    """Fill a folder with two files a snapshot, which `fields.pvd` and `plates.pvd` list."""
    written: dict[str, list[tuple[str, float]]] = {}
    parts = {"fields": _write_fields, "plates": _write_plates}
    if isinstance(geometry.wall, Sphere):
        parts = {"fields": _write_shell, "plates": _write_caps}
    for index, snapshot in enumerate(snapshots):
        for name in list(parts)[: 1 + bool(geometry.plates)]:
            path = parts[name](str(folder / f"{name}_{index:05}"), geometry, snapshot)
            written.setdefault(name, []).append((path, float(snapshot["time"])))
    for name, files in written.items():
        group = VtkGroup(str(folder / name))
        for path, time in files:
            group.addFile(path, time)
        group.save()


def _write_fields(stem: str, geometry: Geometry, snapshot: Snapshot) -> str:
    y = np.concatenate([[0], snapshot["y"], [1]])
    data: dict[str, np.ndarray | tuple[np.ndarray, ...]] = {}
    fields = {name: _filled(name, snapshot, geometry, y) for name in field_names(snapshot)}
    if "v" in fields:
        data["velocity"] = tuple(fields.pop(name) for name in "uvw")
    data = {**fields, **data}
    counts = fields["temperature"].shape[::2]
    sides = itertools.zip_longest(geometry.lengths, counts, fillvalue=0)
    x, z = (np.linspace(0, length, int(count)) for length, count in sides)
    if geometry.radii:
        x, y, z = _bent(np.meshgrid(x, y, z, indexing="ij"), geometry.radii)
    return gridToVTK(stem, x, y, z, pointData=data)


def _filled(name: str, snapshot: Snapshot, geometry: Geometry, y: np.ndarray) -> np.ndarray:
    """A field [x, y, z] that reaches all walls and seams, so that no rim is missing."""
    values = snapshot[name]
    if geometry.mirrored:
        spectrum = spectra.from_tank_grid(values, odd=name != "temperature")
        values = spectra.to_grid(spectrum, 2 * len(values), y)[: len(values) + 1]
    else:
        walls = spectra.at_heights(spectra.to_degrees(values), y[[0, -1]]).astype(values.dtype)
        values = np.concatenate([walls[..., :1], values, walls[..., 1:]], axis=-1)
        values = np.pad(values, [(0, 1)] * (values.ndim - 1) + [(0, 0)], "wrap")
    values = values.swapaxes(1, 2) if values.ndim == 3 else values[..., None]
    return np.asfortranarray(values, np.float32)


def _write_plates(stem: str, geometry: Geometry, snapshot: Snapshot) -> str:
    """Each plate as a line on y = 1, with its centre in the box. It may reach past a seam."""
    assert geometry.plates is not None
    centres = geometry.wall.wrap(snapshot["plate_position"])
    if shapes := geometry.shapes:
        curves = shapes.outlines(centres, snapshot["plate_angle"])
    else:
        spans = centres[:, None] + np.outer(geometry.plates.widths, _ARC)
        curves = [np.stack([x, 0 * x], axis=1) for x in spans]
    x, z = np.concatenate(curves).T.copy()
    points: Sequence[np.ndarray] = (x, np.ones_like(x), z)
    if geometry.radii:
        points = _bent(points, geometry.radii)
    return _write_lines(stem, points, curves)


def _write_shell(stem: str, geometry: Geometry, snapshot: Snapshot) -> str:
    """A grid [lon, lat, y] that reaches both walls and both poles, and closes at lon = 0."""
    assert geometry.radii
    nx, nz = geometry.counts
    lat = np.concatenate([[-np.pi / 2], harmonics.latitudes(nz), [np.pi / 2]])
    y = np.concatenate([[0], snapshot["y"], [1]])
    temperature, velocity = (
        harmonics.to_grid(harmonics.from_grid(values.astype(float)), nx, lat, y)
        for values in (snapshot["temperature"], np.stack([snapshot[k] for k in "uvw"], axis=-1))
    )
    axes = local_axes(np.stack(np.meshgrid(harmonics.longitudes(nx), lat, indexing="ij"), axis=-1))
    velocity = velocity[..., [0, 2, 1]] @ axes
    points = (geometry.radii[0] + y)[:, None] * axes[:, :, None, 2]
    points[:, [0, -1], :, :2] = 0  # exactly, so that each pole's points can be merged

    def closed(values: np.ndarray) -> np.ndarray:
        return np.asfortranarray(np.concatenate([values, values[:1]]), np.float32)

    x, y, z, *flow = (closed(vectors[..., i]) for vectors in (points, velocity) for i in range(3))
    data = {"temperature": closed(temperature), "velocity": tuple(flow)}
    return gridToVTK(stem, x, y, z, pointData=data)


def _write_caps(stem: str, geometry: Geometry, snapshot: Snapshot) -> str:
    """Each cap's rim as a line on the outer wall."""
    sphere = geometry.wall
    assert geometry.plates is not None and isinstance(sphere, Sphere)
    rims = Caps(sphere, geometry.plates.widths).outlines(snapshot["plate_position"])
    points = sphere.radius * unit_vectors(np.concatenate(rims))
    return _write_lines(stem, list(points.T.copy()), list(rims))


def _write_lines(stem: str, points: Sequence[np.ndarray], curves: Sequence[np.ndarray]) -> str:
    """`points` are x, y and z of all the `curves`, one after another."""
    lengths, numbers = np.array([len(curve) for curve in curves]), np.arange(len(curves))
    return polyLinesToVTK(stem, *points, pointsPerLine=lengths, cellData={"plate": numbers})


def _bent(points: Sequence[np.ndarray], radii: tuple[float, float]) -> tuple[np.ndarray, ...]:
    """Arc length and height on an annulus, as Cartesian coordinates."""
    x, y, z = points
    radius, angle = radii[0] + y, x / radii[1]
    return radius * np.cos(angle), radius * np.sin(angle), z
