"""Summaries, figures, movies and datasets of real run folders."""

import json
import shutil

import h5py
import imageio_ffmpeg
import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image, ImageSequence
from pytest import approx

import dedalus_plates
from dedalus_plates import Case, InputError, Run, RunError, Sweep
from dedalus_plates.cli import main
from dedalus_plates.report import figures, format_summary, open_folder, panels, sweep_figure
from dedalus_plates.storage import folder

TINY = Case(
    fluid={"rayleigh": 1e4},
    plates={"widths": [1.0, 0.6], "positions": [0.2, 2.0], "edge": 0.25},
    grid={"nx": 32, "ny": 12},
    time={"stop": 0.01, "step": 1e-4},
    initial={"temperature": "1 - y + 0.2*sin(pi*y)*sin(pi*x/2)"},
    output={"series_steps": 2, "snapshot_interval": 0.005},
)


def tiny_run(home, changes=None):
    case = TINY.replace(changes or {})
    return dedalus_plates.run(case, home, solver="reference", progress=False)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return tiny_run(tmp_path_factory.mktemp("report") / "run")


@pytest.fixture
def run(finished, tmp_path):
    """A copy to draw in, under a name that a careless path or command line would trip on."""
    return Run(shutil.copytree(finished.folder, tmp_path / "-Cr0.4: a [copy]"))


@pytest.fixture
def sweep(finished, tmp_path):
    """Folders with made-up speeds that are halfway up at Cr = 0.35."""
    for name, (cover, speed) in zip(
        "dacb", {0.1: 20, 0.3: 60, 0.4: 180, 0.6: 220}.items(), strict=True
    ):
        home = shutil.copytree(finished.folder, tmp_path / "sweep" / name)
        (home / folder.CASE).write_text(TINY.replace({"plates.covering": cover}).to_toml())
        with h5py.File(home / folder.SERIES, "r+") as file:
            file["plate_velocity"][:] = speed
    return Sweep(tmp_path / "sweep")


