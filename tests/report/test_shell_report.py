"""Statistics, pictures and exports of a shell, from tracks and fields that are made up."""

import json
from contextlib import ExitStack

import numpy as np
import pytest
import xarray as xr
from matplotlib import colormaps
from numpy import cos, pi, sin
from PIL import Image
from pytest import approx
from report_bench import first_picture, vtk_array
from scipy.spatial.transform import Rotation

from dedalus_plates import Case, Run
from dedalus_plates.case import geometry_of
from dedalus_plates.geometry import harmonics
from dedalus_plates.geometry.field_grids import field_grid
from dedalus_plates.geometry.sphere import local_axes, points_of, unit_vectors
from dedalus_plates.report import format_summary, globes, panels
from dedalus_plates.report.statistics import summarise, tracks_of
from dedalus_plates.storage.description import NewFolder
from dedalus_plates.storage.folder import MEASURES
from dedalus_plates.storage.run_checkpoints import RunCheckpoints
from dedalus_plates.storage.writer import ResultWriter

TIME = np.linspace(0, 1, 201)
STARTS = [[3, 0], [1, 0.9]]
CASE = Case(
    fluid={"geometry": "shell", "inner_radius": 1, "bottom": "free-core"},
    plates={"widths": [2, 1.2], "positions": STARTS},
    grid={"nx": 16, "nz": 6, "ny": 6},
    time={"stop": 1},
)
FLOW = np.array([1.0, -2, 3])  # the fluid turns about this


def carried(starts, *rotations):
    """The series of caps that each keep one rotation vector, on a sphere of radius 2."""
    turned = (Rotation.from_rotvec(np.outer(TIME, each)) for each in rotations)
    centres = np.stack([t.apply(unit_vectors(s)) for t, s in zip(turned, starts, strict=True)], 1)
    position = points_of(centres)
    east, north, up = np.einsum("tpij,pj->itp", local_axes(position), np.array(rotations, float))
    return {
        "time": TIME,
        "iteration": np.arange(len(TIME)),
        **{name: np.ones_like(TIME) for name in ("step", *MEASURES)},
        "plate_position": position,
        "plate_velocity": 2 * np.stack([north, -east], axis=-1),
        "plate_spin": up,
        "core_spin": 2 * np.column_stack([cos(2 * pi * TIME), sin(2 * pi * TIME), 0 * TIME]),
    }


def temperature(up, y, time=0.0):
    """Of degree 1 at first, and more and more of degree 2."""
    return 0.3 + y * (0.2 * up[..., 1] + time * up[..., 0] * up[..., 2])


def make_run(folder, case, series, times=(0.0, 0.5, 1.0)):
    with ExitStack() as held:
        NewFolder(folder, held).create(case, "dedalus", None, {})
    rows = [{name: values[row] for name, values in series.items()} for row in range(len(TIME))]
    writer = ResultWriter(folder, case, RunCheckpoints(folder), 0, 0)
    writer.add_rows(rows)
    lon, lat, y = field_grid(geometry_of(case), case.grid.ny).points.values()
    axes = local_axes(np.stack(np.meshgrid(lon, lat, indexing="ij"), axis=-1))
    along = np.einsum("ijkl,ijl->ijk", axes[:, :, [0, 2, 1]], np.cross(FLOW, axes[:, :, 2]))
    velocity = harmonics.from_grid(along[:, :, None] * (1 + y)[:, None])
    for time in times:
        row = rows[round(200 * time)]
        heat = harmonics.from_grid(temperature(axes[:, :, None, 2], y, time))
        moment = row | {"sim_time": time, "wall_time": 0, "timestep": 1}
        writer.add_snapshot(moment, {"temperature": heat, "velocity": velocity})
    writer.close()
    return Run(folder)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return make_run(tmp_path_factory.mktemp("shell"), CASE, carried(STARTS, [0, 0, 1], [0, 2, 1]))


@pytest.mark.parametrize(
    "axis", [[0, 0, 1], [sin(3), -cos(3), 0], [0.6 * sin(3), -0.6 * cos(3), 0.8]]
)
def test_a_cap_goes_straight_on_round_any_great_circle(axis):
    case, series = (
        CASE.replace({"plates.widths": [2], "plates.positions": [[3, 0]]}),
        carried([[3, 0]], 8 * np.array(axis)),
    )
    found = summarise(case, series, 0, None, 2)
    (plate,), squares = found["plates"], found["mean_squared_displacement"]
    speeds = plate["travel"], found["plate_speed"]["mean"], found["centre_of_mass_speed"]["mean"]
    assert speeds == approx([16] * 3) and found["covering"] == approx(sin(0.25) ** 2)
    assert plate["displacement"] == approx(2 * (8 - 2 * pi) * series["plate_velocity"][0, 0] / 16)
    assert (plate["reversals"], plate["turn"]) == approx((0, 0))
    assert found["velocity_histogram"]["share"][20] == approx(1)
    assert squares["mean"] == approx(4 * np.arccos(cos(8 * np.array(squares["lag"]))) ** 2)
    assert [each["mean"] for each in found["core_spin"]] == approx([0, 0, 0])
    assert found["core_spin_rate"]["mean"] == approx(2)


def test_statistics_do_not_change_when_the_whole_run_is_turned():
    rotations = np.array([[0, 0, 5], [0.5, 1, -2]])
    starts, turn = np.array([[3, 0], [1, 0.3]]), Rotation.from_rotvec([1.2, -0.9, 0.4])
    one, other = (
        summarise(CASE, carried(*given), 0, None, 2)
        for given in (
            (starts, *rotations),
            (points_of(turn.apply(unit_vectors(starts))), *turn.apply(rotations)),
        )
    )
    assert 0.05 < one["contact_time"]["mean"] < 0.5
    for name in ("plate_speed", "plate_spin_rate", "centre_of_mass_speed", "formation_number"):
        assert other[name] == approx(one[name])
    assert other["pairs"][0]["distance"] == approx(one["pairs"][0]["distance"])
    for name, key in (("velocity_histogram", "share"), ("mean_squared_displacement", "mean")):
        assert other[name][key] == approx(one[name][key])


