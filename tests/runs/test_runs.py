"""What a run writes, what it refuses, and what it says."""

import json
import os
import re
import shutil
import sys

import h5py
import numpy as np
import pytest
from run_bench import SMALL, SOLVERS, contents, final_state, newest_checkpoint, snapshots

from dedalus_plates import InputError, RunError, RunWarning, resume, run
from dedalus_plates.geometry import spectra
from dedalus_plates.models.initial import initial_state
from dedalus_plates.reference import ReferenceModel
from dedalus_plates.runs import progress as messages
from dedalus_plates.storage import folder

FIXED = SMALL.replace({"time.step": 1e-4})


def reference(case, out):
    return run(case, out, solver="reference", progress=False)


def warned(recwarn):
    return "\n".join(str(each.message) for each in recwarn if each.category is RunWarning)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return reference(FIXED, tmp_path_factory.mktemp("runs") / "Cr0.5 é").folder


def test_each_row_holds_the_model_at_that_time(done):
    with h5py.File(done / "series.h5") as file:
        assert file.attrs["format_version"] == 1
        series = {name: dataset[()] for name, dataset in file.items()}
    assert series["iteration"].tolist() == [*range(0, 100, 7), 100]
    assert series["time"][-1] == 0.01
    np.testing.assert_allclose(series["time"], series["iteration"] * 1e-4, rtol=1e-14)
    model = ReferenceModel(FIXED, initial_state(FIXED))
    for _ in range(21):
        model.step(1e-4)
    plates = {"plate_position": model.plates.positions, "plate_velocity": model.plates.velocities}
    for name, value in (model.measure() | plates).items():
        np.testing.assert_array_equal(series[name][3], value)
    assert folder.read_case(done) == FIXED


def test_snapshots_open_with_dedalus_tools(done):
    from dedalus.tools.post import load_tasks_to_xarray

    assert folder.snapshot_times(done).tolist() == [0, 0.003, 0.006, 0.009, 0.01]
    last = load_tasks_to_xarray(done / "snapshots" / "snapshots_s5.h5")
    assert last["temperature"].dims == ("t", "x", "y")
    assert last["temperature"].t.item() == 0.01
    assert (last["temperature"].iteration.item(), last["vorticity"].write_number.item()) == (100, 5)
    spectrum = newest_checkpoint(done)["start/temperature"]
    expected = spectra.to_grid(spectrum, 32, last["temperature"].y.values)
    np.testing.assert_array_equal(last["temperature"][0], expected)
    positions = folder.read_series(done)["plate_position"]
    np.testing.assert_array_equal(last["plate_position"][0], positions[-1])
    with h5py.File(done / "snapshots" / "snapshots_s5.h5") as file:
        assert file.attrs["set_number"] == 5


def test_an_open_surface_has_no_plate_columns(tmp_path):
    from dedalus.tools.post import load_tasks_to_xarray

    result = reference(FIXED.replace({"plates": None}), tmp_path)
    assert result.series["plate_position"].shape == (16, 0)
    assert "temperature" in load_tasks_to_xarray(tmp_path / "snapshots" / "snapshots_s1.h5")
    assert resume(tmp_path, {"time.stop": 0.011}).series["time"][-1] == 0.011


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
def test_output_does_not_change_the_solution(tmp_path, solver):
    busy = {"output.series_steps": 1, "output.snapshot_interval": 7e-4}
    for name, changes in {"usual": {}, "busy": busy | {"output.checkpoint_minutes": 0}}.items():
        run(SMALL.replace(changes), tmp_path / name, solver=solver, progress=False)
    np.testing.assert_equal(final_state(tmp_path / "busy"), final_state(tmp_path / "usual"))
    assert len(list((tmp_path / "busy" / "checkpoints").iterdir())) == 2


def test_nothing_is_overwritten(done, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(done), contents(tmp_path)
    for out, words in [
        (done, "already holds a run"),
        (tmp_path, "not empty"),
        (tmp_path / "notes.txt", "not a folder"),
        (tmp_path / "notes.txt" / "run", "Cannot use"),
    ]:
        with pytest.raises(InputError, match=words):
            reference(FIXED, out)
    resume(done)
    assert (contents(done), contents(tmp_path)) == before


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fluid.rayleigh": 1e5}, "cannot change fluid.rayleigh.*initial.run="),
        ({"time.stop": 0.005}, "already at t = 0.01"),
        ({"time.stpo": 1}, "Did you mean time.stop"),
    ],
)
def test_resume_refuses_a_wrong_change_and_writes_nothing(done, changes, words):
    before = contents(done)
    with pytest.raises(InputError, match=words):
        resume(done, changes)
    assert contents(done) == before


