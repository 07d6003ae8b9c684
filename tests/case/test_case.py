"""Cases: defaults, overrides, refusals, and files as people save them."""

import dataclasses
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dedalus_plates import Case, InputError
from dedalus_plates.case import check_memory
from dedalus_plates.case.schema import KEYS

CLEAN = """\
# Température élevée
[fluid]
rayleigh = 1e5
prandtl = inf
bottom = "stress-free"

[plates]
widths = [0.5, 1.5]
positions = [3.9, 1.5]
mobile = false

[grid]
nx = 100

[initial]
temperature = "1 - y + 0.1*sin(pi*y)"
"""


@pytest.fixture
def load(tmp_path):
    def load(content, overrides=None):
        path = tmp_path / "a cäse.v1.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Case.load(path, overrides)

    return load


def test_defaults(load):
    case = load("")
    assert case == Case()
    assert (case.fluid.rayleigh, case.fluid.prandtl, case.fluid.aspect) == (1e6, 7.9, 4)
    assert (case.grid.nx, case.grid.ny, case.time.stop, case.time.step) == (256, 64, 0.3, "auto")
    assert case.plates is None
    plates = load("[plates]").plates
    assert (plates.widths, plates.positions, plates.density) == ((2.4,), (2.0,), 4)
    with pytest.raises(dataclasses.FrozenInstanceError):
        case.fluid = None


def test_an_empty_file_is_the_default_case_with_a_warning(load):
    with pytest.warns(UserWarning, match="sets no key"):
        assert load("") == Case()


def test_the_manual_lists_every_key(problems):
    manual = (problems.parent / "docs" / "case-file.md").read_text("utf-8")
    assert [key for key in KEYS if f"`{key}`" not in manual] == []


def test_even_spacing_leaves_equal_gaps():
    assert Case(plates={"covering": 0.5, "count": 4}).plates.positions == (0.5, 1.5, 2.5, 3.5)
    assert Case(plates={"widths": [0.5, 1.5]}).plates.positions == (0.75, 2.75)
    assert Case(plates={"covering": 1}).plates.widths == (4.0,)
    assert Case(plates={"covering": 0}).plates is None


def test_replace_derives_defaults_again_and_keeps_what_was_given():
    changes = {"fluid.rayleigh": "1e7", "fluid.aspect": 10, "time.stop": 1}
    case = Case(plates={}).replace(changes)
    assert (case.contact.max_force, case.output.snapshot_interval) == (1e7, 0.02)
    assert (case.plates.widths, case.plates.positions) == ((6.0,), (5.0,))
    assert not case.gives("plates.positions")
    case = Case(plates={"positions": [1]}, contact={"max_force": 5}).replace(changes)
    assert (case.contact.max_force, case.plates.positions) == (5, (1.0,))
    assert case.gives("plates.positions")
    assert case.replace({"plates": "none"}).plates is None


UNEQUAL = {"widths": [0.5, 1.5], "positions": [3.9, 1.5]}
EQUAL = {"covering": 0.25, "count": 2}


@pytest.mark.parametrize(
    ("plates", "changes", "widths", "positions"),
    [
        (UNEQUAL, {"covering": "0.25"}, (0.25, 0.75), (3.9, 1.5)),
        (UNEQUAL, {"count": 1}, (2,), (2,)),
        (UNEQUAL, {"count": 4, "covering": 0.25}, (0.25,) * 4, (0.5, 1.5, 2.5, 3.5)),
        (UNEQUAL, {"widths": "[1, 1]"}, (1, 1), (3.9, 1.5)),
        (UNEQUAL, {"widths": "1"}, (1,), (2,)),
        (UNEQUAL, {"widths": "auto"}, (1, 1), (3.9, 1.5)),
        (UNEQUAL, {"positions": "auto"}, (0.5, 1.5), (0.75, 2.75)),
        (UNEQUAL, {"density": 1}, (0.5, 1.5), (3.9, 1.5)),
        (EQUAL, {"widths": "1, 1"}, (1, 1), (1, 3)),
        (EQUAL, {"positions": [-1]}, (1,), (-1,)),
        (None, {"covering": 0.5}, (2,), (2,)),
    ],
)
def test_switching_between_the_ways_to_lay_plates_out(plates, changes, widths, positions):
    case = Case(plates=plates).replace({f"plates.{key}": value for key, value in changes.items()})
    assert (case.plates.widths, case.plates.positions) == (widths, positions)


