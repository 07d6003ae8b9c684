"""Snapshots of the fields, laid out as Dedalus's file handlers lay out theirs."""

from __future__ import annotations

import hashlib
import io
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import ArrayLike

from ..case import Case, geometry_of
from ..geometry.field_grids import BoxGrid, FieldGrid, ShellGrid, field_grid
from . import disk
from . import folder as layout
from .arrays import Arrays
from .columns import Columns

_TIMES = {
    "sim_time": "<f8",
    "wall_time": "<f8",
    "timestep": "<f8",
    "iteration": "<i8",
    "write_number": "<i8",
}
# Those that a run has, with the labels of as many axes as they have.
_OF_THE_SERIES = {
    "plate_position": ("plate", "axis"),
    "plate_angle": ("plate",),
    "core_spin": ("cartesian",),
}


class SnapshotWriter:
    """Writes one file a snapshot, after removing all but the first `count`."""

    def __init__(self, folder: Path, case: Case, count: int) -> None:
        self._directory = folder / layout.SNAPSHOTS
        grid, columns = field_grid(geometry_of(case), case.grid.ny), Columns.of(case)
        self._files = _files_of(grid, columns)
        self._count = self._synced = count
        with disk.writing(self._directory):
            self._directory.mkdir(exist_ok=True)
            disk.remove_partial(self._directory)
            for number, path in reversed(layout.snapshot_paths(folder).items()):
                if number > count:
                    path.unlink()

    def write(self, moment: Mapping[str, ArrayLike], modes: Arrays) -> None:
        """Add a snapshot of the grid's `snapshot_modes`.

        `moment` has the times but `write_number`, and the plates' and the core's values.
        """
        number = self._count + 1
        with disk.replacing(self._path(number), durable=False) as raw:
            self._files.write(raw, number, {**moment, "write_number": number}, modes)
        self._count = number

    def sync(self) -> None:
        """Make the snapshots so far survive a power cut."""
        for number in range(self._synced + 1, self._count + 1):
            disk.sync(self._path(number))
        disk.sync(self._directory)
        self._synced = self._count

    def _path(self, number: int) -> Path:
        return self._directory / f"{layout.SNAPSHOTS}_s{number}.h5"


def _files_of(grid: FieldGrid, columns: Columns) -> _FlatFiles | _BoxFiles | _ShellFiles:
    if isinstance(grid, ShellGrid):
        return _ShellFiles(grid, columns)
    return _BoxFiles(grid, columns) if isinstance(grid, BoxGrid) else _FlatFiles(grid, columns)


class _FlatFiles:
    """Those of two dimensions.

    Laying out an HDF5 file costs tens of steps. So that is done once, in memory, and each
    snapshot only fills in its values.
    """

    def __init__(self, grid: FieldGrid, columns: Columns) -> None:
        self._grid, self._image = grid, io.BytesIO()
        with disk.new_hdf5(self._image) as file:
            tasks = _Tasks(file, grid.points, columns)
            for name in layout.FIELDS:
                tasks.add(name, ("x", "y"))
            for dataset in tasks.datasets.values():
                dataset[...] = np.zeros(dataset.shape)  # gives it a place in the file
            self._slots = {
                name: (dataset.id.get_offset(), dataset.dtype)
                for name, dataset in tasks.datasets.items()
                if dataset.size
            }

    def write(
        self, raw: io.FileIO, number: int, moment: Mapping[str, ArrayLike], modes: Arrays
    ) -> None:
        values = {**moment, **{name: self._grid.values(modes[name]) for name in layout.FIELDS}}
        for name, (offset, dtype) in self._slots.items():
            self._image.seek(offset)
            self._image.write(np.asarray(values[name], dtype).tobytes())
        with h5py.File(self._image, "r+") as file:
            file.attrs.modify("set_number", number)
        raw.write(self._image.getvalue())


class _BoxFiles:
    """Those of a box, in single precision, written a few heights at a time.

    The axes are in the order that XDMF wants, and each height is one chunk of the file.
    """

    def __init__(self, grid: BoxGrid, columns: Columns) -> None:
        self._grid, self._columns = grid, columns

    def write(
        self, raw: io.FileIO, number: int, moment: Mapping[str, ArrayLike], modes: Arrays
    ) -> None:
        grid = self._grid
        nx, nz = grid.counts
        with disk.new_hdf5(raw) as file:
            tasks = _Tasks(file, grid.points, self._columns)
            tasks.fill(number, moment)
            for name in layout.VOLUME_FIELDS:
                field = tasks.add(name, ("z", "y", "x"), "<f4", chunks=(1, nz, 1, nx))
                for heights in grid.height_blocks():
                    planes = grid.planes(modes[name][..., heights]).transpose(1, 2, 0)
                    field[0, :, heights] = np.ascontiguousarray(planes, field.dtype)


