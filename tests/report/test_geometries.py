"""Statistics, pictures and exports of the tank, the annulus and the box."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from matplotlib import colormaps
from PIL import Image
from pytest import approx
from report_bench import first_picture, vtk_array

import dedalus_plates
from dedalus_plates import Case, InputError
from dedalus_plates.case import geometry_of
from dedalus_plates.cli import main
from dedalus_plates.geometry import spectra
from dedalus_plates.report import format_summary, panels
from dedalus_plates.report.fields import depth_means
from dedalus_plates.report.statistics import summarise
from dedalus_plates.report.summaries import for_json
from dedalus_plates.storage.folder import MEASURES

TIME = np.linspace(0, 1, 201)
BAR = [[0, 0], [1.6, 0], [1.6, 0.4], [0, 0.4]]
SMALL = {
    "tank": {
        "fluid.aspect": 3,
        "plates.positions": [0.6, 2.4],
        "initial.temperature": "1 - y + 0.2*sin(pi*y)*cos(pi*x/3)",
    },
    "annulus": {
        "fluid.inner_radius": 1,
        "fluid.bottom": "free-core",
        "plates.positions": [0.2, np.pi],
        "initial.temperature": "1 - y + 0.2*sin(pi*y)*sin(lon)",
    },
    "box": {
        "fluid.aspect": 3,
        "fluid.breadth": 2,
        "plates.positions": [[2.8, 0.5], [1.5, 1.5]],
        "initial.temperature": "1 - y + 0.2*sin(pi*y)*cos(2*pi*x/3)*sin(pi*z)",
    },
}


def summary_of(case, position, velocity, angle=0.0, spin=0.0, **options):
    turning = {"plate_angle": angle, "plate_spin": spin} if np.ndim(position) == 3 else {}
    series = {
        "time": TIME,
        "iteration": np.arange(len(TIME)),
        **{name: np.ones_like(TIME) for name in MEASURES},
        "plate_position": position,
        "plate_velocity": np.broadcast_to(velocity, position.shape),
        **{name: np.broadcast_to(v, position.shape[:2]) for name, v in turning.items()},
    }
    return for_json(summarise(case, series, 0, None, options.get("contact_gap", 2)))


def box(**plates):
    return Case(fluid={"geometry": "box", "breadth": 3}, plates=plates)


def resting(*positions):
    return np.broadcast_to(np.array(positions, float), (len(TIME), *np.shape(positions)))


def test_a_plate_that_goes_round_a_circle():
    turn = np.exp(6j * np.pi * TIME)[:, None]
    position, velocity = (np.stack([z.real, z.imag], -1) for z in (2 * turn, 12j * np.pi * turn))
    found = summary_of(box(), position, velocity, -3 * TIME[:, None], -3)
    (plate,), squares = found["plates"], found["mean_squared_displacement"]
    assert [found["plate_speed"]["mean"], plate["travel"]] == approx([12 * np.pi] * 2)
    assert [v["mean"] for v in plate["velocity"]] == approx([0, 0], abs=1e-9)
    assert [plate[name]["mean"] for name in ("spin", "spin_rate")] == [-3, 3]
    assert (plate["turn"], found["covering"]) == approx((-3, 0.2))
    assert squares["mean"] == approx(16 * np.sin(3 * np.pi * np.array(squares["lag"])) ** 2)


def test_a_group_joins_across_both_seams():
    places = [[0.3, 0.3], [3.5, 0.3], [7.5, -0.5], [2, 1.5]]
    found = summary_of(box(widths=[0.75] * 4, positions=places), resting(*places), 0.0)
    touching = [pair["plates"] for pair in found["pairs"] if pair["contact_time"]["mean"]]
    assert (touching, found["commonest_formation"]) == ([[0, 1], [1, 2]], 3)


def test_polygons_touch_only_when_they_are_turned_to_each_other():
    places = [[1, 1.5], [2.02, 1.5]]
    case = box(outlines=[BAR, BAR], positions=places, angles=[np.pi / 2] * 2)
    angle = np.stack([np.where(TIME < 0.25, 0, np.pi / 2), np.pi / 2 + 0 * TIME], axis=1)
    found = summary_of(case, resting(*places), 0.0, angle)
    assert found["contact_time"]["mean"] == approx(0.25, abs=0.005)
    assert (
        summary_of(case, resting(*places), 0.0, angle, contact_gap=32)["contact_time"]["mean"] == 1
    )


def test_strips_have_the_statistics_of_the_layer():
    plates = {"widths": [1, 0.5], "positions": [0.5, 2]}
    x = resting(0.5, 2) + np.sin(20 * TIME)[:, None] * [0.35, -0.35]
    u = np.gradient(x, TIME, axis=0)
    layer = summary_of(Case(plates=plates), x, u)
    pairs = np.stack([x, resting(0, 1)], -1), np.stack([u, 0 * u], -1)
    strips = summary_of(box(shape="strip", **plates), *pairs)
    assert layer["contact_time"]["mean"] > 0
    for name in ("covering", "plate_speed", "centre_of_mass_speed", "contact_time"):
        assert strips[name] == approx(layer[name])
    assert strips["pairs"] == layer["pairs"]
    assert strips["plates"][1]["reversals"] == layer["plates"][1]["reversals"] == 6


def test_plates_at_the_two_ends_of_a_tank_do_not_touch():
    plates = {"widths": [1, 1], "positions": [0.5, 3.5]}
    for geometry, pairs, share in (("layer", 2, 1), ("tank", 1, 0)):
        case = Case(fluid={"geometry": geometry}, plates=plates)
        found = summary_of(case, resting(0.5, 3.5), 0.0)
        assert (len(found["pairs"]), found["contact_time"]["mean"]) == (pairs, share)


def test_the_mean_upward_velocity_in_a_tank_and_in_an_annulus():
    y = spectra.gauss_nodes(16)
    tank = geometry_of(Case(fluid={"geometry": "tank", "aspect": np.pi}))
    ring = geometry_of(Case(fluid={"geometry": "annulus", "inner_radius": 1}))
    for geometry, x, profile, mean in (
        (tank, np.pi * spectra.tank_points(15), y**2, 1 / 3),
        (ring, np.arange(16) * np.pi / 4, 1 + 0 * y, 2 * np.log(2)),
    ):
        stream = np.outer(np.sin(x), profile)
        snapshot = {"x": x, "y": y, "temperature": stream, "stream_function": stream}
        assert depth_means(snapshot, geometry)["vertical_velocity"] == approx(-mean * np.cos(x))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    home, made = tmp_path_factory.mktemp("geometries"), {}
    common = Case(
        fluid={"rayleigh": 1e4},
        plates={"widths": [1.0, 0.8], "edge": 0.5},
        grid={"nx": 32, "ny": 10},
        time={"stop": 1e-3, "step": 1e-4},
        initial={"noise": 0},
        output={"series_steps": 1, "snapshot_interval": 1},
    )

    def run(geometry):
        if geometry not in made:
            changes = {"fluid.geometry": geometry, **SMALL[geometry]}
            case = common.replace(changes | ({"grid.nx": 12} if geometry == "box" else {}))
            made[geometry] = dedalus_plates.run(
                case, home / geometry, solver="reference", progress=False
            )
        return made[geometry]

    return run


def inferno(temperature):
    return np.array(colormaps["inferno"](temperature)[:3])


FIRST, SECOND = panels.plate_colours(2)[:, :3]


@pytest.mark.slow
def test_the_tank_is_drawn_alone(runs):
    (ax, *_), colour = first_picture(runs("tank"))
    assert ax.get_xlim() == (0, 3)
    assert colour(ax, 0.1, 0.5) == inferno(0.7) and colour(ax, 2.9, 0.5) == inferno(0.3)


@pytest.mark.slow
def test_the_ring_has_its_plates_and_a_mark_that_turns_with_the_core(runs):
    run = runs("annulus")
    (*_, ax, _), colour = first_picture(run)
    assert colour(ax, 0, 1.5) == inferno(0.7) and colour(ax, 0, -1.5) == inferno(0.3)
    assert colour(ax, 2.04, -0.1) == FIRST and colour(ax, 0, 2.04) == SECOND
    # A core that has turned for as long before the snapshot as the run lasts.
    series = run.series
    series |= {"time": series["time"] - 1e-3, "core_spin": np.full(11, 500 * np.pi)}
    (*_, ax, _), colour = first_picture(run, series)
    assert ax.lines[-1].get_xydata()[-1] == approx([0, 0.9])


@pytest.mark.slow
def test_the_box_is_cut_through_its_first_plate(runs):
    (*_, cut, top, _), colour = first_picture(runs("box"))
    assert colour(cut, 0.05, 0.5) == inferno(0.7) and colour(cut, 1.5, 0.5) == inferno(0.3)
    assert colour(cut, 0.2, 1.035) == FIRST and colour(cut, 1.5, 1.035) == np.ones(3)
    level = float(re.search(r"= ([\d.]+)", top.get_title())[1])
    assert colour(top, 1.5, 0.4) == inferno(1 - level - 0.19 * np.sin(np.pi * level))


@pytest.mark.slow
@pytest.mark.parametrize("geometry", SMALL)
def test_every_report_serves_the_geometry(runs, geometry, tmp_path):
    run = runs(geometry)
    text = format_summary(json.loads(json.dumps(run.summary(), allow_nan=False)))
    assert ("core spin" in text, "mean squared" in text) == (
        geometry == "annulus",
        geometry == "box",
    )
    assert Image.open(run.movie(tmp_path, "gif")).n_frames == 2
    for data in (run.to_xarray(), run.snapshots()):
        data.to_netcdf(tmp_path / "data.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / "data.nc"), data)
    assert run.snapshots().mean_temperature[0].mean() == approx(0.5)


@pytest.mark.slow
def test_the_export_fills_the_box_and_replaces_only_its_own_files(runs, tmp_path):
    run = runs("box")
    (folder := run.folder / "paraview").mkdir()
    for name in ("mine.pvsm", "fields_00007.vtr"):
        (folder / name).touch()
    assert main(["export", str(run.folder)]) == 0
    assert (folder / "mine.pvsm").exists() and not (folder / "fields_00007.vtr").exists()
    listed = re.findall(r'file="(.*?)"', (folder / "fields.pvd").read_text())
    assert listed == ["fields_00000.vtr", "fields_00001.vtr"]
    z, y, x = np.ix_(*(vtk_array(folder / listed[0], f"{axis}_coordinates") for axis in "zyx"))
    exact = 1 - y + 0.2 * np.sin(np.pi * y) * np.cos(2 * np.pi * x / 3) * np.sin(np.pi * z)
    assert (x.max(), y.max(), z.max()) == (3, 1, 2)
    assert vtk_array(folder / listed[0], "temperature") == approx(exact.ravel(), abs=1e-5)
    with pytest.raises(InputError, match="no empty folder"):
        run.export(run.folder)
    assert len(list(runs("tank").export(tmp_path / "new").iterdir())) == 6
