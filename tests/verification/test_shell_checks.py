"""The shell's part of `verify` and of `cross_check`: that it passes, and that it can fail."""

import numpy as np
import pytest

from dedalus_plates import Case, cross_check
from dedalus_plates.case import geometry_of
from dedalus_plates.geometry import harmonics, spectra
from dedalus_plates.reference import shell_wall
from dedalus_plates.verification import shell, shell_cases, shell_convergence
from dedalus_plates.verification.comparison import rms
from dedalus_plates.verification.series import series

TINY = {"grid.nx": 12, "grid.nz": 6, "grid.ny": 12}


def failed(solver, name):
    checks = list(shell.studies(solver, full=True)[f"shell: {name}"]())
    assert checks
    return [check.name for check in checks if not check.passed]


@pytest.mark.parametrize(
    "name",
    [
        "conduction",
        "Stokes flow, stress-free",
        "Stokes flow, no-slip",
        "wall, Stokes",
        "momentum, open top",
        pytest.param("onset", marks=pytest.mark.slow),
    ],
)
def test_a_study_of_the_shell_passes_on_the_reference(name):
    assert failed("reference", name) == []


def test_a_wall_solve_that_stops_early_fails(monkeypatch):
    monkeypatch.setattr(shell_wall, "TOLERANCE", 1e-5)
    assert len(failed("reference", "wall, Pr = 5")) == 2


@pytest.mark.slow
def test_a_run_over_the_pole_is_the_same_run():
    assert shell_convergence.turned_gap("reference", "Pr = 5", 12) < 2e-3


def test_the_cases_are_those_of_the_files(problems):
    assert Case.load(problems / "shell_cap.toml") == shell_cases.CAP
    assert Case.load(problems / "zhong_a1.toml") == shell_cases.ZHONG


def test_the_caps_that_should_push_each_other_do():
    case = shell_cases.PAIR.replace(TINY | {"time.step": 1.6e-3})
    pushed, free = (
        series(each, "reference")["travel"]
        for each in (case, case.replace({"contact.max_force": 1e-6}))
    )
    assert np.abs(pushed - free).max() > 1e-3


def test_the_rms_is_over_the_volume_and_counts_each_component():
    lon, lat, y = np.ix_(harmonics.longitudes(8), harmonics.latitudes(4), spectra.gauss_nodes(6))
    geometry, r = geometry_of(shell_cases.SMOOTH), 0.7 + y
    mean_square = 2 / 5 * (1.7**5 - 0.7**5) / (1.7**3 - 0.7**3)  # of r cos(lat)
    spun = np.stack(np.broadcast_arrays(r * np.cos(lat), 0 * lon, 0), axis=-1)
    scalar = r * (np.cos(lat) * np.sin(lon + 1) + np.sin(lat))
    for values in spun, scalar:
        assert rms(harmonics.from_grid(values), geometry=geometry) ** 2 == pytest.approx(
            mean_square
        )


@pytest.mark.slow
def test_the_solvers_stay_together_in_a_cross_check(tmp_path):
    changes = {"grid.ny": 28, "time.stop": 0.004, "plates.positions": [[0.7, 1.57]]}
    case = shell_cases.SMOOTH.replace(TINY | shell_cases.CORE | changes)
    result = cross_check(case, tmp_path, progress=False)
    assert " ".join(result.gaps) == "temperature velocity nusselt core_spin position twin"
    for gap in result.gaps.values():
        assert 0 < gap.max() < 1e-5
    assert "same harmonics" in str(result)
    assert "position_1_lat_reference" in (tmp_path / "cross_check.csv").read_text()
