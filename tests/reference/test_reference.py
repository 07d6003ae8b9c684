"""The reference solver's end states, closed forms and independence, and that no key is ignored."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from plate_bench import uneven_steps

from dedalus_plates import Case, InputError, Run
from dedalus_plates.case import geometry_of
from dedalus_plates.case.case import dotted_values
from dedalus_plates.case.schema import KEYS
from dedalus_plates.geometry import spectra
from dedalus_plates.models.initial import initial_state
from dedalus_plates.models.protocol import Start
from dedalus_plates.reference import FlowSolver, Grid, HelmholtzSolver, Robin
from dedalus_plates.verification import cases, moving
from dedalus_plates.verification.driving import advance, build

SMALL = cases.SMOOTH.replace({"grid.nx": 32, "grid.ny": 16})


def after(changes, duration, step, case=SMALL):
    return advance(build(case.replace(changes), "reference"), duration, step)


@pytest.mark.parametrize("name", moving.END_STATES)
def test_verify_runs_the_cases_that_users_are_given(problems, name):
    assert Case.load(problems / f"{name}.toml") == moving.END_STATES[name][0]


@pytest.mark.slow
def test_the_end_state_is_that_of_a_separate_code():
    """`verify --solver reference` has the other cases, which take a minute more."""
    checks = list(moving.end_state("reference", "stokes"))
    assert len(checks) >= 3
    assert [str(check) for check in checks if not check.passed] == []


WITHOUT_DEDALUS = """
import sys
sys.modules["dedalus"] = None  # so that importing it fails
from dedalus_plates.cli import main
status = main(sys.argv[1:])
shared = [f"dedalus_plates.{name}" for name in ("walls", "stepping", "models.layer", "scripting")]
assert not set(shared) & set(sys.modules)
sys.exit(status)
"""


@pytest.mark.slow
def test_it_runs_where_importing_dedalus_fails(launch, tmp_path):
    case = SMALL.replace({"time.stop": 0.005})
    (tmp_path / "case.toml").write_text(case.to_toml())
    command = ("-c", WITHOUT_DEDALUS, "run", tmp_path / "case.toml", "--out")
    done = launch.python(*command, tmp_path / "reference", "--solver", "reference")
    assert done.returncode == 0, done.stderr
    expected = after({}, 0.005, case.time.step).plates.positions
    found = Run(tmp_path / "reference").series["plate_position"][-1]
    assert found == pytest.approx(expected, abs=1e-12)
    assert launch.python(*command, tmp_path / "dedalus").returncode == 1


# A key that is not here is a number, and is changed by a tenth, or from 0 to 1.
CHANGES = {
    "fluid.aspect": 2.01,
    "fluid.inner_radius": 0.61,
    "fluid.viscosity": "1 + y",
    "fluid.bottom": "stress-free",
    "fluid.mean_flow": "zero-gradient",
    "plates.covering": 0.59,
    "plates.count": 3,
    "plates.widths": [0.6, 0.58],
    "plates.positions": [0.66, 1.3],
    "plates.mobile": False,
    "contact.adhesion": 1e3,
    "grid.nx": 33,
    "grid.ny": 17,
    "grid.dealias": "pad",
    "initial.temperature": "1 - y",
}
TOUCHING = SMALL.replace(
    {
        "plates.widths": [0.6, 0.6],
        "plates.positions": [0.65, 1.3],
        "contact.max_force": 1e4,
        "initial.noise": 0.01,
    }
)


TOUCHING_IN_A_TANK = TOUCHING.replace({"fluid.geometry": "tank"})
TOUCHING_ON_A_RING = cases.SMALL_ANNULUS.replace(
    {
        "fluid.bottom": "free-core",
        "plates.widths": [3, 3],
        "plates.positions": [2, 5.25],
        "contact.max_force": 1e4,
        "grid.nx": 32,
        "grid.ny": 16,
        "initial.noise": 0.01,
    }
)
ON_A_RING = {"plates.widths": [3, 2.9], "plates.positions": [2.05, 5.25]}


@pytest.mark.parametrize(
    ("solver", "case", "own_changes"),
    [
        pytest.param("reference", TOUCHING, {}, id="reference"),
        pytest.param("reference", TOUCHING_IN_A_TANK, {}, id="reference-tank"),
        pytest.param("reference", TOUCHING_ON_A_RING, ON_A_RING, id="reference-annulus"),
        pytest.param("dedalus", TOUCHING, {}, id="dedalus", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_no_key_of_the_problem_is_ignored(solver, case, own_changes):
    of_the_loop = {key for key in KEYS if key.startswith(("time.", "output."))} | {"initial.run"}
    keys = set(KEYS) - of_the_loop - set(geometry_of(case).refused) - {"fluid.geometry"}
    values = dotted_values(case)
    changed = {key: (CHANGES | own_changes).get(key) for key in keys}
    changed |= {key: 0.9 * values[key] or 1 for key in keys - set(CHANGES)}

    def speed(changes):
        other = case.replace(changes)
        with closing(build(other, solver, replace(initial_state(other), core_spin=1.0))) as model:
            return advance(model, 1e-3, 5e-5).measure()["rms_speed"]

    plain = speed({})
    assert [key for key in changed if abs(speed({key: changed[key]}) / plain - 1) < 1e-9] == []


@pytest.mark.parametrize("heating", [0, 3])
@pytest.mark.parametrize("biot", [0, 0.5, 40, np.inf])
def test_conduction_under_a_leaky_lid(biot, heating):
    lid = {"plates.covering": 1, "plates.mobile": False, "plates.biot": biot}
    found = after(lid | {"fluid.rayleigh": 0, "fluid.heating": heating}, 1e4, 1e3).measure()
    # θ = 1 - Nu y - H y²/2, with θ_y + biot θ = 0 on the top.
    resistance = 1 / (1 + biot)
    nusselt = (1 - resistance) * (1 - heating / 2) - resistance * heating
    assert found["nusselt"] == pytest.approx(nusselt, abs=1e-9)
    assert found["nusselt_top"] == pytest.approx(nusselt + heating, abs=1e-9)
    assert found["mean_temperature"] == pytest.approx(1 - nusselt / 2 - heating / 6, abs=1e-9)


def test_a_net_flow_decays_at_the_viscous_rate():
    # u = sin(πy/2) between a no-slip bottom and an open top.
    case = SMALL.replace({"plates": None, "fluid.rayleigh": 0, "fluid.mean_flow": "zero-gradient"})
    phase = np.pi / 2 * np.tile(spectra.gauss_nodes(16), (4, 1))
    fields = (0 * phase, -np.pi / 2 * np.cos(phase), 2 / np.pi * (1 - np.cos(phase)))
    model = build(case, "reference", Start(*map(spectra.from_grid, fields)))
    found = advance(model, 0.05, 1e-4).measure()
    peak = np.exp(-7.9 * np.pi**2 / 4 * 0.05)
    assert found["reynolds"] == pytest.approx(peak / 7.9, rel=1e-5)
    assert found["rms_speed"] == pytest.approx(peak / np.sqrt(2), rel=1e-5)


@pytest.mark.parametrize("changes", [{"grid.dealias": "pad"}, {"grid.nx": 63, "grid.ny": 41}])
def test_a_resolved_run_depends_on_neither_dealiasing_nor_parity(changes):
    plain, other = (after(each, 0.01, 1e-4, cases.SMOOTH) for each in ({}, changes))
    assert other.measure() == pytest.approx(plain.measure(), rel=2e-3)  # the peak lies off-grid
    assert other.measure()["nusselt"] == pytest.approx(plain.measure()["nusselt"], rel=1e-6)
    assert other.plates.positions == pytest.approx(plain.plates.positions, abs=1e-5)


@pytest.mark.slow
def test_varying_steps_are_of_second_order():
    ends = []
    for count in (100, 200, 400):
        model = after({}, 0.005, 1e-4)
        for dt in uneven_steps(0.01, count):
            model.step(dt)
        ends.append([model.measure()["rms_speed"], model.plates.positions[0]])
    coarse, fine = np.diff(ends, axis=0)
    np.testing.assert_allclose(np.log2(coarse / fine), 2, atol=0.2)


@pytest.mark.parametrize(
    ("case", "changes"),
    [
        (TOUCHING, {}),
        (TOUCHING, {"fluid.prandtl": "inf"}),
        (TOUCHING, {"fluid.mean_flow": "zero-gradient"}),
        (TOUCHING, {"plates": None}),
        (TOUCHING_IN_A_TANK, {"fluid.viscosity": "1 + y"}),
        (TOUCHING_ON_A_RING, {}),
        (TOUCHING_ON_A_RING, {"fluid.prandtl": "inf"}),
    ],
    ids=lambda each: each.fluid.geometry if isinstance(each, Case) else str(each),
)
def test_a_restored_state_repeats_bit_for_bit(case, changes):
    first, second = (after(changes, duration, 5e-5, case) for duration in (1e-3, 0))
    second.restore(first.state())
    for model in (first, second):
        advance(model, 4e-4, 4e-5)
    np.testing.assert_equal(first.state(), second.state())


@pytest.mark.parametrize("nx", [15, 16])
@pytest.mark.parametrize("varying", [(0,), (1,), (0, 1), ()], ids=str)
def test_rough_robin_conditions_hold_at_every_node(nx, varying):
    grid, random = Grid(nx, 20, 3), np.random.default_rng(nx)
    walls = []
    for wall, outwards in enumerate((-1, 1)):
        a, g = random.random((2, nx if wall in varying else 1))
        a[1:3], a[3:5] = 0, 1
        walls.append(Robin(a, outwards * (1 - a), g))
    forcing = random.standard_normal((nx, 21))
    u = HelmholtzSolver(grid, 5).solve(forcing, *walls)
    omega, psi = FlowSolver(grid, 5).solve(forcing, *walls)
    for (a, b, g), row in zip(walls, (0, -1), strict=True):
        slope = grid.d_dy[row]
        np.testing.assert_allclose(a * u[:, row] + b * (u @ slope) - g, 0, atol=1e-10)
        np.testing.assert_allclose(a * (psi @ slope) - b * omega[:, row] - g, 0, atol=1e-10)


@pytest.mark.parametrize(
    ("sigma", "forcing", "top", "message"),
    [
        (-1, 0, Robin(1, 0), "sigma = -1"),
        (1, np.zeros((3, 3)), Robin(1, 0), r"shape \(8, 9\)"),
        (1, 0, Robin(np.ones(5), 0), "each of the 8 nodes"),
        (1, 0, Robin(0, 0), "must not vanish together"),
        (0, 0, Robin(0, 1), "some node needs a ≠ 0"),
        (0, 0, Robin(0, np.arange(1, 9)), "some node needs a ≠ 0"),
        (1, 0, Robin(np.nan, 1), "not finite"),
    ],
)
def test_an_ill_posed_problem_is_refused(sigma, forcing, top, message):
    with pytest.raises(InputError, match=message):
        HelmholtzSolver(Grid(8, 8, 2), sigma).solve(forcing, Robin(0, 1), top)