def test_wrong_arguments_are_named(tmp_path):
    for call, words in [
        (lambda: run(FIXED, tmp_path / "a", solver="spectral"), "solver = 'spectral'"),
        (lambda: run(3, tmp_path / "a"), "case = 3"),
        (lambda: run(FIXED, ""), "out = ''"),
        (lambda: run(FIXED, tmp_path / "a", comm=2), "comm = 2"),
        (lambda: resume(tmp_path), "not a run folder"),
        (lambda: reference(FIXED.replace({"initial.run": str(tmp_path)}), tmp_path / "a"), "run ="),
    ]:
        with pytest.raises(InputError, match=words):
            call()
    assert not list(tmp_path.iterdir())


def test_a_model_that_is_refused_leaves_no_folder(tmp_path):
    case = FIXED.replace({"plates.density": 0, "plates.widths": [0.01, 0.01]})
    with pytest.raises(InputError, match="massless"):
        reference(case, tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())


def test_an_edited_case_or_a_later_format_is_refused(tmp_path):
    reference(FIXED, tmp_path)
    (tmp_path / "case.toml").write_text(FIXED.replace({"fluid.prandtl": 1}).to_toml())
    with pytest.raises(InputError, match="edited since the checkpoint, in fluid.prandtl"):
        resume(tmp_path, {"time.stop": 0.02})
    (tmp_path / "provenance.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="format version 2.*Upgrade"):
        resume(tmp_path)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_run_starts_from_another_on_a_finer_grid(done, tmp_path, solver):
    changes = {"initial.run": str(done), "grid.nx": 48, "grid.ny": 24, "fluid.rayleigh": 3e4}
    case = FIXED.replace(changes | {"time.stop": 0.002})
    new, old = run(case, tmp_path, solver=solver).series, folder.read_series(done)
    assert new["time"][0] == 0
    for name in ("nusselt", "rms_speed", "mean_temperature", "plate_position", "plate_velocity"):
        np.testing.assert_allclose(new[name][0], old[name][-1], rtol=1e-4)
    assert folder.read_provenance(tmp_path)["origin"]["time"] == 0.01


def test_a_run_from_a_relative_path_resumes_without_its_origin(done, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(done, tmp_path / "first"))
    reference(FIXED.replace({"initial.run": "../first", "time.stop": 0.001}), "../second")
    resume("../second", {"time.stop": 0.002})
    monkeypatch.chdir(tmp_path)
    shutil.rmtree("first")
    assert resume("second", {"time.stop": 0.003}).series["time"][-1] == 0.003


def test_a_continued_runs_case_file_repeats_it(done, tmp_path):
    first = reference(FIXED.replace({"initial.run": str(done), "time.stop": 1e-3}), tmp_path / "a")
    again = reference(first.folder / "case.toml", tmp_path / "b")
    assert np.array_equal(again.series["plate_velocity"], first.series["plate_velocity"])


def test_inherited_plates_that_are_widened_into_each_other_are_refused(done, tmp_path):
    ends = folder.read_series(done)["plate_position"][-1]
    width = 1.02 * min(np.diff(ends)[0] % 2, -np.diff(ends)[0] % 2)
    changes = {"initial.run": str(done), "plates.widths": [width, width]}
    with pytest.raises(InputError, match="do not fit where initial.run left them"):
        reference(FIXED.replace(changes), tmp_path / "a")


def test_another_seed_or_other_plates_change_the_inherited_start(done, tmp_path, recwarn):
    def first(name, changes):
        case = FIXED.replace({"initial.run": str(done), "time.stop": 1e-4} | changes)
        return snapshots(reference(case, tmp_path / name).folder)[0]

    same, reseeded = first("same", {}), first("reseeded", {"initial.seed": 1})
    np.testing.assert_allclose(same["temperature"], snapshots(done)[-1]["temperature"], atol=1e-12)
    assert 0.005 < np.std(reseeded["temperature"] - same["temperature"]) < 0.02
    assert first("moved", {"plates.positions": [0.5, 1.4]})["plate_position"].tolist() == [0.5, 1.4]
    assert "plates are not taken over" in warned(recwarn)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("changes", [{}, {"plates": None}, {"fluid.prandtl": "inf"}])
@pytest.mark.slow
def test_a_blow_up_keeps_a_good_state_that_resumes(tmp_path, solver, changes):
    case = SMALL.replace({"time.step": 4e-3, "time.stop": 100, "fluid.rayleigh": 5e4} | changes)
    with pytest.raises(RunError, match="blew up at t = .* kept.*--set time.step=auto") as failure:
        run(case, tmp_path, solver=solver)
    assert int(re.search(r"step (\d+)", str(failure.value))[1]) <= 100
    kept = float(newest_checkpoint(tmp_path)["clock/time"])
    assert folder.read_series(tmp_path)["time"][-1] <= kept
    series = resume(tmp_path, {"time.step": "auto", "time.stop": kept + 0.01}).series
    assert (np.diff(series["time"]) > 0).all()
    assert 0.4 < series["mean_temperature"][-1] < 0.6
    assert np.abs(snapshots(tmp_path)[-1]["temperature"]).max() < 1.05


@pytest.mark.slow
def test_a_late_blow_up_loses_at_most_200_steps(tmp_path, monkeypatch):
    step, taken = ReferenceModel.step, []

    def spoil(model, dt):
        step(model, dt)
        taken.append(dt)
        if len(taken) == 345:
            model.fields *= np.nan

    monkeypatch.setattr(ReferenceModel, "step", spoil)
    with pytest.raises(RunError, match="step 3(4[5-9]|50).*at t = 0.02, is kept"):
        reference(FIXED.replace({"time.stop": 1, "output.checkpoint_minutes": 0}), tmp_path)
    assert newest_checkpoint(tmp_path)["clock/iteration"] == 200
    assert folder.read_series(tmp_path)["iteration"][-1] == 196
    assert folder.snapshot_times(tmp_path)[-1] == 0.018


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"plates.edge": 0.05}, "edge, 0.025, is under the grid spacing.*grid.nx = 80"),
        ({"grid.ny": 6}, "under-resolved.*Raise grid.ny from 6"),
        ({"initial.temperature": "1 - y + y*(1 - y)*sin(14*pi*x)"}, "Raise grid.nx from 32"),
        ({"initial.temperature": "sin(14*pi*x)*sin(28*y)"}, "grid-scale noise"),
        ({"contact.max_force": 1e9, "time.step": 1e-4}, "too long for the plates"),
        (
            {
                "fluid.prandtl": 1e3,
                "fluid.bottom": "stress-free",
                "fluid.mean_flow": "zero-gradient",
            },
            "spurious uniform drift",
        ),
    ],
)
def test_warnings_say_what_to_change_once(tmp_path, recwarn, changes, words):
    reference(FIXED.replace({"time.stop": 1e-4} | changes), tmp_path)
    assert len(re.findall(words, warned(recwarn))) == 1


