"""Means over seeds, on made-up tracks whose answers are known."""

import csv
import json
import shutil

import h5py
import numpy as np
import pytest
import xarray as xr
from pytest import approx
from scipy.signal import lfilter
from tiny_case import TINY

from dedalus_plates import Case, InputError, RunWarning, Sweep, critical_covering, sweep
from dedalus_plates.cli import main
from dedalus_plates.report import format_summary, sweep_figure
from dedalus_plates.report.averages import average
from dedalus_plates.report.ensembles import across, disagree
from dedalus_plates.storage.columns import Columns
from dedalus_plates.storage.sweeps import RecordedPoint, write_record
from dedalus_plates.sweeps.plan import plan

TIME = np.linspace(0, 1, 201)
BASE = TINY.replace({"time.stop": 1})
SEEDS = {"initial.seed": range(4)}
WOBBLE = np.sin(8 * np.pi * TIME)  # no mean, and an error bar of about 0.15


def made_up(folder, vary, series, case=BASE):
    """A sweep whose runs hold `series(case)`. Where that is None, the run has not started."""
    points = plan(case, vary)
    for point in points:
        if (given := series(point.case)) is None:
            continue
        home, time = folder / point.name, given.get("time", TIME)
        home.mkdir()
        (home / "case.toml").write_text(point.case.to_toml())
        (home / "provenance.json").write_text('{"format_version": 1, "solver": "reference"}')
        with h5py.File(home / "series.h5", "w") as file:
            for name, shape in Columns.of(point.case).shapes.items():
                values = time if name == "time" else given.get(name, 1.0)
                file[name] = np.broadcast_to(values, (len(time), *shape))
    write_record(
        folder, "reference", (RecordedPoint(p.name, p.values, p.case.to_dict()) for p in points)
    )
    return Sweep(folder)


def noise(rng, shape):
    return lfilter([0.6], [1, -0.8], rng.standard_normal(shape))


def pooled(records):
    return across([average(np.arange(len(record), dtype=float), record) for record in records])


def test_members_that_forget_their_start_get_a_true_error_bar_and_no_warning():
    found = [pooled(5 + noise(np.random.default_rng(n), (4, 1000))) for n in range(200)]
    true = 3 / np.sqrt(4 * 1000)  # 0.6 / (1 - 0.8), over the root of the number of rows
    assert np.std([f["mean"] for f in found]) == approx(true, rel=0.15)
    assert np.sqrt(np.mean([f["error"] ** 2 for f in found])) == approx(true, rel=0.1)
    assert not any(map(disagree, found))


@pytest.mark.parametrize(("switches", "warned"), [(0.1, (0.9, 1)), (50, (0, 0.02))])
def test_two_states_get_a_true_error_bar_and_a_warning_if_they_rarely_switch(switches, warned):
    rng, found = np.random.default_rng(1), []
    for _ in range(150):
        flips = rng.random((8, 1000)) < switches / 1000
        states = (rng.integers(2, size=(8, 1)) + flips.cumsum(axis=1)) % 2
        found.append(pooled(states + 0.1 * noise(rng, states.shape)))
    # The mean of a telegraph signal, whose memory decays at twice the rate of its switches.
    decay = 2 * switches
    true = np.sqrt((decay - 1 + np.exp(-decay)) / (2 * decay**2) / 8)
    assert np.mean([f["mean"] for f in found]) == approx(0.5, abs=3 * true / np.sqrt(150))
    assert np.sqrt(np.mean([f["error"] ** 2 for f in found])) == approx(true, rel=0.1)
    assert warned[0] <= np.mean(list(map(disagree, found))) <= warned[1]


def test_steady_members_that_differ_in_their_last_digits_agree():
    assert not disagree(across([{"mean": 4 + 1e-6 * n, "error": 1e-12} for n in range(4)]))


