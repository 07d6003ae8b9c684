"""Series, snapshots and sweeps as xarray datasets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..storage.folder import FIELDS
from .fields import vertical_means
from .statistics import Series
from .tracks import Tracks


def series_dataset(series: Series, tracks: Tracks | None, contact_gap: float) -> xr.Dataset:
    """The series over `time` and `plate`, with what follows from the tracks."""
    data = xr.Dataset(
        {name: (("time", "plate")[: values.ndim], values) for name, values in series.items()}
    )
    if tracks is None or not len(tracks.time):
        return data
    data["plate_travel"] = ("time", "plate"), tracks.travel()
    data["centre_of_mass_velocity"] = "time", tracks.centre_of_mass_velocity()
    if len(tracks.widths) > 1:
        data["pair_distance"] = ("time", "pair"), tracks.pair_distances()
        data["contact"] = ("time", "pair"), tracks.contacts(contact_gap)
        data["formation_number"] = "time", tracks.formation_number(contact_gap)
        data = data.assign_coords(left=("pair", tracks.pairs[0]), right=("pair", tracks.pairs[1]))
        data.attrs["contact_gap"] = contact_gap
    return data.assign_coords(width=("plate", tracks.widths))


def snapshot_dataset(snapshots: Sequence[Mapping[str, Any]], period: float) -> xr.Dataset:
    """The fields over `time`, `x` and `y`, with their vertical means."""
    means = [vertical_means(snapshot, period) for snapshot in snapshots]
    data = xr.Dataset(
        {name: (("time", "x", "y"), np.stack([s[name] for s in snapshots])) for name in FIELDS},
        {"time": [s["time"] for s in snapshots], "x": snapshots[0]["x"], "y": snapshots[0]["y"]},
    )
    for name in ("temperature", "vertical_velocity"):
        data[f"mean_{name}"] = ("time", "x"), np.stack([mean[name] for mean in means])
    positions = [snapshot.get("plate_position", np.empty(0)) for snapshot in snapshots]
    data["plate_position"] = ("time", "plate"), np.stack(positions)
    return data


def sweep_dataset(
    rows: Mapping[str, Mapping[str, float]], where: Sequence[Mapping[str, Any]]
) -> xr.Dataset:
    """One value a `run` for each statistic, with the varied keys as coordinates."""
    names = dict.fromkeys(name for row in rows.values() for name in row)
    data = xr.Dataset(
        {name: ("run", [row.get(name, np.nan) for row in rows.values()]) for name in names},
        {"run": list(rows)},
    )
    return data.assign_coords({key: ("run", [w[key] for w in where]) for key in where[0]})
