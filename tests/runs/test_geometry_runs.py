"""The tank, the annulus, the box and the shell in the one run loop."""

import itertools
import re

import numpy as np
import pytest
from run_bench import GEOMETRIES, SMALL, SOLVERS, assert_identical, newest_checkpoint, snapshots

from dedalus_plates import InputError, RunError, RunWarning, resume, run
from dedalus_plates.geometry import spectra
from dedalus_plates.runs.clock import Clock
from dedalus_plates.storage import arrays, folder

BOX = GEOMETRIES["box"]
SHELL = GEOMETRIES["shell"]
OPEN_SHELL = SHELL.replace({"plates": None, "time.stop": 1e-6})
OPEN_BOX = BOX.replace({"plates": None, "time.stop": 1e-6})
BODIES = ("plate_position", "plate_velocity", "plate_angle", "plate_spin", "core_spin")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The folder of a geometry's run on a solver, which is made at its first use."""
    home = tmp_path_factory.mktemp("finished")

    def made(name, solver="reference"):
        path = home / name / solver
        return path if path.exists() else run(GEOMETRIES[name], path, solver=solver).folder

    return made


@pytest.fixture(autouse=True)
def fields_stay_on_the_disk(monkeypatch):
    monkeypatch.setattr(arrays, "LAZY_BYTES", 0)


def reference(case, out):
    return run(case, out, solver="reference", progress=False).folder


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("tank", [(1,), (1,), None, None, None]),
        ("annulus", [(2,), (2,), None, None, ()]),
        ("box", [(2, 2), (2, 2), (2,), (2,), None]),
        ("shell", [(2, 2), (2, 2), None, (2,), (3,)]),
    ],
)
def test_the_series_and_the_snapshots_have_each_geometrys_bodies(finished, name, shapes):
    from dedalus.tools.post import load_tasks_to_xarray

    series = folder.read_series(finished(name))
    assert [series[body].shape[1:] if body in series else None for body in BODIES] == shapes
    assert all(np.ptp(series[body], axis=0).all() for body in BODIES if body in series)
    last = load_tasks_to_xarray(finished(name) / "snapshots" / "snapshots_s4.h5")
    for body in series.keys() & {"plate_position", "plate_angle", "core_spin"}:
        np.testing.assert_array_equal(last[body][0], series[body][-1])


def test_a_tanks_snapshot_shows_the_tank_alone_and_loses_nothing(finished):
    last, state = snapshots(finished("tank"))[-1], newest_checkpoint(finished("tank"))
    np.testing.assert_allclose(last["x"], np.arange(1, 32, 2) / 16)
    expected = spectra.tank_to_grid(state["start/vorticity"], 16, last["y"])
    spectrum = spectra.from_tank_grid(last["vorticity"], odd=True)
    np.testing.assert_allclose(spectra.tank_to_grid(spectrum, 16, last["y"]), expected, atol=1e-9)


def test_a_boxs_snapshot_has_its_velocity_and_is_read_in_cuts(finished):
    path = finished("box")
    last = folder.read_snapshot(path, -1)
    squares = spectra.from_grid(sum(last[name].astype(float) ** 2 for name in "uvw"))[0, 0].real
    mean = squares[::2] @ (1 / (1 - np.arange(0, 10, 2) ** 2))
    assert mean**0.5 == pytest.approx(folder.read_series(path)["rms_speed"][-1], rel=1e-3)
    assert np.mean(last["v"] * last["temperature"]) > 0  # warm fluid rises
    for cuts, key in [({"y": -2}, np.s_[..., -2]), ({"z": 3, "x": slice(2, 5)}, np.s_[2:5, 3])]:
        cut = folder.read_snapshot(path, -1, ["w"], **cuts)
        np.testing.assert_array_equal(cut["w"], last["w"][key], strict=True)
        assert "u" not in cut


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", GEOMETRIES)
@pytest.mark.slow
def test_a_run_that_dies_resumes_bit_for_bit(finished, tmp_path, monkeypatch, name, solver):
    unbroken, step, count = finished(name, solver), Clock.step, itertools.count()

    def dying(clock):
        if next(count) == 27:
            raise SystemExit
        step(clock)

    monkeypatch.setattr(Clock, "step", dying)
    with pytest.raises(SystemExit):
        run(GEOMETRIES[name].replace({"output.checkpoint_minutes": 0}), tmp_path, solver=solver)
    rows = folder.read_series(tmp_path)  # from the journal
    for dataset, values in folder.read_series(unbroken).items():
        np.testing.assert_array_equal(rows[dataset], values[:3], strict=True)
    resume(tmp_path)
    assert_identical(tmp_path, unbroken)


@pytest.mark.parametrize("name", GEOMETRIES)
def test_a_run_hands_on_its_flow_plates_and_core(finished, tmp_path, name):
    old = folder.read_series(finished(name))
    case = GEOMETRIES[name].replace({"initial.run": str(finished(name)), "time.stop": 1e-6})
    new = folder.read_series(reference(case.replace({"grid.nx": 20}), tmp_path / "second"))
    for dataset in old.keys() & {"nusselt", "rms_speed", *BODIES}:
        # A solver works its velocity out again from ψ, to the accuracy of its grid.
        share = 1e-4 if dataset == "rms_speed" else 1e-9
        np.testing.assert_allclose(new[dataset][0], old[dataset][-1], rtol=share, err_msg=dataset)
    # The first case file serves a chain of runs, though it names the first run's places.
    case = case.replace({"initial.run": str(tmp_path / "second")})
    third = folder.read_series(reference(case, tmp_path / "third"))
    np.testing.assert_array_equal(third["plate_position"][0], new["plate_position"][-1])


