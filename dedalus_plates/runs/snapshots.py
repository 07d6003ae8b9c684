"""Snapshots of the fields, laid out as Dedalus's file handlers lay out theirs."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from .. import folder as layout
from .. import spectra
from . import disk

if TYPE_CHECKING:
    from ..case import Case


def write_snapshot(
    folder: Path,
    case: Case,
    number: int,
    moment: dict[str, float],
    fields: dict[str, np.ndarray],
    positions: np.ndarray,
) -> None:
    """One set of one write. `moment` has `sim_time`, `wall_time`, `timestep` and `iteration`."""
    nx, y = case.grid.nx, spectra.gauss_nodes(case.grid.ny)
    x = np.arange(nx) * (case.fluid.aspect / nx)
    directory = folder / layout.SNAPSHOTS
    with disk.writing(directory):
        directory.mkdir(exist_ok=True)
    with disk.replacing_hdf5(directory / f"{layout.SNAPSHOTS}_s{number}.h5") as file:
        file.attrs.update(set_number=number, handler_name=layout.SNAPSHOTS, writes=1)
        scales, tasks = file.create_group("scales"), file.create_group("tasks")
        _scale(scales, "constant", "constant", np.zeros(1))
        times = [
            _scale(scales, name, name, np.array([value]))
            for name, value in (moment | {"write_number": number}).items()
        ]
        axes = {
            name: _scale(scales, f"{name}_hash_{hashlib.sha1(grid.data).hexdigest()}", name, grid)
            for name, grid in {"x": x, "y": y, "plate": np.arange(len(positions))}.items()
        }
        values = {name: spectra.to_grid(fields[name], nx, y) for name in layout.FIELDS}
        for name, data in (values | {"plate_position": positions}).items():
            task = tasks.create_dataset(name, data=data[None])
            space = np.ones(data.ndim, bool)
            task.attrs.update(constant=~space, grid_space=space, scales=np.ones(data.ndim))
            task.dims[0].label = "t"
            for scale in times:
                task.dims[0].attach_scale(scale)
            for axis, label in enumerate(("x", "y") if name in values else ("plate",), start=1):
                task.dims[axis].label = label
                task.dims[axis].attach_scale(axes[label])


def cut_snapshots(folder: Path, count: int) -> None:
    """Remove the snapshots after the first `count`."""
    with disk.writing(folder / layout.SNAPSHOTS):
        disk.remove_partial(folder / layout.SNAPSHOTS)
        for number, path in reversed(layout.snapshot_paths(folder).items()):
            if number > count:
                path.unlink()


def _scale(scales: h5py.Group, key: str, name: str, values: np.ndarray) -> h5py.Dataset:
    dataset = scales.create_dataset(key, data=values)
    dataset.make_scale(name)
    return dataset