@pytest.mark.slow
def test_seeds_crossed_with_covers_give_a_point_for_each_cover_and_keep_their_runs(tmp_path):
    speeds = {0.1: 20, 0.3: 60, 0.4: 180, 0.6: 220}

    def series(case):
        cover, seed = round(case.plates.widths[0] / case.fluid.aspect, 9), case.initial.seed
        speed = speeds[cover] + [-3, -1, 1, 3][seed] + (1 if cover == 0.3 else 30) * WOBBLE / 2
        return {"plate_velocity": (-1) ** seed * speed[:, None]}

    found = made_up(tmp_path, SEEDS | {"plates.covering": list(speeds)}, series)
    summary = json.loads(json.dumps(found.summary(0), allow_nan=False))
    first, error = summary["ensembles"][0], np.sqrt(20 / 3) / 2
    assert len(found.runs) == len(summary["points"]) == found.to_xarray().sizes["run"] == 16
    assert first["where"] == {"covering": 0.1}
    assert first["members"] == [f"seed={seed}_covering=0.1" for seed in range(4)]
    for name in ("plate_speed", "plate_drift"):
        assert (first[name]["mean"], first[name]["error"]) == approx((20, error))
    assert first["plates"][0]["velocity"]["mean"] == approx(-1)
    assert [bool(e["disagreements"]) for e in summary["ensembles"]] == [False, True, False, False]
    assert summary["critical_covering"][0]["mean"] == approx(0.35)
    text = format_summary(summary)
    assert "60.0 ± 1.3 !" in text and "covering = 0.3: The members disagree" in text

    data = found.to_xarray(0, ensembles=True)
    data.to_netcdf(tmp_path / "data.nc", engine="scipy")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "data.nc", engine="scipy"), data)
    data = data.swap_dims(ensemble="covering")
    assert data.plate_speed_error.values == approx([error] * 4)
    assert data.member_plate_speed.sel(covering=0.4, seed=3) == approx(183)
    assert data.disagree.values.tolist() == [False, True, False, False]

    figure = sweep_figure.draw(summary, "covering")
    (ax,) = (ax for ax in figure.axes if ax.get_ylabel() == "$v_p$")
    assert ax.lines[0].get_ydata() == approx(list(speeds.values()))
    dashes = [line.get_ydata() for line in ax.lines if line.get_alpha()]
    assert dashes[0] == approx([17, 19, 21, 23])
    assert [label.get_text() for label in figure.legends[0].texts] == ["members disagree"]


def test_only_members_that_cover_the_window_count_and_the_others_are_named(tmp_path):
    times = [TIME, TIME, TIME / 2, TIME / 2, None]

    def series(case):
        time = times[case.initial.seed]
        return None if time is None else {"time": time, "nusselt": 10.0**case.initial.seed}

    found = made_up(tmp_path, {"initial.seed": range(5)}, series)
    (tmp_path / "results.csv").write_text("folder,status,message\nseed=3,failed,It blew up.\n")
    (whole,), (early,) = found.summary()["ensembles"], found.summary(0, 0.4)["ensembles"]
    assert (whole["nusselt"]["mean"], whole["nusselt"]["error"]) == approx((5.5, 4.5))
    assert not whole["finished"] and "seed=2, seed=3, seed=4" in whole["notes"][0]
    assert early["nusselt"]["mean"] == approx(37)
    data = found.to_xarray(ensembles=True).isel(ensemble=0)
    assert data.averaged.values.tolist() == [True, True, False, False] and data.members == 2

    (tmp_path / "seed=2" / "case.toml").write_text(
        BASE.replace({"initial.seed": 2, "time.stop": 0.5}).to_toml()
    )
    assert "end at times from 0.5 to 1" in found.summary()["ensembles"][0]["notes"][1]