def test_the_summary_is_of_the_series_and_prints_as_text_or_json(run, capsys):
    series = run.series
    late = series["time"] >= 0.0039
    mean = np.trapezoid(series["nusselt"][late], series["time"][late]) / 0.006

    assert main(["summary", str(run.folder), "--json", "--start", "0.0039"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary == run.summary(0.0039)
    assert summary["finished"] and summary["steps"] == 100
    assert summary["nusselt"]["mean"] == approx(mean)
    assert summary["final"]["plate_position"] == approx(series["plate_position"][-1])
    text = format_summary(summary)
    assert "Averages from t = 0.004 to 0.01" in text and "2 δ (used)" in text


def test_the_vertical_means_agree_with_the_solvers_own_mean(run):
    means = run.summary()["vertical_means"]
    assert np.mean(means["temperature"]) == approx(run.series["mean_temperature"][-1], rel=1e-6)
    assert np.mean(means["vertical_velocity"]) == approx(0, abs=1e-10)


def test_the_field_is_drawn_upright_and_to_scale_with_a_plate_across_the_seam(run):
    snapshot = folder.read_snapshot(run.folder, 0)
    figure = figures.overview(run.case, run.series, snapshot)
    figure.savefig(run.folder / "field.png", dpi=figure.dpi)
    pixels = np.asarray(Image.open(run.folder / "field.png"))[::-1, :, :3] / 255
    to_pixels = figure.axes[0].transData.transform

    def colour(x, y):
        column, row = to_pixels((x, y)).astype(int)
        return pixels[row, column]

    across, up = to_pixels((1, 1)) - to_pixels((0, 0))
    assert across == approx(up)
    for x, y, temperature in [(1, 0.5, 0.7), (3, 0.5, 0.3), (2, 0.1, 0.9)]:
        assert colour(x, y) == approx(colormaps["inferno"](temperature)[:3], abs=0.04)
    first, second = panels.plate_colours(2)[:, :3]
    for x, expected in [(0.6, first), (3.8, first), (2, second), (1.2, np.ones(3))]:
        assert colour(x, 1.035) == approx(expected, abs=0.02)


@pytest.mark.slow
def test_plot_draws_png_or_pdf_and_replaces_only_its_own_files(run, tmp_path):
    (run.folder / "overview.png").write_text("an earlier drawing")
    paths = run.plot()
    assert paths == [run.folder / "overview.png", run.folder / "statistics.png"]
    assert [Image.open(path).width for path in paths] == [1400, 1400]

    (pdf,) = run.plot(tmp_path / "new" / "mine.PDF")
    drawn = pdf.read_bytes()
    assert drawn.startswith(b"%PDF")
    for out, format, reason in [
        (pdf, "png", "exists"),
        (tmp_path / "a.jpg", "png", "not offered"),
        (None, "bmp", "not offered"),
        (run.folder / "case.toml", "png", "is a file"),
    ]:
        with pytest.raises(InputError, match=reason):
            run.plot(out, format)
    assert pdf.read_bytes() == drawn


@pytest.mark.parametrize(
    ("changes", "labels"),
    [
        ({"plates": None, "fluid.prandtl": "inf"}, {"$Nu$", "rms speed"}),
        ({"plates.count": 1, "plates.mobile": False}, {"$Re$", "probability density"}),
        ({"plates.count": 3, "time.stop": 1e-4}, {"$I$", "share of time"}),
    ],
)
@pytest.mark.slow
def test_the_panels_suit_the_run(changes, labels, tmp_path):
    run = tiny_run(tmp_path / "run", changes)
    summary = run.summary()
    figure = figures.statistics(run.case, run.series, summary)
    assert labels <= {ax.get_ylabel() for ax in figure.axes}
    assert run.plot(tmp_path / "overview.png")[0].stat().st_size > 10_000
    assert "Nu, top" in format_summary(json.loads(json.dumps(summary, allow_nan=False)))
    assert run.to_xarray().sizes["time"] == len(run.series["time"])
    assert run.snapshots(slice(-1, None)).time == [run.case.time.stop]


@pytest.mark.slow
def test_a_movie_has_one_frame_a_snapshot(run):
    with Image.open(run.movie(format="gif", fps=5)) as gif:
        frames = [frame.convert("RGB").tobytes() for frame in ImageSequence.Iterator(gif)]
        assert gif.info["duration"] == 200
    assert len(set(frames)) == len(folder.snapshot_times(run.folder)) == 3
    assert imageio_ffmpeg.count_frames_and_secs(run.movie(fps=5)) == (3, approx(0.6, abs=0.21))
    with pytest.raises(InputError, match="fps = 0"):
        run.movie(fps=0)


def test_series_and_snapshots_open_in_xarray(run):
    data = run.to_xarray()
    assert data.plate_position.dims == ("time", "plate")
    assert data.width.values == approx([1.0, 0.6])
    assert data.pair_distance.sel(time=0).values == approx([0.45, 0.55])
    assert (data.formation_number == 1).all()

    start = run.snapshots().sel(time=0)
    exact = 1 - start.y + 0.2 * np.sin(np.pi * start.y) * np.sin(np.pi * start.x / 2)
    assert abs(start.temperature - exact).max() < 0.01  # the noise
    with pytest.raises(InputError, match="picks no snapshots"):
        run.snapshots(slice(5, 9))


def test_a_run_that_has_not_stepped_yet_says_so(run):
    (run.folder / folder.SERIES).unlink()
    shutil.rmtree(run.folder / folder.SNAPSHOTS)
    assert "no rows yet" in format_summary(run.summary())
    for draw in (run.plot, run.movie):
        with pytest.raises(RunError, match="yet"):
            draw()


def test_a_folder_that_holds_no_run_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match="not a run folder"):
            open_folder(path)


@pytest.mark.slow
def test_a_sweep_is_ordered_by_cover_and_gives_its_critical_cover(sweep):
    summary = open_folder(sweep.folder).summary()
    assert [p["where"] for p in summary["points"]] == [
        {"covering": cover} for cover in (0.1, 0.3, 0.4, 0.6)
    ]
    assert "Cr* = 0.350 ± 0.029" in format_summary(summary)
    data = sweep.to_xarray().swap_dims(run="covering")
    assert data.plate_speed.sel(covering=0.4) == approx(180)

    figure = sweep_figure.draw(summary, "covering")
    (speeds,) = (ax for ax in figure.axes if ax.get_ylabel() == "$v_p$")
    assert speeds.lines[0].get_ydata() == approx([20, 60, 180, 220])
    assert sweep.plot() == [sweep.folder / "sweep.png"]


def test_a_point_without_results_does_not_hide_the_rest_of_a_sweep(sweep):
    (sweep.folder / "d" / folder.SERIES).unlink()
    summary = sweep.summary()
    assert ["window" in point for point in summary["points"]] == [False, True, True, True]
    assert "d: The run has written no rows yet" in format_summary(summary)
    assert np.isnan(sweep.to_xarray().nusselt.sel(run="d"))


def test_an_extended_or_mended_point_stays_on_its_curve(sweep):
    changes = {"plates.covering": 0.3, "time.step": 5e-5, "time.wall_minutes": 5}
    (sweep.folder / "a" / folder.CASE).write_text(TINY.replace(changes).to_toml())
    summary = sweep.summary()
    assert [list(point["where"]) for point in summary["points"]] == [["covering"]] * 4
    assert summary["critical_covering"][0]["mean"] == approx(0.35)


def test_layouts_of_one_cover_are_told_apart(sweep):
    changes = {"plates.widths": [0.6, 0.6]}
    (sweep.folder / "d" / folder.CASE).write_text(TINY.replace(changes).to_toml())
    places = [tuple(point["where"].values()) for point in sweep.summary()["points"]]
    assert len(set(places)) == 4


def test_a_failed_point_has_no_averages_and_says_why(sweep):
    case = TINY.replace({"plates.covering": 0.3, "time.stop": 1})
    (sweep.folder / "a" / folder.CASE).write_text(case.to_toml())
    labels = sweep_figure.draw(sweep.summary(), "covering").legends[0].texts
    assert [label.get_text() for label in labels] == ["not finished"]
    (sweep.folder / "results.csv").write_text("folder,status,message\na,failed,It blew up.\n")
    summary = sweep.summary()
    assert "a: failed. It blew up." in summary["notes"]
    assert len(sweep_figure.draw(summary, "covering").axes[0].lines[0].get_xdata()) == 3
