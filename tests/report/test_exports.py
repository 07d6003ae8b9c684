"""A sweep's axes, datasets that fit netCDF, paths that stay put, and writes that fail."""

import errno
import json
import math
import os
import shutil

import imageio_ffmpeg
import numpy as np
import pytest
import xarray as xr
from tiny_case import TINY

from dedalus_plates import Case, InputError, Run, RunError, Sweep, run
from dedalus_plates.cli import main
from dedalus_plates.report import figures, sweep_figure
from dedalus_plates.storage.sweeps import RecordedPoint, write_record, write_results
from dedalus_plates.sweeps.plan import plan


@pytest.fixture(scope="module")
def counts(tmp_path_factory):
    """Runs with no plate, one and two, in a folder with no record of a sweep."""
    folder = tmp_path_factory.mktemp("counts")
    for count in range(3):
        case = TINY.replace({"plates.count": count})
        run(case, folder / str(count), solver="reference", progress=False)
    return folder


@pytest.fixture
def one(counts, tmp_path):
    return Run(shutil.copytree(counts / "1", tmp_path / "one"))


@pytest.fixture
def recorded(counts, tmp_path):
    """Makes a sweep's folder without running it: its points are copies."""

    def recorded(vary):
        points = plan(TINY, vary)
        for point in points:
            source = counts / str(len(point.case.plates.widths) if point.case.plates else 0)
            copy = shutil.copytree(source, tmp_path / "sweep" / point.name)
            (copy / "case.toml").write_text(point.case.to_toml())
        entries = [RecordedPoint(p.name, p.values, p.case.to_dict()) for p in points]
        write_record(tmp_path / "sweep", "reference", entries)
        return Sweep(tmp_path / "sweep")

    return recorded


def assert_fits_netcdf(data, tmp_path):
    data.to_netcdf(tmp_path / "data.nc", engine="scipy")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "data.nc", engine="scipy"), data)
    assert all(variable.attrs["long_name"] for variable in data.variables.values())
    assert "rayleigh = 1e4" in data.attrs["case"]


@pytest.mark.parametrize("count", range(3))
def test_a_runs_datasets_fit_netcdf_even_before_its_first_row(counts, tmp_path, count):
    result = Run(shutil.copytree(counts / str(count), tmp_path / "run"))
    for data in (result.to_xarray(np.float32(2)), result.snapshots()):
        assert data.sizes["plate"] == count
        assert data.attrs["case"] == result.case.to_toml()
        assert_fits_netcdf(data, tmp_path)
    (result.folder / "series.h5").unlink()
    assert_fits_netcdf(result.to_xarray(), tmp_path)


@pytest.mark.parametrize(
    ("vary", "axis", "column"),
    [
        ({"plates.count": [2, 0, 1]}, "plates.count", [0, 1, 2]),
        ({"plates.covering": [0.3, 0], "fluid.heating": [-2]}, "covering", [0, 0.3]),
        ({"plates.covering": [0.3], "initial.seed": [1, 2**40]}, "initial.seed", [1, 2**40]),
        ({"initial.seed": [2**60]}, "initial.seed", [str(2**60)]),
        ({"fluid.prandtl": ["inf", 10, 7]}, "fluid.prandtl", [7, 10, math.inf]),
        ({"plates.mobile": [True, False]}, "plates.mobile", [False, True]),
        ({"plates.widths": [1, 0.5]}, "plates.widths", [0.5, 1]),
        ({"plates.widths": [[1], [0.5, 0.5], []]}, "plates.widths", ["()", "(0.5, 0.5)", "(1.0,)"]),
        ({"time.step": ["auto", 1e-4]}, "time.step", ["0.0001", "auto"]),
        ({"initial.run": ["", "/é $_$"]}, "initial.run", ["", "/é $_$"]),
        ({"output.series_steps": [1, 2]}, "output.series_steps", [1, 2]),
    ],
)
def test_the_axis_is_what_was_varied(recorded, tmp_path, vary, axis, column):
    sweep = recorded(vary)
    summary = json.loads(json.dumps(sweep.summary(), allow_nan=False))
    where = [point["where"] for point in summary["points"]]
    assert next(iter(where[0])) == axis
    assert any("Cr*" in note for note in summary["notes"]) == (
        axis in ("covering", "plates.widths")
    )
    data = sweep.to_xarray()
    assert data[axis].values.tolist() == column
    assert_fits_netcdf(data, tmp_path)