@pytest.mark.parametrize(
    ("changes", "started", "note"),
    [
        ({}, 1, "With one member"),
        ({"time.stop": 2}, 2, "No member has finished"),
        ({}, 2, "much closer than their own error bars (Nu, bottom)"),
        ({"initial.noise": 0}, 2, "the seeds change nothing"),
    ],
)
def test_an_error_bar_that_is_not_to_be_trusted_says_so(changes, started, note, tmp_path):
    def series(case):
        return {"nusselt": 3 + WOBBLE} if case.initial.seed < started else None

    summary = made_up(tmp_path, SEEDS, series, BASE.replace(changes)).summary(0)
    (ensemble,), own = summary["ensembles"], summary["points"][0]["nusselt"]["error"]
    assert note in format_summary(summary)
    assert ensemble["nusselt"]["error"] == (own if started == 1 else 0)


def test_runs_that_differ_in_more_than_their_seed_are_no_ensemble(tmp_path):
    found = made_up(tmp_path, {"initial.seed": [0, 1]}, lambda case: {})
    (tmp_path / "sweep.toml").unlink()
    for changes, count in [({"plates.positions": [0.3]}, 1), ({"contact.max_force": 5}, 0)]:
        case = BASE.replace({"initial.seed": 1, **changes})
        (tmp_path / "seed=1" / "case.toml").write_text(case.to_toml())
        assert len(found.summary()["ensembles"]) == count


def test_the_commonest_formation_is_that_of_the_mean_histogram(tmp_path):
    chains = {1: [0.2, 0.8, 1.4], 2: [0.2, 0.4, 1.2], 3: [0.2, 0.4, 0.6]}

    def series(case):  # I = 2 is the commonest of none, but of all together
        usual = chains[3 if case.initial.seed % 2 else 1]
        return {"plate_position": np.where(TIME[:, None] < 0.4, chains[2], usual)}

    case = BASE.replace({"plates.widths": [0.2] * 3, "plates.edge": 0.05})
    summary = made_up(tmp_path, SEEDS, series, case).summary(0)
    (ensemble,) = summary["ensembles"]
    assert [point["commonest_formation"] for point in summary["points"]] == [1, 3, 1, 3]
    assert ensemble["commonest_formation"] == 2
    shares = [(share["mean"], share["error"]) for share in ensemble["formation_histogram"]]
    error = 0.3 / np.sqrt(3)
    assert np.ravel(shares) == approx([0.3, error, 0.4, 0, 0.3, error], abs=0.005)
    assert "30 ± 17%" in format_summary(summary)
    assert sweep_figure.draw(summary, "initial.seed").axes[-1].get_ylabel() == "share of time"


def test_a_core_that_turns_either_way_is_no_disagreement(tmp_path):
    case = Case(fluid={"geometry": "annulus", "bottom": "free-core"}, time={"stop": 1})
    found = made_up(
        tmp_path, SEEDS, lambda c: {"core_spin": 7 * (-1) ** c.initial.seed + WOBBLE}, case
    )
    (ensemble,) = found.summary(0)["ensembles"]
    assert [ensemble[name]["mean"] for name in ("core_spin", "core_drift")] == approx([0, 7])
    assert not ensemble["disagreements"]


def test_discs_that_drift_in_four_directions(tmp_path):
    def series(case):
        velocity = 5 * 1j**case.initial.seed
        pair, time = (
            np.array([[velocity.real, velocity.imag]]),
            1 + (TIME - 1) / 2**case.initial.seed,
        )
        return {"time": time, "plate_velocity": pair, "plate_position": time[:, None, None] * pair}

    case = Case(fluid={"geometry": "box"}, time={"stop": 1})
    (ensemble,) = made_up(tmp_path, SEEDS, series, case).summary(0)["ensembles"]
    assert [part["mean"] for part in ensemble["plates"][0]["velocity"]] == approx([0, 0])
    assert ensemble["plate_drift"]["mean"] == approx(5)
    squares = ensemble["mean_squared_displacement"]
    assert squares["lag"][-1] == approx(1 / 16)
    assert squares["mean"] == approx(25 * np.square(squares["lag"]))


