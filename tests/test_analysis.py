"""The command that remakes the paper's figures."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import dedalus_plates
from analysis import driver, ensembles, experiments, figures, reduction, tables
from analysis.__main__ import main
from dedalus_plates import InputError, Run, Sweep
from dedalus_plates.plates.covers import smooth_step

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_quick_mode_draws_every_figure_and_does_nothing_twice(tmp_path, capsys):
    command = ["--quick", "--out", str(tmp_path)]
    assert main([*command, "--cost"]) == 0
    assert "18 runs to go: about 9e+02 steps" in capsys.readouterr().out
    assert not any(tmp_path.iterdir())

    assert main(command) == 0
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    numbered = (f"figure_{number:02}" for number in range(3, 16))
    assert drawn == {*numbered, "seeds", "discs", "control", "tables"}
    result, runs = (
        reduction.load(tmp_path / "results")["eight"],
        Sweep(tmp_path / "runs/eight").runs,
    )
    arrays, run = result.arrays, runs[0]
    assert result.case == run.case
    members = [member.summary(0.001)["reynolds"]["mean"] for member in runs]
    expected = {"mean": np.mean(members), "error": np.ptp(members) / 2}
    assert {key: result.summary["reynolds"][key] for key in expected} == approx(expected, rel=1e-5)
    assert arrays["plate_position"][-1] == approx(run.series["plate_position"][-1], rel=1e-6)
    assert arrays["temperature"] == approx(run.snapshots().temperature[-1].data, abs=1e-3)

    driver.run_all([*experiments.quick(), *ensembles.quick()], tmp_path / "runs", jobs=1)
    assert "Resuming" not in capsys.readouterr().out
    assert main([*command, "--cost"]) == 0
    assert capsys.readouterr().out.startswith("0 runs to go")


@pytest.mark.slow
def test_a_longer_experiment_goes_on_from_its_run_and_another_case_is_refused(tmp_path):
    short = replace(experiments.quick()[1], solver="reference")
    driver.run_all([short], tmp_path, jobs=1)
    before = Run(tmp_path / short.name).series["nusselt"]
    driver.run_all([replace(short, stop=2 * short.stop)], tmp_path, jobs=2)
    after = Run(tmp_path / short.name).series
    assert after["time"][-1] == 2 * short.stop
    assert (after["nusselt"][: len(before)] == before).all()

    other = replace(short, changes=short.changes | {"grid.ny": 16})
    with pytest.raises(InputError, match="holds another case"):
        driver.run_all([other], tmp_path, jobs=1)


def test_every_experiment_is_a_valid_case_with_a_name_of_its_own():
    listed = [e for experiment in experiments.EXPERIMENTS for e in experiment.lineage()]
    listed += ensembles.STUDIES
    named = {e.name: e for e in listed}
    assert all(named[e.name] == e and e.start < e.case().time.stop for e in listed)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--only", "nine"], "names no run"), (["--jobs", "0"], "Give 1"), (["--no-run"], "holds no")],
)
def test_bad_options_are_refused(arguments, message, tmp_path, capsys):
    assert main([*arguments, "--out", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err


def test_the_committed_results_are_of_the_listed_runs_and_give_the_committed_tables():
    results = reduction.load(reduction.COMMITTED)
    listed = {each.name: each for each in [*experiments.EXPERIMENTS, *ensembles.STUDIES]}
    for name, result in results.items():
        planned, case = listed[name], listed[name].case()
        for table in ("fluid", "grid", "contact"):
            assert getattr(result.case, table) == getattr(case, table)
        assert result.solver == planned.solver
        assert len(result.members) == getattr(planned, "seeds", 0)
        assert result.summary["window"]["stop"] == planned.stop
    assert tables.all_tables(results) == (ROOT / "docs/figures/tables.md").read_text("utf-8")


def test_the_scripts_use_only_public_names():
    for path in (ROOT / "analysis").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("dedalus_plates.") for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and "dedalus_plates" in (node.module or ""):
                assert node.module == "dedalus_plates", path
                assert {alias.name for alias in node.names} <= set(dedalus_plates.__all__)


def test_the_edge_that_is_drawn_is_the_solvers():
    x = np.linspace(-1.5, 1.5, 13)
    assert figures.smooth_step(x) == approx([smooth_step(s) for s in x])
