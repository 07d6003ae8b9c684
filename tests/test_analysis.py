"""The command that remakes the paper's figures."""

from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

from analysis import driver, experiments, reduction, tables
from analysis.__main__ import main
from dedalus_plates import InputError, Run

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_quick_mode_draws_every_figure_and_does_nothing_twice(tmp_path, capsys):
    command = ["--quick", "--out", str(tmp_path)]
    assert main([*command, "--cost"]) == 0
    assert "12 runs to go: about 6e+02 steps" in capsys.readouterr().out
    assert not any(tmp_path.iterdir())

    assert main(command) == 0
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert drawn == {*(f"figure_{number:02}" for number in range(3, 16)), "control", "tables"}
    result, run = reduction.load(tmp_path / "results")["eight"], Run(tmp_path / "runs" / "eight")
    assert result.case == run.case
    assert result.summary["nusselt"] == approx(run.summary(0.001)["nusselt"], rel=1e-5)
    assert result.tracks.position[-1] == approx(run.series["plate_position"][-1], rel=1e-6)
    assert result.snapshot["temperature"] == approx(run.snapshots().temperature[-1].data, abs=1e-3)

    capsys.readouterr()
    driver.run_all(experiments.quick(), tmp_path / "runs", jobs=1)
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
    assert set(results) == {e.name for e in experiments.EXPERIMENTS}
    for experiment in experiments.EXPERIMENTS:
        result, case = results[experiment.name], experiment.case()
        assert (result.case.fluid, result.case.grid) == (case.fluid, case.grid)
        assert result.solver == experiment.solver
        assert result.summary["window"]["stop"] == experiment.stop
    assert tables.all_tables(results) == (ROOT / "docs/figures/tables.md").read_text("utf-8")