@pytest.mark.parametrize(
    ("vary", "implied"),
    [
        ({"plates.widths": [0.5, 1]}, {"covering": [0.25, 0.5]}),
        ({"plates.count": [0, 1, 2]}, {"covering": [0, 0.6, 0.6]}),
        ({"plates.positions": [[0.5, 1.5], [1]]}, {"plates.count": [2, 1]}),
        ({"fluid.rayleigh": [1e4, 1e7]}, {}),
    ],
)
def test_what_follows_from_the_varied_key_comes_after_it(recorded, monkeypatch, vary, implied):
    sweep = recorded(vary)
    where, data = [point["where"] for point in sweep.summary()["points"]], sweep.to_xarray()
    assert list(where[0]) == [*vary, *implied]
    for key, values in implied.items():
        assert [place[key] for place in where] == data.coords[key].values.tolist() == values
    drawn = []
    monkeypatch.setattr(figures, "save", lambda figure, path: drawn.append(figure))
    sweep.plot()
    assert (drawn[0].axes[0].get_xlabel(), drawn[0].legends) == (*vary, [])  # one line


def test_runs_with_no_record_are_told_apart_by_their_count(counts):
    where = [point["where"] for point in Sweep(counts).summary()["points"]]
    assert where == [{"plates.count": n, "covering": 0.6 if n else 0} for n in range(3)]


def test_infinity_is_drawn_beyond_the_finite_values(recorded):
    summary = recorded({"plates.biot": ["inf", 1, 9]}).summary()
    ax = sweep_figure.draw(summary, "plates.biot").axes[0]
    assert list(ax.lines[0].get_xdata()) == [1, 9, ax.get_xticks()[-1]]
    assert ax.get_xticklabels()[-1].get_text() == r"$\infty$"


def test_a_failed_point_has_no_averages_in_the_dataset(recorded, tmp_path):
    sweep = recorded({"time.stop": [1e-3, 1]})
    row = {"folder": "stop=1", "status": "failed", "message": "It blew up."}
    write_results(sweep.folder, list(row), [row])
    data = sweep.to_xarray()
    assert data.nusselt.notnull().values.tolist() == data.finished.values.tolist() == [True, False]
    assert_fits_netcdf(data, tmp_path)


def test_arguments_may_come_from_numpy_and_xarray(counts):
    result = Run(counts / "2")
    found = result.summary(np.float32(3e-4), xr.DataArray(9e-4), np.array(3))
    assert json.dumps(found) == json.dumps(result.summary(3e-4, 9e-4, 3))
    assert result.snapshots(slice(xr.DataArray(1))).sizes["time"] == 1
    with pytest.raises(InputError, match="start = 'soon'"):
        result.summary("soon")


def test_a_path_means_one_place(one, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    result, sweep = Run("one"), Sweep(".")
    assert main(["summary", "one"]) == 0
    assert capsys.readouterr().out.startswith("one: finished")
    monkeypatch.chdir(one.folder)
    assert result.case == sweep.runs[0].case == TINY
    assert main(["init", "~/new.toml"]) == main(["movie", "~/one", "--out=~/a.gif"]) == 0
    assert Case.load("~/new.toml") == Case(plates={})
    assert {path.name for path in tmp_path.iterdir()} == {"one", "new.toml", "a.gif"}


@pytest.mark.slow
def test_a_full_disk_is_an_error_that_spares_earlier_files(one, monkeypatch):
    def refuse(handle):
        raise OSError(errno.ENOSPC, "No space left on device")

    for name in ("overview.png", "movie.gif"):
        (one.folder / name).write_text("earlier")
    before = set(one.folder.iterdir())
    monkeypatch.setattr(os, "fsync", refuse)
    for write in (one.plot, lambda: one.movie(format="gif")):
        with pytest.raises(RunError, match="No space"):
            write()
    assert main(["init", str(one.folder / "new.toml")]) == 1
    assert set(one.folder.iterdir()) == before
    assert {(one.folder / name).read_text() for name in ("overview.png", "movie.gif")} == {
        "earlier"
    }


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["exit 1", "cat > /dev/null; exit 1", "cat > /dev/null"])
def test_a_failing_ffmpeg_is_an_error_that_spares_the_earlier_movie(one, monkeypatch, ending):
    fake = one.folder / "ffmpeg"
    fake.write_text(
        f'#!/bin/sh\nfor last; do :; done\ncase "$last" in *.mp4) ;; *) exec '
        f'"{imageio_ffmpeg.get_ffmpeg_exe()}" "$@" ;; esac\n'
        f'echo broken > "$last"; echo "No space left" >&2; {ending}\n'
    )
    fake.chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(fake))
    (one.folder / "movie.mp4").write_text("earlier")
    with pytest.raises(RunError, match="No space left"):
        one.movie()
    assert [path.read_text() for path in one.folder.glob("*.mp4")] == ["earlier"]