@given(
    rayleigh=st.floats(0, 1e12),
    prandtl=st.floats(1e-6),
    aspect=st.floats(0.1, 100),
    covering=st.floats(0.01, 1),
    count=st.integers(0, 20),
    seed=st.integers(0, 2**63 - 1),
)
def test_resolved_file_loads_back_equal(
    tmp_path_factory, rayleigh, prandtl, aspect, covering, count, seed
):
    case = Case(
        fluid={"rayleigh": rayleigh, "prandtl": prandtl, "aspect": aspect},
        plates={"covering": covering, "count": count},
        initial={"seed": seed, "run": '/a "b" \\ é #'},
    )
    path = tmp_path_factory.getbasetemp() / "resolved.toml"
    path.write_text(case.to_toml(), "utf-8")
    assert Case.load(path) == case
    assert case.initial.seed == seed


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *(CLEAN.encode(code) for code in ("utf-32", "cp1252", "mac-roman")),
        CLEAN.replace("\n", "\r\n") + "\x1a",
        CLEAN.replace("\n", "\r"),
        f"```toml\n{CLEAN}```\n",
        CLEAN.replace("stress-free", "ｓｔｒｅｓｓ－ｆｒｅｅ").replace("= 100", "＝ １００"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace('"stress-free"', "“stress–free”").replace("1 - y", "1 − y"),
        CLEAN.replace('"stress-free"', "Stress_Free  # bare"),
        CLEAN.upper().replace("1 - Y + 0.1*SIN(PI*Y)", "1 - y + 0.1*sin(pi*y)"),
        CLEAN.replace("100", "1e2").replace("1e5", '" 100000 "').replace("false", '"False"'),
        CLEAN.replace("[0.5, 1.5]", "[.5, 1.5]").replace("1e5", "1.d5"),
    ],
    ids=lambda _: "",
)
def test_files_as_people_save_them(load, saved):
    case = load(saved)
    assert case == load(CLEAN)
    assert (case.grid.nx, case.fluid.prandtl, case.plates.mobile) == (100, math.inf, False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[fluid]\nprandtl = 7,9", r"fluid.prandtl = '7,9'.*point.*7\.9"),
        ('[fluid]\nrayleigh = "1,000"', "thousands"),
        ("[plates]\nwidths = [1,6]", "do not fit.*decimals take a point"),
        ("[plates]\npositions = 1,3", r"\[1\.3\] for one plate"),
        ("[plates]\npositions = [0,5, 3]", "line 2.*decimal comma"),
        ("[plates]\nwidths = [0,6]", "decimal points"),
        ("[plates]\nwidths = [1.6]\npositions = [1,3]", "one centre a plate"),
        ("[fluid]\nraleigh = 1", "fluid.raleigh. Did you mean fluid.rayleigh"),
        ("[fluid]\nnx = 8", "Did you mean grid.nx"),
        ("Ra = 8", "Did you mean fluid.rayleigh"),
        ("[plate]", "Did you mean plates"),
        ("[[plates]]\ncount = 2", "one table"),
        ("[grid]\nnx = 8\nNX = 16", "grid.nx is given twice"),
        ("[grid]\nnx = 8\nnx = 16", "line 3"),
        ("[grid]\nnx: 8", "line 2"),
        ("[plates]\nwidths = [1,", "end of the file"),
        ("a = " + "[" * 5000, "nested"),
        ("#" * 2_000_000, "at most"),
        ('[initial]\nrun = "é"'.encode("cp1252"), "UTF-8"),
        ("[fluid]\nrayleigh = -1", "fluid.rayleigh = -1.*at least 0"),
        ("[fluid]\nrayleigh = nan", "fluid.rayleigh = nan"),
        ("[fluid]\nrayleigh = 10⁶", "one number"),
        ("[fluid]\nrayleigh = true", "one number"),
        ("[fluid]\nrayleigh = 1" + "0" * 400, "too large"),
        ("[fluid]\nprandtl = 0", "at least 1e-06"),
        ("[fluid]\naspect = 1e308", "at most"),
        ("[contact]\nmax_force = 0", "above 0"),
        ("[fluid]\nbottom = 'rigid'", '"no-slip" or "stress-free"'),
        ("[grid]\nnx = 32.5", "whole number"),
        ("[time]\nstop = inf", "finite"),
        ("[time]\nstep = 1e-14", "steps away"),
        ("[plates]\ncount = 1e9", "at most"),
        ("[plates]\ncovering = 1.1", "at most 1"),
        ("[plates]\ncovering = 0.5\nwidths = [1.0]", "not both"),
        ("[plates]\nwidths = [1, 1]\npositions = [0.2, 3.8]", "plates 2 and 1 overlap"),
        ("[plates]\nwidths = [1, 1]\npositions = [1, 9]", "overlap"),
    ],
    ids=lambda _: "",
)
def test_a_wrong_file_is_refused_with_the_fix(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@given(st.text("[]=.,\"'#\n{}-e01 gridnx", max_size=30), st.sampled_from(sorted(KEYS)))
def test_any_text_is_a_value_or_an_input_error(text, key):
    try:
        case = Case().replace({key: text})
    except InputError as error:
        assert key.split(".")[0] in str(error)
    else:
        assert Case.from_dict(case.to_dict()) == case


def test_plates_from_another_run_may_touch_softly():
    pressed = {"widths": [1, 1], "positions": [1, 1.97]}
    assert Case(plates=pressed, initial={"run": "earlier"}).plates.positions == (1, 1.97)
    with pytest.raises(InputError, match="overlap"):
        Case(plates=pressed)


def test_start_folder_is_found_beside_the_case_file(load, tmp_path):
    (tmp_path / "earlier").mkdir()
    assert load('[initial]\nrun = "earlier"').initial.run == str(tmp_path / "earlier")


@pytest.mark.parametrize("solver", ["dedalus", "reference"])
def test_ranks_and_solvers_set_the_memory_needed(monkeypatch, solver):
    monkeypatch.setattr("dedalus_plates.case.memory.machine_memory", lambda: 1e9)
    check_memory(Case(grid={"nx": 1024, "ny": 256}), solver)
    large = Case(grid={"nx": 4096, "ny": 256})
    with pytest.raises(InputError, match=f"the {solver} solver needs"):
        check_memory(large, solver)
    check_memory(large, "dedalus", ranks=4)


def test_a_huge_grid_can_be_described_but_not_run():
    check_memory(Case())
    with pytest.raises(InputError, match="grid.nx = 1000000000.*GB"):
        check_memory(Case(grid={"nx": 1e9}))