def test_a_deep_overlap_is_reported(tmp_path, recwarn):
    changes = {"contact.max_force": 1e-3, "plates.edge": 0.1, "time.stop": 0.03}
    reference(
        SMALL.replace(changes | {"initial.temperature": "1 - y - y*(1 - y)*cos(pi*x)"}), tmp_path
    )
    assert re.search("overlapped by .*Raise contact.max_force", warned(recwarn))


def test_a_sound_and_quiet_run_prints_nothing(tmp_path, capsys, recwarn):
    reference(SMALL.replace({"grid.nx": 64}), tmp_path)
    assert not warned(recwarn)
    assert tuple(capsys.readouterr()) == ("", "")


def show_progress(monkeypatch):
    seconds = iter([0.0, 40.0, 45.0, 46.0])
    monkeypatch.setattr(messages, "monotonic", lambda: next(seconds))
    progress = messages.Progress(0.4, shown=True)
    progress.update(0.0, 0, 2e-4, 1.0)
    progress.update(0.1, 500, 2e-4, 6.25)
    progress.update(0.12, 600, 2e-4, 6.5)
    progress.close()


def test_progress_is_plain_lines_in_a_file(monkeypatch, capsys):
    show_progress(monkeypatch)
    line = " 25%  t = 0.1, step 500, dt = 2.00e-04, Nu = 6.250, 0:00:15 left\n"
    assert capsys.readouterr().out == line


def test_progress_is_a_bar_on_a_terminal(monkeypatch):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    monkeypatch.setattr(messages, "is_launched", lambda: False)
    with open(terminal, "w") as stream, open(screen, "rb", buffering=0) as reader:
        monkeypatch.setattr(sys, "stdout", stream)
        show_progress(monkeypatch)
        print("end", flush=True)
        shown = b""
        while b"end" not in shown:
            shown += reader.read(4096)
    assert re.search(r"\r 30%\|.+\| t = 0.12, step 600, .*Nu = 6.500, 0:00:14 left", shown.decode())