def test_a_broader_box_stretches_the_plates_places_and_new_angles_are_kept(finished, tmp_path):
    case = BOX.replace({"initial.run": str(finished("box")), "time.stop": 1e-6})
    old = folder.read_series(finished("box"))["plate_position"][-1]
    new = folder.read_series(reference(case.replace({"fluid.breadth": 5}), tmp_path / "broad"))
    np.testing.assert_array_equal(new["plate_position"][0], old * [1, 2])
    with pytest.warns(RunWarning, match="not taken over.*positions or angles"):
        turned = reference(case.replace({"plates.angles": [0, 0]}), tmp_path / "turned")
    assert not folder.read_series(turned)["plate_angle"][0].any()


def test_a_shell_hands_on_to_other_radii_physics_and_plates(finished, tmp_path):
    old = folder.read_series(finished("shell"))
    case = SHELL.replace({"initial.run": str(finished("shell")), "time.stop": 1e-6})
    other = {"fluid.inner_radius": 1, "fluid.prandtl": "inf", "fluid.bottom": "no-slip"}
    other |= {"grid.nx": 20, "grid.ny": 12, "initial.seed": 1}
    new = folder.read_series(reference(case.replace(other), tmp_path / "larger"))
    np.testing.assert_array_equal(new["plate_position"][0], old["plate_position"][-1])
    assert "core_spin" not in new
    with pytest.warns(RunWarning, match="not taken over.*number or positions\\.$"):
        alone = case.replace({"plates.widths": [2.4], "plates.positions": [[1, 0]]})
        new = folder.read_series(reference(alone, tmp_path / "alone"))
    np.testing.assert_allclose(new["core_spin"][0], old["core_spin"][-1], rtol=1e-9)


@pytest.mark.slow
def test_a_box_of_strips_goes_on_from_a_layer_as_the_layer_does(tmp_path):
    case = SMALL.replace({"grid.nx": 16, "grid.ny": 10, "time.stop": 0.002})
    case = case.replace({"initial.run": str(run(case, tmp_path / "first").folder)})
    layer = run(case, tmp_path / "layer").series
    case = case.replace({"fluid.geometry": "box", "grid.nz": 4, "plates.shape": "strip"})
    with pytest.warns(RunWarning, match="nothing in the box varies along z.*initial.seed"):
        box = run(case, tmp_path / "box").series
    for name, values in layer.items():
        found = box[name][..., 0] if name.startswith("plate") else box[name]
        np.testing.assert_allclose(found, values, rtol=1e-9, err_msg=name)
    seeded = run(case.replace({"initial.seed": 1, "time.stop": 1e-6}), tmp_path / "seeded")
    assert np.ptp(snapshots(seeded.folder)[0]["temperature"], axis=1).max() > 0.01


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("tank", "box"),
        ("box", "layer"),
        ("annulus", "tank"),
        ("annulus", "shell"),
        ("shell", "box"),
    ],
)
def test_a_start_from_another_geometry_is_refused(finished, tmp_path, old, new):
    case = GEOMETRIES.get(new, SMALL).replace({"initial.run": str(finished(old))})
    with pytest.raises(InputError, match=f'run of the {old}.*fluid.geometry to "{old}"'):
        reference(case, tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (OPEN_BOX.replace({"initial.temperature": "sin(3.2*pi*z)"}), ["grid.nz from 10"]),
        (OPEN_BOX.replace({"initial.temperature": "sin(10*pi*x/3)"}), ["grid.nx from 12"]),
        (BOX.replace({"plates.edge": 0.2, "grid.nx": 20}), ["grid.nz = 13 would"]),
        (BOX.replace({"plates.edge": 0.2}), ["grid.nx = 16 and grid.nz = 13 would"]),
        (OPEN_SHELL.replace({"initial.temperature": "sin(lat)**7"}), ["grid.nz from 8"]),
        (
            OPEN_SHELL.replace(
                {"initial.temperature": "cos(lat)**3*sin(3*lon)", "grid.nx": 8, "grid.nz": 8}
            ),
            ["grid.nx from 8"],
        ),
        (SHELL.replace({"plates.edge": 0.2}), ["grid.nx = 28 and grid.nz = 14 would"]),
    ],
)
def test_warnings_name_the_coarse_axis(tmp_path, recwarn, case, words):
    reference(case.replace({"time.stop": 1e-9, "initial.noise": 0}), tmp_path)
    said = "\n".join(str(each.message) for each in recwarn)
    assert re.findall(r"grid.n[xz] from \d+|grid.n[xz] = .*? would", said) == words


def test_a_free_core_under_a_viscous_fluid_draws_the_warning_of_a_drift(tmp_path):
    case = GEOMETRIES["annulus"].replace({"fluid.prandtl": 300, "time.stop": 1e-9})
    with pytest.warns(RunWarning, match="spurious uniform drift.*no-slip"):
        reference(case, tmp_path)


@pytest.mark.slow
def test_a_soft_fluid_may_be_fast_and_a_blow_up_names_every_axis(tmp_path):
    soft = {"fluid.viscosity": "1e-5", "fluid.prandtl": "inf", "fluid.rayleigh": 1}
    case = OPEN_BOX.replace(soft | {"initial.temperature": "1 - y", "time.stop": 0.004})
    assert folder.read_series(reference(case, tmp_path / "soft"))["rms_speed"][-1] > 50
    with pytest.raises(RunError, match="12 x 10 x 10 .* grid.nx, grid.nz and grid.ny"):
        reference(case.replace({"time.step": 0.01, "time.stop": 10}), tmp_path / "long")
