"""Values from other libraries, and earlier points that keep their folders."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from tiny_case import TINY

from dedalus_plates import InputError, run, sweep
from dedalus_plates.storage.sweeps import RecordedPoint, read_failures, write_record, write_results
from dedalus_plates.sweeps.earlier import join_earlier
from dedalus_plates.sweeps.plan import plan

RELEASED = Path(__file__).parent.parent / "format_1" / "sweep"
QUIET = {"solver": "reference", "progress": False}


@pytest.mark.parametrize(
    ("key", "values", "names"),
    [
        ("plates.covering", np.linspace(0.2, 0.4, 3), "0.2 0.3 0.4"),
        ("plates.covering", xr.DataArray(np.float32([0.1, 0.7])), "0.1 0.7"),
        ("plates.covering", xr.DataArray(0.1 + 0.2), "0.3"),
        ("plates.covering", ["0.30000000000000004"], "0.3"),
        ("plates.covering", np.arange(0.3, -0.05, -0.1), "0.3 0.2 0.1 0"),
        ("fluid.prandtl", np.array([1, np.inf]), "1 inf"),
        ("grid.nx", np.geomspace(16, 128, 4), "16 32 64 128"),
        ("plates.mobile", np.array([True, False]), "true false"),
        ("initial.temperature", [0.1 + 0.2], "0.3"),
    ],
)
def test_folders_are_named_after_the_numbers_that_were_meant(key, values, names):
    assert [point.name.split("=")[1] for point in plan(TINY, {key: values})] == names.split()


def test_two_spellings_of_one_number_are_a_repeat():
    with pytest.raises(InputError, match="each once"):
        plan(TINY, {"fluid.rayleigh": [10**4.5, np.nextafter(10**4.5, 0)]})


@pytest.mark.parametrize(("cover", "prandtl"), [(0.3, 7.9), (0.1 + 0.2, np.float32(7.9))])
def test_a_released_sweep_with_round_off_in_its_names_is_extended(cover, prandtl):
    points = plan(TINY, {"fluid.prandtl": prandtl, "plates.covering": [0.5, cover]})
    joined, asked = join_earlier(RELEASED, TINY, "reference", points)
    assert [point.name for point in asked] == [
        "prandtl=7.9_covering=0.5",
        "prandtl=7.900000095367432_covering=0.30000000000000004",
    ]
    assert len(joined) == 4
    assert len({point.case.fluid.prandtl for point in joined}) == 1


def record(folder, case, vary):
    points = [RecordedPoint(p.name, p.values, p.case.to_dict()) for p in plan(case, vary)]
    write_record(folder, "reference", points)


@pytest.mark.parametrize(
    "single",
    [
        {"fluid.aspect": np.float32(2.1)},
        {"plates.covering": np.float32(0.7), "plates.count": 3},
        {"plates.widths": np.float32([0.3, 0.4]), "plates.positions": np.float32([-0.3, 2.7])},
    ],
)
def test_a_released_sweep_goes_on_where_lengths_followed_from_float32(tmp_path, single):
    vary = {"initial.seed": [1]}
    record(tmp_path, TINY.replace({k: np.asarray(v).tolist() for k, v in single.items()}), vary)
    case = TINY.replace(single)
    joined, asked = join_earlier(tmp_path, case, "reference", plan(case, vary))
    assert [point.name for point in joined] == [point.name for point in asked] == ["seed=1"]


def test_a_small_deliberate_shift_is_another_sweep(tmp_path):
    vary = {"initial.seed": [1]}
    record(tmp_path, TINY.replace({"plates.positions": [1]}), vary)
    case = TINY.replace({"plates.positions": [1.00000001]})
    with pytest.raises(InputError, match="plates.positions was"):
        join_earlier(tmp_path, case, "reference", plan(case, vary))


@pytest.mark.slow
@pytest.mark.parametrize("varied", [False, True])
def test_a_sweep_from_a_run_goes_on_in_a_moved_project(tmp_path, monkeypatch, varied):
    def go(project, seeds, start="spin"):
        monkeypatch.chdir(project)
        vary = {"initial.seed": seeds} | ({"initial.run": [start]} if varied else {})
        return sweep(TINY.replace({"initial.run": start}), "out/seeds", vary, **QUIET)

    first = tmp_path / "first"
    run(TINY, first / "spin", **QUIET)
    run(TINY.replace({"fluid.rayleigh": 2e4}), first / "other", **QUIET)
    names = [each.folder.name for each in go(first, [1]).runs]

    copy = shutil.copytree(first, tmp_path / "copy")
    assert [each.folder.name for each in go(copy, [1]).runs] == names
    # A call that still names the old place must not lose track of the new one.
    renamed = copy.rename(tmp_path / "renamed")
    for start in (copy / "spin", "spin"):
        assert [each.folder.name for each in go(renamed, [1], start).runs] == names
    if not varied:
        with pytest.raises(InputError, match="initial.run was"):
            go(renamed, [1], "other")

    # As release 0.1.0 wrote it, with no word of where the sweep was.
    record = first / "out/seeds/sweep.toml"
    record.write_text(re.sub("location = .*", "", record.read_text()))
    second = shutil.copytree(first, tmp_path / "second")
    assert [each.folder.name for each in go(second, [1]).runs] == names
    moved = first.rename(tmp_path / "moved")
    result = go(moved, [1, 2])
    assert [each.folder.name for each in result.runs][:1] == names
    points = result.summary()["points"]
    assert [(p["finished"], *p["where"].values()) for p in points] == [
        (True, seed, *[str(moved / "spin")] * varied) for seed in (1, 2)
    ]


def test_text_stays_text_in_a_spreadsheet_and_comes_back_as_it_was(tmp_path):
    texts = ["=1+1", "-y + 1", "+y", "@a", "\t=1", " =1", "'=1", "'quoted' word", "-2", "y - 1"]
    rows = [
        {"folder": f"p{n}", "status": "failed", "message": text, "value": -2.5e-7}
        for n, text in enumerate(texts)
    ]
    write_results(tmp_path, list(rows[0]), rows)
    with (tmp_path / "results.csv").open(newline="") as file:
        cells = list(csv.DictReader(file))
    assert [row["message"] for row in cells] == [f"'{text}" for text in texts[:7]] + texts[7:]
    assert {row["value"] for row in cells} == {"-2.5e-07"}
    assert list(read_failures(tmp_path).values()) == texts