def test_the_mark_on_a_cap_turns_with_it_even_over_a_pole():
    rotations = [[sin(3), -cos(3), 0], [1, 4, 2]]
    series = carried(STARTS, *(3 * np.array(rotations)))
    headings, axes = (
        tracks_of(CASE, series).headings()[-1],
        local_axes(series["plate_position"][-1]),
    )
    found = cos(headings)[:, None] * axes[:, 0] + sin(headings)[:, None] * axes[:, 1]
    marks = Rotation.from_rotvec(3 * np.array(rotations)).apply(local_axes(STARTS)[:, 0])
    assert found == approx(marks, abs=0.01)


def test_a_curve_on_the_map_follows_great_circles_and_breaks_at_the_date_line():
    drawn = globes.on_the_map(np.array([[2.5, 0], [3.5, 0], [3.5, 1.2], [3.5 - pi, 1.2]]))
    gap, *at_the_pole = np.flatnonzero(np.isnan(drawn[:, 0]))
    assert drawn[[gap - 1, gap + 1]] == approx(np.array([[pi, 0], [-pi, 0]]))
    assert drawn[np.array(at_the_pole, int) - 1, 1] == approx(pi / 2, abs=1e-4)
    beyond = drawn[gap:][drawn[gap:, 1] > 0.1]
    assert unit_vectors(beyond) @ [sin(3.5), -cos(3.5), 0] == approx(0, abs=1e-4)
    assert beyond[:, 1].max() == approx(pi / 2)


def test_the_spectrum_is_the_mean_over_the_windows_snapshots(run):
    # The mean of y² over the shell is 31/70, and those of the two harmonics' squares 1/3 and 1/15.
    for window, square, degree in (((0, 1), 0.375, 2), ((0, 0.2), 0, 1), ((0.6, 0.7), 0.25, 2)):
        summary = json.loads(json.dumps(run.summary(*window), allow_nan=False))
        powers = [0.09, 0.04 / 3 * 31 / 70, square / 15 * 31 / 70, 0, 0, 0]
        assert summary["temperature_spectrum"]["power"] == approx(powers)
        assert summary["dominant_degree"] == degree
    text = format_summary(summary)
    assert "peaks at degree 2" in text and "core spin about z" in text
    assert run.row(0)["core_spin_rate"] == approx(2) and run.row(0)["dominant_degree"] == 2


def test_snapshots_follow_the_geographical_conventions(run, tmp_path):
    for data in (run.to_xarray(), run.snapshots()):
        data.to_netcdf(tmp_path / "data.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "data.nc"), data)
    assert (data.lon.units, data.lat.units) == ("degrees_east", "degrees_north")
    assert data.temperature.dims == ("time", "y", "lat", "lon")
    assert data.lon.values == approx(22.5 * np.arange(16)) and (data.lat.diff("lat") > 0).all()
    lon, lat = np.radians(data.lon), np.radians(data.lat)
    assert abs(data.temperature[0] - 0.3 - 0.2 * data.y * cos(lat) * sin(lon)).max() < 1e-7
    assert abs(data.w - (1 + data.y) * (sin(lon) + 2 * cos(lon))).max() < 1e-6
    assert (sin(lat) ** 2).weighted(data.area).mean() == approx(1 / 3)
    assert data.plate_lon[-1, 0] == approx(np.degrees(4))


def test_the_export_is_a_closed_sphere_with_cartesian_vectors(run):
    path = run.export() / "fields_00002.vts"
    points, velocity = (vtk_array(path, n).reshape(8, 8, 17, 3) for n in ("points", "velocity"))
    radius = np.linalg.norm(points, axis=-1)
    assert (radius.min(), radius.max(), points[..., 2].min()) == approx((1, 2, -2))
    assert (points[:, :, 0] == points[:, :, -1]).all() and not np.ptp(points[:, -1], axis=1).any()
    assert velocity == approx(np.cross(FLOW, points), abs=1e-4)
    expected = temperature(points / radius[..., None], radius - 1, 1)
    assert vtk_array(path, "temperature") == approx(expected.ravel(), abs=1e-5)
    rims = vtk_array(path.with_name("plates_00002.vtu"), "points").reshape(2, -1, 3)
    assert rims[0] @ [cos(4), sin(4), 0] == approx(2 * cos(0.5))


@pytest.mark.slow
def test_the_map_and_the_equator_show_the_field_and_the_caps(run, tmp_path):
    (*_, world, cut, _), colour = first_picture(run)
    first, level = panels.plate_colours(1)[0, :3], run.snapshots().y.sel(y=0.9, method="nearest")

    def inferno(value):
        return np.array(colormaps["inferno"](float(value) ** 0.5)[:3])

    assert colour(world, -1.4, 0.26) == inferno(0.3 + 0.2 * level * cos(0.26) * sin(-1.4))
    assert colour(world, 2.5, 0.02) == first and colour(world, 3.5 - 2 * pi, 0.02) == first
    assert colour(cut, 0, 1.8) == inferno(0.46) and colour(cut, 0, -1.8) == inferno(0.14)
    assert colour(cut, -2.04, 0) == first and colour(cut, 2.04 * cos(1), 2.04 * sin(1)) == np.ones(
        3
    )
    assert Image.open(run.movie(tmp_path, "gif")).n_frames == 3
