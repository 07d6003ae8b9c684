"""The keys of the tank, the annulus and the box, and the viscosity."""

import math
import pickle
import re

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from pytest import approx

from dedalus_plates import Case, InputError
from dedalus_plates.case import check_memory, geometry_of
from dedalus_plates.case.case import dotted_values
from dedalus_plates.case.schema import KEYS
from dedalus_plates.cli import main
from dedalus_plates.sweeps.plan import plan

GEOMETRIES = ("layer", "tank", "annulus", "box", "shell")
TRIANGLE = [[0, 0], [1.2, 0], [0, 0.9]]  # its area is 0.54, and its least width 0.72
SQUARE = [[0, 0], [0, 1], [1, 1], [1, 0]]
POLYGONS = {"outlines": [TRIANGLE, SQUARE], "positions": [[1, 1], [2.5, 2]], "angles": [0.3, 0]}
DISCS = {"widths": [1, 0.5], "positions": [[1, 1], [2.5, 2]]}


def box(**plates):
    return Case(fluid={"geometry": "box", "breadth": 3}, plates=plates)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_init_writes_the_defaults_of_each_geometry(geometry, tmp_path):
    assert main(["init", str(tmp_path / "case.toml"), "--geometry", geometry]) == 0
    case = Case.load(tmp_path / "case.toml")
    assert case == Case(fluid={"geometry": geometry}, plates={})
    assert case.plates.edge * case.plates.widths[0] >= max(geometry_of(case).cells)
    for key in dotted_values(case):
        assert re.search(rf"^(# )?{key.split('.')[1]} = ", Case.template(geometry), re.MULTILINE)


@pytest.mark.parametrize("geometry", GEOMETRIES[1:])
def test_a_geometry_alone_has_a_plate_and_any_other_case_needs_the_table(geometry):
    alone = Case(fluid={"geometry": geometry})
    assert len(alone.replace({"fluid.rayleigh": 1e4}).plates.widths) == 1
    assert Case().replace({"fluid.geometry": geometry}) == alone
    assert alone.replace({"plates": None}).replace({"time.stop": 1}).plates is None
    assert Case(fluid={"geometry": geometry, "rayleigh": 1e4}).plates is None


@pytest.mark.parametrize(
    "case",
    [
        Case(fluid={"geometry": "tank"}),
        Case(fluid={"geometry": "annulus", "bottom": "free-core", "viscosity": "2 - y"}, plates={}),
        box(**POLYGONS),
        box(count=5),
        box(shape="strip", covering=1),
    ],
)
def test_a_case_survives_a_file_a_pickle_and_numpy(case, tmp_path):
    (tmp_path / "case.toml").write_text(case.to_toml())
    assert Case.load(tmp_path / "case.toml") == pickle.loads(pickle.dumps(case)) == case
    arrays = {key: np.array(v) for key, v in dotted_values(case).items() if "outlines" not in key}
    assert repr(case.replace(arrays)) == repr(case)


def test_every_key_belongs_to_some_geometry():
    cases = (box(**POLYGONS), box(**DISCS), Case(fluid={"geometry": "annulus"}))
    used = {key for case in cases for key in dotted_values(case)}
    assert set(KEYS) - used == {"plates.covering", "plates.count"}


def test_lengths_and_the_names_in_expressions():
    tank = geometry_of(Case(fluid={"geometry": "tank", "aspect": 2}))
    assert (tank.lengths, tank.periods, tank.cells) == ((2,), (4,), (2 / 256,))
    ring = Case(fluid={"geometry": "annulus", "inner_radius": 1}, initial={"temperature": "lon"})
    assert geometry_of(ring).periods == approx((4 * math.pi,))
    assert geometry_of(ring).temperature(np.array([3.0]), np.zeros(1)) == 1.5
    conduction = geometry_of(ring.replace({"initial.temperature": "log(2/r) / log(2)"}))
    default = geometry_of(Case(fluid={"geometry": "annulus", "inner_radius": 1}))
    points = np.zeros(1), np.linspace(0, 1, 5)
    assert default.temperature(*points) == approx(conduction.temperature(*points))
    cuboid = geometry_of(box().replace({"initial.temperature": "x + 10*z/breadth + 100*y"}))
    assert cuboid.grid_text == "96 × 72 × 24"
    found = cuboid.temperature(np.arange(2.0), np.array([0, 0.5, 1]), z=np.array([1.5]))
    assert found.tolist() == [[[5, 55, 105]], [[6, 56, 106]]]


