"""Series, snapshots and sweeps as xarray datasets that describe themselves and fit netCDF 3."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from .. import __version__
from ..case import Case, files, geometry_of
from ..case.values import Value
from .axes import Coordinates
from .fields import Snapshot, depth_means, field_names
from .statistics import Series, tracks_of
from .tracks import PlaneTracks

_LONG_NAMES = {
    "time": "time, in thermal diffusion times",
    "x": "distance along the walls",
    "z": "distance along the walls, across x",
    "component": "direction along the walls",
    "u": "velocity along x",
    "v": "upward velocity",
    "w": "velocity along z",
    "core_spin": "angular velocity of the core, towards larger x",
    "plate_angle": "angle of the plate, from x towards z",
    "plate_spin": "angular velocity of the plate",
    "plate_spin_rate": "mean size of the plates' angular velocity",
    "lag": "time between two positions",
    "mean_squared_displacement": "mean squared displacement of the plates, over the whole run",
    "y": "height above the bottom",
    "iteration": "steps taken",
    "step": "time step",
    "nusselt": "Nusselt number at the bottom",
    "nusselt_top": "Nusselt number at the top",
    "reynolds": "Reynolds number",
    "rms_speed": "rms speed of the fluid",
    "mean_temperature": "mean temperature of the layer",
    "plate_position": "position of the plate's centre",
    "plate_travel": "total distance that the plate has travelled",
    "plate_speed": "mean speed of the plates",
    "centre_of_mass_velocity": "velocity of the plates' centre of mass",
    "centre_of_mass_speed": "speed of the plates' centre of mass",
    "width": "width of the plate",
    "left": "index of the pair's left plate, or on a plane its first",
    "right": "index of the pair's right plate, or on a plane its second",
    "pair_distance": "distance between the pair's centres, over the length in x",
    "contact": "whether the pair is in contact",
    "contact_time": "share of time with plates in contact",
    "formation_number": "number of plates in the longest chain",
    "commonest_formation": "commonest formation number",
    "covering": "covering ratio",
    "reversals": "reversals of all plates",
    "window_start": "start of the averaging window",
    "window_stop": "end of the averaging window",
    "run": "name of the run's folder",
    "finished": "whether the run has reached time.stop",
    "case_file": "the run's case, as TOML",
}
_BY_PLATE = ("time", "plate", "component")


class SweepRun(NamedTuple):
    name: str
    case: Case
    place: Coordinates
    finished: bool
    row: Mapping[str, float]


def series_dataset(case: Case, series: Series, contact_gap: float) -> xr.Dataset:
    """The series over `time` and `plate`, with what follows from the tracks."""
    data = xr.Dataset({name: (_BY_PLATE[: rows.ndim], rows) for name, rows in series.items()})
    tracks = tracks_of(case, series)
    if tracks is not None and len(tracks.time):
        data["plate_travel"] = ("time", "plate"), tracks.travel()
        velocity = tracks.centre_of_mass_velocity()
        data["centre_of_mass_velocity"] = ("time", "component")[: velocity.ndim], velocity
        if isinstance(tracks, PlaneTracks) and len(tracks.time) > 2:
            data.coords["lag"], squares = tracks.mean_squared_displacement()
            data["mean_squared_displacement"] = "lag", squares
        if len(tracks.widths) > 1:
            data["pair_distance"] = ("time", "pair"), tracks.pair_distances()
            data["contact"] = ("time", "pair"), tracks.contacts(contact_gap)
            data["formation_number"] = "time", tracks.formation_number(contact_gap)
            left, right = tracks.pairs
            data = data.assign_coords(left=("pair", left), right=("pair", right))
            data.attrs["contact_gap"] = contact_gap
        data = data.assign_coords(width=("plate", tracks.widths))
    return _described(data, case.to_toml())


def snapshot_dataset(case: Case, snapshots: Sequence[Snapshot]) -> xr.Dataset:
    """The fields over `time`, the axes along the walls and `y`, with their vertical means."""
    geometry = geometry_of(case)
    means = [depth_means(snapshot, geometry) for snapshot in snapshots]
    first, along = snapshots[0], ("time", *geometry.axes)

    def stacked(name: str) -> np.ndarray:
        return np.stack([snapshot[name] for snapshot in snapshots])

    data = xr.Dataset(
        {name: ((*along, "y"), stacked(name)) for name in field_names(first)},
        {"time": stacked("time"), **{axis: first[axis] for axis in (*geometry.axes, "y")}},
    )
    for name in ("temperature", "vertical_velocity"):
        label = {"long_name": f"{_long_name(name)}, averaged over the depth"}
        data[f"mean_{name}"] = along, np.stack([mean[name] for mean in means]), label
    for name in ("plate_position", "plate_angle", "core_spin"):
        if name in first:
            data[name] = _BY_PLATE[: 1 + np.ndim(first[name])], stacked(name)
    if "plate_position" not in data:
        data["plate_position"] = _BY_PLATE[:2], np.empty((len(snapshots), 0))
    return _described(data, case.to_toml())


def sweep_dataset(runs: Sequence[SweepRun]) -> xr.Dataset:
    """One value a `run` for each statistic, with the varied keys as coordinates."""
    names = dict.fromkeys(name for run in runs for name in run.row)
    data = xr.Dataset(
        {name: ("run", [run.row.get(name, np.nan) for run in runs]) for name in names},
        {"run": [run.name for run in runs]},
    )
    data["finished"] = "run", [run.finished for run in runs]
    for key in runs[0].place:
        data.coords[key] = "run", _column([run.place[key] for run in runs])
    data.coords["case_file"] = "run", [run.case.to_toml() for run in runs]
    first, *others = (run.case.to_dict() for run in runs)
    shared = {
        table: {k: v for k, v in keys.items() if all(o[table].get(k) == v for o in others)}
        for table, keys in first.items()
        if all(table in other for other in others)
    }
    return _described(data, files.write(shared))


def _column(values: Sequence[Value | None]) -> np.ndarray:
    """Numbers as numbers, with NaN for a run that has none. With any word or list, all as text."""
    numbers = [np.nan if value is None else value for value in values]
    column = np.array(numbers) if all(isinstance(n, int | float) for n in numbers) else None
    # netCDF 3 stores a whole number in 32 bits, or as a double, and a long seed fits neither.
    if column is None or (column.dtype.kind == "i" and column.max() > 2**53):
        return np.array(["none" if value is None else str(value) for value in values])
    return column


def _long_name(name: str) -> str:
    if name.endswith("_error"):
        return f"standard error of the {_long_name(name.removesuffix('_error'))}"
    return _LONG_NAMES.get(name, name if "." in name else name.replace("_", " "))


def _described(data: xr.Dataset, case: str) -> xr.Dataset:
    if "component" in data.dims:
        data.coords["component"] = ["x", "z"]
    if data.sizes.get("plate") == 0:
        # netCDF 3 allows one empty dimension, and only as a variable's first.
        data = data.transpose("plate", ...) if data.sizes["time"] else data.drop_dims("plate")
    for name, variable in data.variables.items():
        variable.attrs.setdefault("long_name", _long_name(str(name)))
        if variable.dtype.kind == "i" and variable.values.max(initial=0) >= 2**31:
            variable.encoding["dtype"] = "float64"
    return data.assign_attrs(case=case, source=f"dedalus-plates {__version__}")
