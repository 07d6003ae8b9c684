"""The keys of the shell, and the caps that they lay out."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx

from dedalus_plates import Case, InputError
from dedalus_plates.case import check_memory, geometry_of

CAPS = {"widths": [3, 1.5], "positions": [[0.7, 0.4], [-2, -1.5708]]}


def shell(**tables):
    return Case(**tables | {"fluid": {"geometry": "shell", "inner_radius": 2}})


def test_the_default_start_is_conduction_and_expressions_take_angles():
    geometry, y = geometry_of(shell()), np.linspace(0, 1, 5)
    assert geometry.temperature(np.zeros(1), y, np.ones(1))[0, 0] == approx(6 / (2 + y) - 2)
    assert geometry.area == approx(36 * math.pi)
    assert geometry.heating_share == approx((3**3 - 2**3) / 3 / 6)
    geometry = geometry_of(shell(initial={"temperature": "lon + 10*lat + 100*r"}))
    found = geometry.temperature(np.arange(2.0), np.array([0, 1]), np.array([-0.5]))
    assert found.tolist() == [[[195, 295]], [[196, 296]]]


@pytest.mark.parametrize(
    ("grid", "counts"),
    [({"nx": 40}, (40, 20)), ({"nz": 21}, (44, 21)), ({"nx": 16, "nz": 30}, (16, 30))],
)
def test_either_count_along_the_walls_follows_the_other(grid, counts):
    assert geometry_of(shell(grid=grid)).counts == counts


@pytest.mark.parametrize("cell", [0.2, 0.205, 0.21])
def test_the_grid_that_is_proposed_for_an_edge_is_accepted(cell):
    finer = shell().replace(geometry_of(shell()).counts_for(cell))
    assert 0.95 * cell < max(geometry_of(finer).cells) <= cell


@pytest.mark.parametrize("plates", [CAPS, {"count": 7}, {"covering": 1}])
def test_caps_survive_a_file_and_a_pickle(plates, tmp_path):
    case = shell(plates=plates)
    (tmp_path / "case.toml").write_text(case.to_toml())
    assert Case.load(tmp_path / "case.toml") == pickle.loads(pickle.dumps(case)) == case
    assert geometry_of(case).caps.is_lid == ("covering" in plates)


def test_equal_caps_are_spread_so_that_they_fit():
    assert shell(plates={"covering": 0.5}).plates.widths == approx([3 * math.pi])
    for count in (2, 3, 4, 5, 6, 7, 12, 16, 60):
        case = shell(plates={"covering": 0.6, "count": count})
        assert (len(case.plates.positions), geometry_of(case).covering) == (count, approx(0.6))


def test_a_new_covering_keeps_the_proportions_and_a_new_count_the_covering():
    case = shell(plates=CAPS)
    larger = case.replace({"plates.covering": 0.2})
    assert geometry_of(larger).covering == approx(0.2, rel=1e-13)
    assert larger.plates.widths[0] == approx(2 * larger.plates.widths[1])
    assert larger.plates.positions == case.plates.positions
    more = geometry_of(case.replace({"plates.count": 5}))
    assert more.plate_areas == approx([geometry_of(case).plate_areas.sum() / 5] * 5)


def test_more_ranks_share_a_shells_fields_but_not_its_output(monkeypatch):
    monkeypatch.setattr("dedalus_plates.case.memory.machine_memory", lambda: 4e9)
    large = shell(grid={"nz": 192, "ny": 64})
    for solver in ("dedalus", "reference"):
        with pytest.raises(InputError, match="grid.nx = 384, grid.nz = 192.*GB"):
            check_memory(large, solver)
    check_memory(large, ranks=4)
    with pytest.raises(InputError, match="GB"):
        check_memory(large.replace({"grid.nz": 384}), ranks=256)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fluid.aspect": 4}, "no meaning in the shell.*inner_radius"),
        ({"fluid.breadth": 4}, "no meaning in the shell"),
        ({"fluid.mean_flow": "zero-flux"}, "round a sphere"),
        ({"plates.shape": "disc"}, "round caps"),
        ({"plates.angles": [1]}, "same at any angle"),
        ({"plates.outlines": [[0, 0], [1, 0], [0, 1]]}, "plates.widths"),
        ({"plates.positions": [0.7, 0.4]}, r"pair \[lon, lat\]"),
        ({"plates.positions": [[1, 0]], "plates.count": 2}, "there are 2 plate"),
        ({"plates.positions": [[0, 0], [3, 45]]}, r"latitude of plate 2.*\[0.05236, 0.7854\]"),
        ({"plates.positions": [[90, 0]]}, "longitude.*degrees"),
        ({"plates.widths": [40]}, "more than the whole sphere"),
        ({"plates.covering": 1, "plates.count": 2}, "plates.covering = 1.*all the way round"),
        ({"plates.covering": 0.9, "plates.count": 3}, "evenly spaced.*overlap"),
        ({"plates.widths": [2, 2], "plates.positions": [[0, 1.3], [3, 1.3]]}, "1 and 2 overlap"),
        ({"plates.count": 1001}, "at most 1000"),
        ({"grid.nx": 50}, "grid.nx = 50.*Use 52"),
        ({"grid.nx": 48, "grid.nz": 25}, "grid.nz = 25.*24 or 26"),
        ({"initial.temperature": "x"}, "name x is unknown. Use lon, lat, y"),
        ({"initial.temperature": "1/cos(lat)"}, "lat = -1.57"),
    ],
)
def test_what_cannot_be_is_refused_with_the_fix(changes, message):
    with pytest.raises(InputError, match=message):
        shell().replace(changes)


def test_a_longitude_of_many_turns_that_a_run_gave_is_taken_back():
    assert shell(plates={"positions": [[-18.855, 0]]}).plates.positions == ((-18.855, 0),)
    with pytest.raises(InputError, match=r"and if not, write the longitude as 1\.15044"):
        shell(plates={"positions": [[20, 0]]})


@pytest.mark.parametrize(("nx", "nz"), [(18, 9), (18, 8), (10, 9), (22, 7)])
def test_every_number_of_longitudes_that_a_refusal_proposes_is_accepted(nx, nz):
    with pytest.raises(InputError, match="multiple of 4") as refusal:
        shell(grid={"nx": nx, "nz": nz})
    counts, _, latitudes = str(refusal.value).split("Use ")[1].partition(", with grid.nz = ")
    for count in counts.strip(".").split(" or "):
        grid = {"nx": int(count), "nz": int(latitudes.strip(".") or nz)}
        assert shell(grid=grid).grid.nx == int(count)
