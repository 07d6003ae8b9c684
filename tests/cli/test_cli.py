"""The command line: exit statuses, messages, and what it leaves on disk."""

import json

import pytest

from dedalus_plates import Case, Run
from dedalus_plates.cli import main
from dedalus_plates.cli.arguments import build_parser

TINY = ("grid.nx=32", "grid.ny=12", "fluid.rayleigh=5e3", "time.step=2e-4", "time.stop=0.004")
SETTINGS = [word for setting in TINY for word in ("--set", setting)]


@pytest.fixture(autouse=True)
def case_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(Case.template())


def test_init_writes_a_case_and_never_overwrites(tmp_path, capsys):
    path = tmp_path / "new folder" / "é.v1.toml"
    assert main(["init", str(path)]) == 0
    assert Case.load(path) == Case(plates={})
    path.write_text("mine")
    assert main(["init", str(path)]) == 2
    assert path.read_text() == "mine"
    assert "exists" in capsys.readouterr().err


@pytest.mark.parametrize("solver", ["dedalus", "reference"])
@pytest.mark.slow
def test_from_a_case_to_figures_in_an_awkward_folder(tmp_path, capsys, solver):
    out = "résultats [1]/Cr 0.6"
    run = ["run", "case.toml", "--out", out, "--solver", solver, *SETTINGS]
    assert main(run) == 0
    assert main(run) == 2
    assert main(["resume", out, "--set", "Time.Stop=6e-3"]) == 0
    capsys.readouterr()
    assert main(["summary", out, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["final"]["time"] == 0.006
    assert summary["final"]["nusselt"] == Run(out).series["nusselt"][-1]
    assert main(["plot", out]) == 0
    assert (tmp_path / out / "overview.png").read_bytes().startswith(b"\x89PNG")
    assert [path.name for path in (tmp_path / out).parent.iterdir()] == ["Cr 0.6"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "COMMAND"),
        ("run case.toml", "--out"),
        ("run absent.toml --out out", "absent.toml: cannot read"),
        ("run . --out out", "cannot read"),
        ("run case.toml --out case.toml/out", "case.toml"),
        ("run case.toml --out out --set grid.nx", "KEY=VALUE"),
        ("run case.toml --out out --set fluid.prandtl=7,9", "7.9"),
        ("run case.toml --out out --set fluid.rayleigh=nan", "fluid.rayleigh"),
        ("run case.toml --out out --set plates.widths=[3,3]", "do not fit"),
        ("run case.toml --out out --set grid.nx=1e12", "memory"),
        ("run case.toml --out out --set initial.temperature=1/y", "finite"),
        ("run case.toml --out out --set initial.temperature=open('out','w')", "open is unknown"),
        ("run case.toml --out out --set initial.run=absent", "absent"),
        ("sweep case.toml --out out --vary plates.covering=0.5,1.5", "at most 1"),
        ("cross-check case.toml --out out --set grid.nx=1e12", "memory"),
        *((f"{name} out", "not a run folder") for name in ("resume", "summary", "plot", "movie")),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, capsys, words, message):
    assert main(words.split()) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out
    assert [path.name for path in tmp_path.iterdir()] == ["case.toml"]


def test_an_impossible_case_is_refused_before_the_slow_imports(launch):
    done = launch.python(
        *("-X", "importtime", "-m", "dedalus_plates", "run", "case.toml"),
        *("--out", "out", "--set", "grid.nx=1e12"),
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 2
    assert "numpy" in imported
    assert not imported & {"dedalus", "numba", "matplotlib", "mpi4py.MPI"}


def test_a_blow_up_exits_1_with_the_fix(capsys):
    wild = ["--set", "fluid.rayleigh=1e13", "--solver", "reference"]
    assert main(["run", "case.toml", "--out", "out", *SETTINGS, *wild]) == 1
    assert "time.step" in capsys.readouterr().err.partition("error: ")[2]


@pytest.mark.slow
@pytest.mark.mpi
def test_under_mpiexec_one_rank_speaks(launch, tmp_path):
    done = launch.cli("run", "case.toml", "--out", "out", "--set", "grid.mx=8", ranks=3)
    assert (done.returncode, done.stderr.count("Unknown key grid.mx")) == (2, 1)
    assert not (tmp_path / "out").exists()
    done = launch.cli("init", "new.toml", ranks=2)
    assert (done.returncode, done.stdout) == (0, "Wrote new.toml\n")


def test_vary_keeps_lists_and_calls_whole():
    words = ["sweep", "case.toml", "--out", "out"]
    words += ["--vary", "plates.widths=[1, 2],[3]", "--vary", "initial.temperature=max(x,y), 1,"]
    assert build_parser().parse_args(words).vary == [
        ("plates.widths", ["[1, 2]", "[3]"]),
        ("initial.temperature", ["max(x,y)", "1"]),
    ]