def test_discs_and_polygons_get_their_sizes_and_even_places():
    assert box(covering=0.3, count=4).plates.widths == approx([math.sqrt(3.6 / math.pi)] * 4)
    assert box().plates.positions == ((2, 1.5),)
    assert box(**POLYGONS).plates.widths == approx([0.72, 1])
    assert geometry_of(box(**POLYGONS)).covering == approx(1.54 / 12)
    for count in range(2, 20):
        assert len(box(covering=0.5, count=count).plates.positions) == count


@pytest.mark.parametrize(
    ("plates", "changes", "shape", "count", "covering", "stays"),
    [
        (DISCS, {"covering": 0.1}, "disc", 2, 0.1, True),
        (DISCS, {"outlines": f"{[TRIANGLE, TRIANGLE]}"}, "polygon", 2, 0.09, True),
        (DISCS, {"outlines": np.array(SQUARE)}, "polygon", 1, 1 / 12, False),
        (DISCS, {"shape": "strip"}, "strip", 2, 1.5 / 4, False),
        (DISCS, {"positions": "[(1, 1), (2.5, 2.)]"}, "disc", 2, 1.25 * math.pi / 48, True),
        (POLYGONS, {"covering": 0.05}, "polygon", 2, 0.05, True),
        (POLYGONS, {"count": 3}, "polygon", 3, 1.54 / 12, False),
        (POLYGONS, {"shape": "disc"}, "disc", 2, 1.54 / 12, True),
        (POLYGONS, {"widths": [2]}, "disc", 1, math.pi / 12, False),
        (POLYGONS, {"angles": "auto"}, "polygon", 2, 1.54 / 12, True),
    ],
)
def test_a_change_supersedes_the_old_layout(plates, changes, shape, count, covering, stays):
    for case in (box(**plates), Case.from_dict(box(**plates).to_dict())):
        changed = case.replace({f"plates.{key}": value for key, value in changes.items()})
        assert (changed.plates.shape, len(changed.plates.widths)) == (shape, count)
        assert geometry_of(changed).covering == approx(covering)
        assert (changed.plates.positions == case.plates.positions) == stays


def test_a_layer_becomes_a_box_of_strips_and_keeps_what_it_stated():
    layer = Case.from_dict(Case(plates={"widths": [1, 0.5], "positions": [3.9, 2]}).to_dict())
    strips = layer.replace({"fluid.geometry": "box", "plates.shape": "strip"})
    assert (strips.plates, strips.fluid.rayleigh, strips.grid.nz) == (layer.plates, 1e6, 256)
    assert layer.replace({"fluid.geometry": "annulus"}).plates == layer.plates


def test_a_sweep_varies_nested_lists():
    places = np.array([[[1, 1], [2.5, 2]], [[1, 1], [3, 0.1 + 0.2]]])
    points = plan(box(**POLYGONS), {"plates.positions": places, "fluid.viscosity": ["1", "2 - y"]})
    assert points[-1].case.plates.positions == ((1, 1), (3, 0.3))
    assert len({point.name for point in points}) == 4
    with pytest.raises(InputError, match="each once"):
        plan(box(), {"plates.outlines": [[SQUARE], "auto", str([SQUARE])]})


