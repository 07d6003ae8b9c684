"""One case on both solvers: the gaps, the verdict, and the files."""

from functools import partial

import numpy as np
import pytest

from dedalus_plates import Case, InputError, RunError, cross_check, run
from dedalus_plates.case import geometry_of
from dedalus_plates.cli import main
from dedalus_plates.geometry import spectra
from dedalus_plates.verification import cases, comparison
from dedalus_plates.verification.comparison import rms

NOISY = cases.SMOOTH.replace({"initial.noise": 0.02, "time.stop": 0.005, "time.step": 1e-4})
COARSE = Case(
    fluid={"rayleigh": 2e4, "aspect": 2},
    plates={"covering": 0.5},
    grid={"nx": 12, "ny": 10},
    time={"stop": 0.08},
    initial={"temperature": "1 - y + 0.1*sin(pi*y)*cos(pi*x + 1)"},
)
CHAOTIC = Case(
    fluid={"rayleigh": 3e5, "aspect": 2},
    plates={"covering": 0.5, "count": 3, "edge": 0.3},
    grid={"nx": 48, "ny": 24},
    time={"stop": 0.035},
)


def test_the_rms_is_over_the_box_and_spans_two_grids():
    def field(nx, ny, wave):
        x, y = np.arange(nx)[:, None] / nx, spectra.gauss_nodes(ny)
        return spectra.from_grid(y + wave * np.sin(4 * np.pi * x + 1) * y**2)

    flat, curved = (partial(rms, geometry=geometry_of(c)) for c in (NOISY, cases.SMALL_ANNULUS))
    assert flat(field(8, 6, 1)) == pytest.approx(np.sqrt(1 / 3 + 1 / 10))
    assert flat(field(8, 6, 1), field(13, 5, 3)) == pytest.approx(np.sqrt(4 / 10))
    assert curved(field(8, 6, 0)) == pytest.approx(np.sqrt((0.6 / 3 + 1 / 4) / 1.1))


def test_the_rms_in_a_box_counts_each_wave_and_each_component_once():
    x, z, y = np.ix_(*[np.arange(8) * np.pi / 4] * 2, spectra.gauss_nodes(6))
    field = spectra.from_grid(y + np.sin(x + 1) + np.cos(2 * z - x) + np.sin(z) * y)
    size = partial(rms, geometry=geometry_of(Case(fluid={"geometry": "box"})))
    assert size(field) == pytest.approx(np.sqrt(1.5))
    assert size(np.stack([field, 2 * field], axis=-1)) == pytest.approx(np.sqrt(7.5))


@pytest.mark.slow
def test_a_resolved_case_stays_together_and_is_the_run_that_run_makes(tmp_path):
    result = cross_check(NOISY, progress=False)
    assert list(result.gaps) == ["temperature", "stream_function", "nusselt", "position", "twin"]
    for gap in result.gaps.values():
        assert 0 < gap.max() < 2e-5
    assert result.gaps["temperature"][0] < 1e-14  # the same noise
    assert (result.parting_time, result.chaotic) == (None, False)
    np.testing.assert_allclose(result.time, np.linspace(0, 0.005, 51))
    for index, solver in enumerate(("dedalus", "reference")):
        series = run(NOISY, tmp_path / solver, solver=solver, progress=False).series
        assert result.nusselt[-1, index] == pytest.approx(series["nusselt"][-1], abs=1e-11)
        position = series["plate_position"][-1]
        assert result.plate_position[-1, index] == pytest.approx(position, abs=1e-11)

    onward = cross_check(NOISY.replace({"initial.run": tmp_path / "reference"}), progress=False)
    assert onward.plate_position[0, 0] == pytest.approx(position)
    assert onward.nusselt[0] == pytest.approx(series["nusselt"][-1], rel=1e-5)


@pytest.mark.slow
def test_a_free_core_has_a_gap_of_its_own():
    ring = {"fluid.bottom": "free-core", "grid.nx": 64, "grid.ny": 24, "time.stop": 0.003}
    result = cross_check(cases.SMALL_ANNULUS.replace(ring), progress=False)
    assert list(result.gaps)[2:] == ["nusselt", "core_spin", "position", "twin"]
    for gap in result.gaps.values():
        assert 0 < gap.max() < 1e-3


@pytest.mark.slow
def test_the_models_are_closed_after_a_failure_too(monkeypatch):
    models = []

    def fail(case, built, shown):
        models.extend(built)
        raise RunError("It blew up.")

    monkeypatch.setattr(comparison, "_compare", fail)
    with pytest.raises(RunError):
        cross_check(COARSE, progress=False)
    assert [vars(model) for model in models] == [{}] * 3


@pytest.mark.slow
def test_a_coarse_grid_is_not_taken_for_chaos():
    result = cross_check(COARSE, progress=False)
    assert result.parting_time is not None and not result.chaotic
    assert "raise grid.nx and grid.ny" in str(result)


@pytest.mark.slow
def test_the_command_says_where_chaos_takes_over(tmp_path, capsys):
    (tmp_path / "case.toml").write_text(CHAOTIC.to_toml())
    out = tmp_path / "new" / "Cr0.4"
    assert main(["cross-check", str(tmp_path / "case.toml"), "--out", str(out), "--quiet"]) == 0
    printed = capsys.readouterr().out
    assert printed.endswith((out / "cross_check.txt").read_text())
    table = np.genfromtxt(out / "cross_check.csv", delimiter=",", names=True)
    parting = table["time"][np.argmax(table["temperature_gap"] > 0.01)]
    assert 0 < parting < table["time"][-1] == CHAOTIC.time.stop
    assert f"Chaos takes over at t = {parting:.4g}" in printed
    assert "only statistics can be compared" in printed
    assert Case.load(out / "compared.toml") == CHAOTIC
    assert (out / "cross_check.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_fluid_at_rest_without_plates_has_finite_gaps(tmp_path):
    still = {"plates": None, "fluid.rayleigh": 0, "initial.temperature": "0.5", "time.stop": 0.01}
    result = cross_check(COARSE.replace(still), tmp_path, progress=False)
    assert "position" not in result.gaps and not result.chaotic
    assert all(np.isfinite(gap).all() for gap in result.gaps.values())
    assert (tmp_path / "cross_check.png").exists()


@pytest.mark.slow
def test_a_blow_up_says_what_to_change_and_writes_nothing(tmp_path):
    with pytest.raises(RunError, match='blew up at t = .* Set time.step to "auto"'):
        cross_check(NOISY.replace({"time.step": 0.01, "time.stop": 10}), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("out", [".", "notes.txt", "notes.txt/below"])
def test_a_place_in_use_is_refused_and_left_alone(tmp_path, out):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--out"):
        cross_check(NOISY, tmp_path / out)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