class _ShellFiles:
    """Those of a shell: a box's fields, with the axes and the degrees of geographical data."""

    def __init__(self, grid: ShellGrid, columns: Columns) -> None:
        self._grid, self._columns = grid, columns
        nx, nz = grid.counts
        self._points = grid.points | {
            "lon": np.arange(nx) * 360 / nx,
            "lat": np.degrees(grid.points["lat"]),
            "degree": np.arange(nz),
        }

    def write(
        self, raw: io.FileIO, number: int, moment: Mapping[str, ArrayLike], modes: Arrays
    ) -> None:
        grid, temperature = self._grid, modes["temperature"]
        nx, nz = grid.counts
        with disk.new_hdf5(raw) as file:
            tasks = _Tasks(file, self._points, self._columns)
            tasks.fill(number, moment)
            tasks.add(layout.SPECTRUM, ("degree",))[0] = grid.power_by_degree(temperature)
            fields = [
                tasks.add(name, ("y", "lat", "lon"), "<f4", chunks=(1, 1, nz, nx))
                for name in layout.VOLUME_FIELDS
            ]
            for heights in grid.height_blocks():
                scalars = (
                    grid.values(temperature, heights).T,
                    *grid.values(modes["velocity"], heights).T,
                )
                for field, values in zip(fields, scalars, strict=True):
                    field[0, heights] = np.ascontiguousarray(values, field.dtype)


class _Tasks:
    """Lays `file` out as one set of one write, with all but the fields.

    `datasets` are those whose values differ between snapshots.
    """

    def __init__(self, file: h5py.File, points: Mapping[str, np.ndarray], columns: Columns) -> None:
        self._file = file
        file.attrs.update(set_number=0, handler_name=layout.SNAPSHOTS, writes=1)
        self._scales, self._tasks = file.create_group("scales"), file.create_group("tasks")
        self._scale("constant", "constant", np.zeros(1))
        self.datasets = {
            name: self._scale(name, name, np.zeros(1, kind)) for name, kind in _TIMES.items()
        }
        spans = {name: shape for name, shape in columns.shapes.items() if name in _OF_THE_SERIES}
        labels = {name: _OF_THE_SERIES[name][: len(shape)] for name, shape in spans.items()}
        indices = {
            label: np.arange(size)
            for name, shape in spans.items()
            for label, size in zip(labels[name], shape, strict=True)
        }
        self._axes = {
            name: self._scale(f"{name}_hash_{hashlib.sha1(values.data).hexdigest()}", name, values)
            for name, values in {**points, **indices}.items()
        }
        for name in spans:
            self.add(name, labels[name])

    def fill(self, number: int, moment: Mapping[str, ArrayLike]) -> None:
        """Write the values of the `datasets` so far."""
        self._file.attrs["set_number"] = number
        for name, dataset in self.datasets.items():
            if dataset.size:
                dataset[0] = moment[name]

    def add(
        self,
        name: str,
        labels: tuple[str, ...],
        kind: str = "<f8",
        chunks: tuple[int, ...] | None = None,
    ) -> h5py.Dataset:
        shape = 1, *(len(self._axes[label]) for label in labels)
        task = self.datasets[name] = self._tasks.create_dataset(name, shape, kind, chunks=chunks)
        space = np.ones(len(labels), bool)
        task.attrs.update(constant=~space, grid_space=space, scales=np.ones(len(labels)))
        task.dims[0].label = "t"
        for time in _TIMES:
            task.dims[0].attach_scale(self.datasets[time])
        for axis, label in enumerate(labels, start=1):
            task.dims[axis].label = label
            task.dims[axis].attach_scale(self._axes[label])
        return task

    def _scale(self, key: str, name: str, values: np.ndarray) -> h5py.Dataset:
        dataset = self._scales.create_dataset(key, data=values)
        dataset.make_scale(name)
        dataset.attrs.update(layout.GEOGRAPHIC.get(name, {}))
        return dataset