@pytest.mark.parametrize(
    ("geometry", "changes", "message"),
    [
        ("layer", {"fluid.breadth": 2}, "fluid.breadth = 2.0: .*only the box"),
        ("layer", {"grid.nz": 32}, "grid.ny counts"),
        ("layer", {"plates.positions": [[1, 1], [3, 3]]}, "one number"),
        ("layer", {"initial.temperature": "z"}, "name z is unknown"),
        ("box", {"fluid.bottom": "free-core"}, "has no core"),
        ("box", {"fluid.inner_radius": 2}, "only the annulus"),
        ("annulus", {"fluid.mean_flow": "zero-flux"}, "round a ring"),
        ("annulus", {"fluid.aspect": 4}, "2π"),
        ("tank", {"fluid.mean_flow": "zero-gradient"}, "side walls"),
        ("tank", {"plates.positions": [0.5]}, "between 0.6 and 3.4"),
        ("tank", {"plates.positions": [6]}, "through a side wall"),
        ("box", {"plates.positions": [1, 2]}, r"pair \[x, z\]"),
        ("box", {"plates.positions": "[[1, 2], [3]]"}, "must be a pair"),
        ("box", {"plates.positions": "[[1, 2]"}, "left open"),
        ("box", {"plates.angles": [1, 2]}, "one angle a plate"),
        ("box", {"plates.shape": "strip", "plates.angles": 1}, "never turn"),
        ("box", {"plates.shape": "polygon"}, "give plates.outlines"),
        ("box", {"plates.outlines": [SQUARE], "plates.widths": 1}, "Keep one"),
        ("box", {"plates.outlines": [[0, 0], [2, 0], [0.5, 0.5], [0, 2]]}, "concave"),
        ("box", {"plates.outlines": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "crosses itself"),
        ("box", {"plates.outlines": [SQUARE, [[0, 0], [1, 1], [2, 2]]]}, "plate 2.*flat"),
        ("box", {"plates.outlines": [[x, x * x] for x in np.linspace(0, 1, 13)]}, "3 to 12"),
        ("box", {"plates.outlines": 2.9 * np.array(SQUARE)}, "own image"),
        ("box", {"plates.covering": 0.8}, "plates.covering = 0.8.*own image"),
        ("box", {"plates.covering": 0.95, "plates.count": 4}, "evenly spaced.*overlap"),
        ("box", {"plates.widths": [1, 1], "plates.positions": [[0.2, 0], [3.8, 3.7]]}, "0.5.*seam"),
        ("layer", {"fluid.viscosity": "1 - y"}, "it is 0 at y = 1.*positive"),
        ("layer", {"fluid.viscosity": "(y - 0.5)**2"}, "positive"),
        ("layer", {"fluid.viscosity": "1/y"}, "inf at y = 0"),
        ("layer", {"fluid.viscosity": "1 + x"}, "name x is unknown"),
        ("tank", {"fluid.viscosity": "2 + sign(y - 0.3)"}, "No usual grid"),
    ],
)
def test_what_cannot_be_is_refused_with_the_fix(geometry, changes, message):
    with pytest.raises(InputError, match=message):
        Case(fluid={"geometry": geometry}).replace(changes)


def test_a_plate_that_cannot_turn_need_only_fit_as_it_lies():
    square = 2.9 * np.array([SQUARE])
    assert box(outlines=square, mobile=False).plates.widths == approx([2.9])
    with pytest.raises(InputError, match="own image"):
        box(outlines=square, mobile=False, angles=[0.6])


def test_the_grid_that_is_proposed_for_a_viscosity_resolves_it():
    step = {"viscosity": "15.5 - 14.5*tanh((y - 0.7)/0.05)"}
    with pytest.raises(InputError, match="grid.ny = 32 cannot") as refused:
        Case(fluid=step, grid={"ny": 32})
    ny = re.search(r"Use grid.ny = (\d+)", str(refused.value))[1]
    geometry, y = geometry_of(Case(fluid=step, grid={"ny": ny})), np.linspace(0, 1, 99)
    series = geometry.viscosity_series()
    assert chebyshev.chebval(2 * y - 1, series) == approx(geometry.viscosity(y), rel=1e-3)
    assert geometry_of(Case(fluid={"viscosity": "2 - y"})).viscosity_series() == approx([1.5, -0.5])
    assert geometry_of(Case(fluid={"viscosity": 3})).uniform_viscosity == 3


def test_a_box_too_large_for_one_process_fits_on_many(monkeypatch):
    monkeypatch.setattr("dedalus_plates.case.memory.machine_memory", lambda: 4e9)
    large = box().replace({"grid.nx": 512, "grid.nz": 512, "grid.ny": 128})
    with pytest.raises(InputError, match="grid.nz = 512.*GB.*mpiexec"):
        check_memory(large)
    check_memory(large, ranks=256)
    monkeypatch.setattr("dedalus_plates.case.memory._physical_memory", lambda: 16e9)
    check_memory(large, ranks=256, together=8)
    with pytest.raises(InputError, match="has 16 GB"):
        check_memory(large, ranks=256, together=256)


def test_the_wide_factors_of_a_viscosity_count_towards_the_memory(monkeypatch):
    monkeypatch.setattr("dedalus_plates.case.memory.machine_memory", lambda: 4e9)
    large = box().replace({"grid.nx": 112, "grid.nz": 112, "grid.ny": 128})
    check_memory(large.replace({"fluid.viscosity": 3}))
    with pytest.raises(InputError, match="GB"):
        check_memory(large.replace({"fluid.viscosity": "15.5 - 14.5*tanh((y - 0.7)/0.1)"}))
