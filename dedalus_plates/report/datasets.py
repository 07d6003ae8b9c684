"""Series, snapshots and sweeps as xarray datasets that describe themselves and fit netCDF 3."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from .. import __version__
from ..case import Case, files, geometry_of
from ..case.values import Value
from ..geometry.sphere import Sphere
from ..storage.folder import GEOGRAPHIC, SPECTRUM
from .axes import Coordinates
from .fields import Snapshot, depth_means, field_names
from .rows import ensemble_row
from .statistics import Series, tracks_of
from .summaries import EnsembleSummary
from .tracks import SurfaceTracks

_LONG_NAMES = {
    "time": "time, in thermal diffusion times",
    "x": "distance along the walls",
    "z": "distance along the walls, across x",
    "component": "direction along the walls",
    "u": "velocity along x",
    "v": "upward velocity",
    "w": "velocity along z",
    "core_spin": "angular velocity of the core, towards larger x",
    "core_spin_rate": "size of the core's angular velocity",
    "dominant_degree": "degree that holds the most of the temperature's variance",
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
    "left": "index of the pair's left plate, or on a surface its first",
    "right": "index of the pair's right plate, or on a surface its second",
    "pair_distance": "distance between the pair's centres, over the length in x",
    "contact": "whether the pair is in contact",
    "contact_time": "share of time with plates in contact",
    "formation_number": "number of plates in the longest chain",
    "commonest_formation": "commonest formation number",
    "covering": "covering ratio",
    "reversals": "reversals of all plates",
    "plate_drift": "size of a plate's mean velocity",
    "core_drift": "size of the core's mean angular velocity",
    "ensemble": "name of the runs that differ in their seed alone",
    "members": "number of members that are averaged",
    "disagree": "whether the members lie far outside one another's error bars",
    "averaged": "whether the member counts in its ensemble's means",
    "window_start": "start of the averaging window",
    "window_stop": "end of the averaging window",
    "run": "name of the run's folder",
    "finished": "whether the run has reached time.stop",
    "case_file": "the run's case, as TOML",
}
# What differs in a shell, or is new there.
_ON_A_SPHERE = {
    "lon": {"long_name": "longitude", **GEOGRAPHIC["lon"]},
    "lat": {"long_name": "latitude", **GEOGRAPHIC["lat"]},
    "y": {"axis": "Z", "positive": "up"},
    "u": {"long_name": "eastward velocity"},
    "w": {"long_name": "northward velocity"},
    "area": {"long_name": "share of the sphere's area that each latitude stands for"},
    "degree": {"long_name": "degree of the spherical harmonics"},
    SPECTRUM: {"long_name": "what each degree adds to the mean square of the temperature"},
    "plate_position": {"long_name": "longitude and latitude of the centre", "units": "radians"},
    "plate_lon": {"long_name": "longitude of the plate's centre", "units": "degrees_east"},
    "plate_lat": {"long_name": "latitude of the plate's centre", "units": "degrees_north"},
    "core_spin": {"long_name": "angular velocity of the core"},
    "cartesian": {"long_name": "axis, with x towards lon = 0 on the equator and z north"},
    "centre_of_mass_velocity": {"long_name": "the plates' mean of (upward normal × velocity)"},
    "pair_distance": {"long_name": "distance between the pair's centres, over the circumference"},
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
    data = xr.Dataset({name: _by_row(name, rows) for name, rows in series.items()})
    tracks = tracks_of(case, series)
    if tracks is not None and len(tracks.time):
        data["plate_travel"] = ("time", "plate"), tracks.travel()
        name = "centre_of_mass_velocity"
        data[name] = _by_row(name, tracks.centre_of_mass_velocity())
        if isinstance(tracks, SurfaceTracks) and len(tracks.time) > 2:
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
    return _of_a_run(data, case)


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
            data[name] = _by_row(name, stacked(name))
    if SPECTRUM in first:
        data[SPECTRUM] = ("time", "degree"), stacked(SPECTRUM)
        data.coords["degree"] = np.arange(data.sizes["degree"])
    if "plate_position" not in data:
        data["plate_position"] = _BY_PLATE[:2], np.empty((len(snapshots), 0))
    return _of_a_run(data, case)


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
    return _described(data, _shared_case(runs))


def ensemble_dataset(ensembles: Sequence[EnsembleSummary], runs: Sequence[SweepRun]) -> xr.Dataset:
    """Each statistic's mean over `ensemble`, and its members' values over `seed` too."""
    by_name, rows = {run.name: run for run in runs}, list(map(ensemble_row, ensembles))
    members = [[by_name[name] for name in e["members"] if name in by_name] for e in ensembles]
    seeds = sorted({run.case.initial.seed for run in runs})
    by_seed = [{run.case.initial.seed: run for run in each} for each in members]
    grid = [[found.get(seed) for seed in seeds] for found in by_seed]
    names = dict.fromkeys(name for row in rows for name in row)
    data = xr.Dataset(
        {name: ("ensemble", [row.get(name, np.nan) for row in rows]) for name in names},
        {"ensemble": [each["name"] for each in ensembles], "seed": _column(seeds)},
    )
    data["finished"] = (
        "ensemble",
        [each["finished"] for each in ensembles],
        {"long_name": "whether all members have finished and count"},
    )
    data["disagree"] = "ensemble", [bool(each["disagreements"]) for each in ensembles]
    for key in ensembles[0]["where"]:
        data.coords[key] = "ensemble", _column([each[0].place[key] for each in members])
    both = ("ensemble", "seed")
    data.coords["run"] = both, [[run.name if run else "" for run in line] for line in grid]
    counted = [name for each in ensembles for name in each["averaged"]]
    data["averaged"] = both, np.isin(data.coords["run"], counted)
    for name in dict.fromkeys(name for run in runs for name in run.row):
        values = [[run.row.get(name, np.nan) if run else np.nan for run in line] for line in grid]
        data[f"member_{name}"] = both, values, {"long_name": f"{_long_name(name)}, of one member"}
    return _described(data, _shared_case(runs))


def _shared_case(runs: Sequence[SweepRun]) -> str:
    first, *others = (run.case.to_dict() for run in runs)
    shared = {
        table: {k: v for k, v in keys.items() if all(o[table].get(k) == v for o in others)}
        for table, keys in first.items()
        if all(table in other for other in others)
    }
    return files.write(shared)


def _by_row(name: str, rows: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """A variable over `time`, and over the plates or a vector's components."""
    if name.startswith("plate_") or rows.ndim == 1:
        return _BY_PLATE[: rows.ndim], rows
    return ("time", "cartesian" if rows.shape[1] == 3 else "component"), rows


