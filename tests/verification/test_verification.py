"""The checks of `verify`, the two solvers against each other, and the command itself."""

import numpy as np
import pytest

from dedalus_plates import InputError, RunError, verify
from dedalus_plates.cli import main
from dedalus_plates.verification import cases, conduction, convergence, manufactured, onset, suite
from dedalus_plates.verification.checks import Check
from dedalus_plates.verification.driving import advance, build


def assert_pass(findings):
    checks = [finding for finding in findings if isinstance(finding, Check)]
    assert checks
    assert [str(check) for check in checks if not check.passed] == []


@pytest.mark.parametrize(
    ("solver", "name"),
    [
        ("dedalus", "growth rate"),
        ("dedalus", "mantle"),
        ("dedalus", "rolls under a lid"),
        ("dedalus", "heat budget"),
        ("dedalus", "moving wall condition"),
        ("dedalus", "order in time"),
        ("reference", "growth rate"),
        ("reference", "conduction"),
        ("reference", "moving wall condition"),
    ],
)
@pytest.mark.slow
def test_a_study_of_verify_passes(solver, name):
    assert_pass(suite._studies(solver, full=False)[name]())


def test_the_conduction_formula_gives_its_known_values():
    assert conduction.sharp_plate_nusselt(4, 0.5) == pytest.approx(0.707107, abs=1e-6)
    assert conduction.sharp_plate_nusselt(2, 0.25) == pytest.approx(0.952061, abs=1e-6)


@pytest.mark.parametrize("problem", ["Helmholtz", "flow"])
@pytest.mark.parametrize(("solver", "odd"), [("dedalus", 0), ("reference", 0), ("reference", 1)])
@pytest.mark.slow
def test_manufactured_solutions_converge_spectrally(problem, solver, odd):
    errors = [manufactured.error(problem, solver, n + odd, n // 2 + 4 + odd) for n in (16, 32, 48)]
    # Any fixed order would gain less in the second refinement than in the first.
    assert errors[1] < errors[0] / 1000
    assert errors[2] < errors[1] / 1000
    assert errors[2] < 1e-10


@pytest.mark.slow
def test_the_solvers_agree_on_one_plate_and_more_so_on_finer_grids():
    assert_pass(convergence.agreement("one", cases.SMOOTH, [(32, 24), (64, 32), (128, 40)]))


@pytest.mark.slow
def test_the_solvers_agree_on_eight_plates_and_more_so_on_finer_grids():
    assert_pass(convergence.agreement("eight", cases.CROWD, [(128, 32), (256, 40)]))


@pytest.mark.slow
def test_the_eight_plates_meet_and_bounce_and_do_so_across_the_seam():
    model = build(cases.CROWD.replace({"grid.nx": 96, "grid.ny": 24}), "reference")
    plates, gaps = model.plates, []
    for _ in range(18):
        advance(model, cases.CROWD.time.stop / 18, cases.CROWD.time.step)
        gaps.append(np.diff(plates.positions, append=plates.positions[0] + 2) - plates.widths)
    gaps = np.array(gaps) / (cases.CROWD.plates.edge * plates.widths)  # in δ
    bounced = (gaps.min(axis=0) < 0.5) & (gaps.argmin(axis=0) < 17)
    assert bounced.sum() >= 5
    assert bounced[-1]


@pytest.mark.parametrize("study", [onset.annulus_onsets, onset.layered_onsets])
@pytest.mark.slow
def test_the_reference_has_the_onsets_of_the_annulus_and_of_layered_viscosity(study):
    assert_pass(study("reference"))


# `verify --full` has the rest.
SOME_FURTHER_OPTIONS = ["tank, light", "free core, layered", "layered, massless, free flux"]


@pytest.mark.parametrize("name", [*cases.OPTIONS, *SOME_FURTHER_OPTIONS])
@pytest.mark.slow
def test_the_solvers_agree_with_each_option(name):
    assert_pass(convergence.option(name))


@pytest.mark.slow
def test_runs_approach_the_limits_without_inertia():
    assert_pass(convergence.limits("dedalus"))


def test_a_study_closes_its_model(monkeypatch):
    models = []

    def remembered(case, solver):
        models.append(build(case, solver))
        return models[-1]

    monkeypatch.setattr(onset, "build", remembered)
    assert_pass(onset.growth("reference"))
    assert [vars(model) for model in models] == [{}]


@pytest.fixture
def only(monkeypatch):
    """Cuts `verify` down to the named studies."""
    studies = suite._studies

    def keep(*names):
        def few(solver, full):
            return {name: studies(solver, full)[name] for name in names}

        monkeypatch.setattr(suite, "_studies", few)

    return keep


@pytest.mark.slow
def test_verify_prints_each_check_and_exits_1_on_a_wrong_solver(only, monkeypatch, capsys):
    only("growth rate")
    assert main(["verify"]) == 0
    header, row, tally = capsys.readouterr().out.splitlines()
    assert " ".join(header.split()) == "check expected measured error allowed result source"
    assert "6.4014823" in row and row.split()[-2:] == ["pass", "exact"]
    assert tally == "1 of 1 checks pass."

    def without_prandtl(case, solver):
        return build(case.replace({"fluid.prandtl": 1}), solver)

    monkeypatch.setattr(onset, "build", without_prandtl)
    assert main(["verify"]) == 1
    assert "FAIL" in capsys.readouterr().out


@pytest.mark.slow
def test_a_study_that_breaks_down_fails_and_the_rest_still_run(only, monkeypatch, tmp_path):
    def blow_up(solver):
        raise RunError("it blew up")

    only("growth rate", "conduction")
    monkeypatch.setattr(onset, "growth", blow_up)
    result = verify(solver="reference")
    assert [check.passed for check in result.checks] == [False, True, True, True, True]
    assert not result.passed and "it blew up" in str(result)

    figure = result.plot(tmp_path / "figure.png").read_bytes()
    assert figure.startswith(b"\x89PNG")
    with pytest.raises(InputError, match="Name a new file"):
        result.plot(tmp_path / "figure.png")
    assert (tmp_path / "figure.png").read_bytes() == figure


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match='"dedalus" or "reference"'):
        verify(solver="shenfun")
