"""Snapshots of the fields, laid out as Dedalus's file handlers lay out theirs."""

from __future__ import annotations

import hashlib
import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np
from numpy.typing import ArrayLike

from ..geometry import spectra
from . import disk
from . import folder as layout
from .columns import Columns

if TYPE_CHECKING:
    from ..case import Case

_TIMES = {
    "sim_time": "<f8",
    "wall_time": "<f8",
    "timestep": "<f8",
    "iteration": "<i8",
    "write_number": "<i8",
}


class SnapshotWriter:
    """Writes one file a snapshot, after removing all but the first `count`.

    Laying out an HDF5 file costs tens of steps. So that is done once, in memory, and each
    snapshot only fills in its values.
    """

    def __init__(self, folder: Path, case: Case, count: int) -> None:
        self._directory = folder / layout.SNAPSHOTS
        self._nx, self._y = case.grid.nx, spectra.gauss_nodes(case.grid.ny)
        x = np.arange(self._nx) * (case.fluid.aspect / self._nx)
        self._image = io.BytesIO()
        with disk.new_hdf5(self._image) as file:
            datasets = _lay_out(file, x, self._y, Columns.of(case).plates)
            self._slots = {
                name: (dataset.id.get_offset(), dataset.dtype)
                for name, dataset in datasets.items()
                if dataset.size
            }
        self._count = self._synced = count
        with disk.writing(self._directory):
            self._directory.mkdir(exist_ok=True)
            disk.remove_partial(self._directory)
            for number, path in reversed(layout.snapshot_paths(folder).items()):
                if number > count:
                    path.unlink()

    def write(self, moment: Mapping[str, ArrayLike], fields: dict[str, np.ndarray]) -> None:
        """Add a snapshot. `moment` has the times but `write_number`, and the plates' positions."""
        number = self._count + 1
        grids = {name: spectra.to_grid(fields[name], self._nx, self._y) for name in layout.FIELDS}
        values = {**moment, **grids, "write_number": number}
        for name, (offset, dtype) in self._slots.items():
            self._image.seek(offset)
            self._image.write(np.asarray(values[name], dtype).tobytes())
        with h5py.File(self._image, "r+") as file:
            file.attrs.modify("set_number", number)
        with disk.replacing(self._path(number), durable=False) as raw:
            raw.write(self._image.getvalue())
        self._count = number

    def sync(self) -> None:
        """Make the snapshots so far survive a power cut."""
        for number in range(self._synced + 1, self._count + 1):
            disk.sync(self._path(number))
        disk.sync(self._directory)
        self._synced = self._count

    def _path(self, number: int) -> Path:
        return self._directory / f"{layout.SNAPSHOTS}_s{number}.h5"


def _lay_out(file: h5py.File, x: np.ndarray, y: np.ndarray, plates: int) -> dict[str, h5py.Dataset]:
    """One set of one write. Returns the datasets whose values differ between snapshots."""
    file.attrs.update(set_number=0, handler_name=layout.SNAPSHOTS, writes=1)
    scales, tasks = file.create_group("scales"), file.create_group("tasks")
    _scale(scales, "constant", "constant", np.zeros(1))
    times = {name: _scale(scales, name, name, np.zeros(1, kind)) for name, kind in _TIMES.items()}
    axes = {
        name: _scale(scales, f"{name}_hash_{hashlib.sha1(grid.data).hexdigest()}", name, grid)
        for name, grid in {"x": x, "y": y, "plate": np.arange(plates)}.items()
    }
    spans = dict.fromkeys(layout.FIELDS, ["x", "y"]) | {"plate_position": ["plate"]}
    for name, labels in spans.items():
        task = tasks.create_dataset(name, data=np.zeros([1, *(len(axes[a]) for a in labels)]))
        space = np.ones(len(labels), bool)
        task.attrs.update(constant=~space, grid_space=space, scales=np.ones(len(labels)))
        task.dims[0].label = "t"
        for scale in times.values():
            task.dims[0].attach_scale(scale)
        for axis, label in enumerate(labels, start=1):
            task.dims[axis].label = label
            task.dims[axis].attach_scale(axes[label])
    return times | dict(tasks)


def _scale(scales: h5py.Group, key: str, name: str, values: np.ndarray) -> h5py.Dataset:
    dataset = scales.create_dataset(key, data=values)
    dataset.make_scale(name)
    return dataset