def _of_a_run(data: xr.Dataset, case: Case) -> xr.Dataset:
    if isinstance(geometry_of(case).wall, Sphere):
        data = _geographic(data)
    elif "component" in data.dims:
        data.coords["component"] = ["x", "z"]
    return _described(data, case.to_toml())


def _geographic(data: xr.Dataset) -> xr.Dataset:
    """A shell's dataset, with the names, units and order of axes of the CF conventions."""
    lon, lat = np.moveaxis(np.degrees(data["plate_position"].values), -1, 0)
    data["plate_lon"], data["plate_lat"] = (_BY_PLATE[:2], lon % 360), (_BY_PLATE[:2], lat)
    data.coords["component"] = ["east", "north"]
    if "cartesian" in data.dims:
        data.coords["cartesian"] = ["x", "y", "z"]
    if "lat" in data.dims:
        data.coords["area"] = "lat", np.polynomial.legendre.leggauss(data.sizes["lat"])[1] / 2
        data = data.transpose(..., "y", "lat", "lon")
    for name, variable in data.variables.items():
        variable.attrs.update(_ON_A_SPHERE.get(str(name), {}))
    return data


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
    if data.sizes.get("plate") == 0:
        # netCDF 3 allows one empty dimension, and only as a variable's first.
        data = data.transpose("plate", ...) if data.sizes["time"] else data.drop_dims("plate")
    for name, variable in data.variables.items():
        variable.attrs.setdefault("long_name", _long_name(str(name)))
        if variable.dtype.kind == "i" and variable.values.max(initial=0) >= 2**31:
            variable.encoding["dtype"] = "float64"
    return data.assign_attrs(case=case, source=f"dedalus-plates {__version__}")