def test_a_sweep_writes_the_table_of_its_ensembles_and_warns_of_those_that_disagree(tmp_path):
    vary = {"fluid.heating": [0, 1], "initial.seed": [0, 1]}
    made_up(
        tmp_path, vary, lambda case: {"nusselt": 2 + 4 * case.fluid.heating * case.initial.seed}
    )
    with pytest.warns(RunWarning, match=r"fluid.heating = 1.0: The members disagree.*Nu") as caught:
        sweep(BASE, tmp_path, vary, solver="reference", progress=False)
    assert len(caught) == 1
    runs, rows = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("results.csv", "ensembles.csv")
    )
    assert [float(row["nusselt"]) for row in runs] == [2, 2, 2, 6]
    columns = ("fluid.heating", "members", "nusselt", "nusselt_error")
    assert [[float(row[c]) for c in columns] for row in rows] == [[0, 2, 2, 0], [1, 2, 4, 2]]
    assert rows[1]["folders"].split() == [row["folder"] for row in runs[2:]]


def test_caps_and_a_core_that_turn_about_different_axes(tmp_path):
    def series(case):
        seed = case.initial.seed
        return {"core_spin": 3 * np.eye(3)[seed], "plate_velocity": [[2.0 + seed, 0]]}

    case = Case(fluid={"geometry": "shell", "bottom": "free-core"}, time={"stop": 1})
    found = made_up(tmp_path, {"initial.seed": range(3)}, series, case.replace({"plates.count": 1}))
    (ensemble,) = (summary := found.summary(0))["ensembles"]
    assert [part["mean"] for part in ensemble["core_spin"]] == approx([1, 1, 1])
    assert ensemble["core_drift"]["mean"] == approx(3) and "plate_drift" not in ensemble
    assert "3.00 ± 0.58 !" in format_summary(summary)
    assert found.to_xarray(ensembles=True).core_spin_rate == approx(3)


def test_the_critical_cover_of_separate_ensembles_takes_plain_lists_and_refuses_bad_ones():
    covers, speeds = [0.5, 0.1, 0.3], [100, 0, 100]
    assert critical_covering(covers, speeds, [1, 1, 1], rise=0.25)["mean"] == approx(0.15)
    for errors, rise in [([1, 1], 0.5), ([1, None, 1], 0.5), ([1, -1, 1], 0.5), ([1, 1, 1], 1)]:
        with pytest.raises(InputError, match=r"one length|between 0 and 1"):
            critical_covering(covers, speeds, errors, rise)


def test_a_run_with_a_members_seed_is_no_further_sample(tmp_path):
    found = made_up(
        tmp_path, {"initial.seed": [0, 1]}, lambda case: {"nusselt": 2 + case.initial.seed + WOBBLE}
    )
    shutil.copytree(tmp_path / "seed=1", tmp_path / "twin")
    (ensemble,) = found.summary(start=0)["ensembles"]
    assert ensemble["members"] == ["seed=0", "seed=1"]
    assert ensemble["nusselt"]["mean"] == approx(2.5)
    assert "twin is no member, as it has the seed of seed=1." in ensemble["notes"]
    assert found.to_xarray(0, ensembles=True).members.item() == 2
    shutil.rmtree(tmp_path / "seed=0")
    (tmp_path / "sweep.toml").unlink()
    assert found.summary(start=0)["ensembles"] == []


def test_the_figure_and_the_dataset_take_the_summarys_window(tmp_path, monkeypatch):
    found = made_up(tmp_path, SEEDS, lambda case: {"nusselt": TIME + case.initial.seed})
    assert found.to_xarray(0.2, ensembles=True, stop=0.4).nusselt.item() == approx(1.8)
    drawn, draw = [], sweep_figure.draw
    monkeypatch.setattr(sweep_figure, "draw", lambda *given: drawn.append(given) or draw(*given))
    assert main(["plot", str(tmp_path), "--start", "0.2", "--stop", "0.4"]) == 0
    assert drawn[0][0]["ensembles"][0]["nusselt"]["mean"] == approx(1.8)
