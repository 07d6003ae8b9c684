"""The box's part of `verify`: that it passes, and that its cases show what they are meant to."""

import pytest

from dedalus_plates import Case
from dedalus_plates.reference.box_wall import TopWall
from dedalus_plates.verification import box, box_cases, box_symmetry
from dedalus_plates.verification.series import series


def failed(solver, name):
    checks = list(box.studies(solver, full=True)[name]())
    assert checks
    return [str(check) for check in checks if not check.passed]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "name"),
    [
        ("dedalus", "box: wall, Stokes"),
        ("dedalus", "box: symmetry, Pr = 5"),
        ("dedalus", "box: strips, heavy"),
        ("dedalus", "box: gap, viscosity, free flux"),
        ("dedalus", "box: gap, Stokes, all free, held"),
        ("reference", "box: wall, Pr = 5"),
    ],
)
def test_a_study_of_the_box_passes(solver, name):
    assert failed(solver, name) == []


@pytest.mark.slow
def test_a_wall_solve_that_is_slightly_off_fails(monkeypatch):
    solve = TopWall.solve
    monkeypatch.setattr(TopWall, "solve", lambda *given: (1 + 1e-6) * solve(*given))
    assert len(failed("reference", "box: wall, Pr = 5")) == 2


def test_the_cases_are_those_of_the_files(problems):
    cases = {name: known.case for name, known in box.END_STATES.items()}
    for name, case in (cases | {"busse_1a": box_cases.BUSSE}).items():
        assert Case.load(problems / f"{name}.toml") == case


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        box_symmetry.COLLIDING,
        box_symmetry.COLLIDING.replace(box_symmetry.STRIPS["Stokes"]),
        box_cases.PAIR.replace({"grid.nx": 16, "grid.nz": 14, "grid.ny": 12}),
    ],
    ids=["strips", "Stokes strips", "polygons"],
)
def test_the_plates_that_should_collide_do(case):
    overlap = series(case, "reference")["overlap"]
    assert overlap[0] == 0 < overlap[-1]
