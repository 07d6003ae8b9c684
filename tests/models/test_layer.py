"""The paper's model on Dedalus: wall conditions, the tuned path, order and symmetry."""

import numpy as np
import pytest
from layer_bench import gap, on_wall

from dedalus_plates import Case
from dedalus_plates.models.initial import initial_state
from dedalus_plates.models.layer import DedalusModel
from dedalus_plates.models.protocol import Start
from dedalus_plates.verification import moving

CASE = Case(
    fluid={"rayleigh": 1e5},
    plates={"widths": [1.2, 0.8], "positions": [0.3, 3.25], "edge": 0.2},
    grid={"nx": 48, "ny": 24},
    initial={"temperature": "1 - y - 0.2*sin(pi*y)*(cos(pi*x/2) + 0.5*sin(pi*x))", "noise": 0},
)
VARIANTS = [
    {},
    {"grid.dealias": "pad", "fluid.mean_flow": "zero-gradient", "plates.biot": 2},
    {"grid.dealias": "filter-temperature", "plates.density": 0, "fluid.heating": 3},
    {"fluid.prandtl": "inf", "fluid.bottom": "stress-free", "grid.nx": 47, "grid.ny": 23},
]


def stepped(case, steps, start=None, **options):
    model = DedalusModel(case, start or initial_state(case), **options)
    for dt in steps:
        model.step(dt)
    return model


@pytest.mark.parametrize("name", moving.END_STATES)
@pytest.mark.slow
def test_the_end_state_is_that_of_a_separate_code(name):
    checks = list(moving.end_state("dedalus", name))
    assert len(checks) >= 3
    assert [str(check) for check in checks if not check.passed] == []


@pytest.mark.parametrize("tuned", [True, False])
@pytest.mark.parametrize("changes", VARIANTS)
@pytest.mark.slow
def test_both_robin_conditions_hold_after_each_step(changes, tuned):
    case = CASE.replace(changes)
    model = stepped(case, [], tuned=tuned)
    names, x = model.solver.problem.namespace, model.blanket.walls.nodes.x
    theta, omega, psi, dy = (names[name] for name in ("θ", "ω", "ψ", "dy"))
    for dt in 1e-5, 1e-5, 1.4e-5, 1e-6:
        model.step(dt)
        model.stepper.layout.write_fields(model.stepper.x)
        a, drive = model.plates.cover, model.plates.drive
        value, slope, u, shear = (on_wall(f(y=1), x) for f in (theta, dy(theta), dy(psi), -omega))
        assert a.min() == 0 and a.max() == 1
        for terms in (
            [(1 - a + a * case.plates.biot) * value, a * slope],
            [a * u, (1 - a) * shear, -drive],
        ):
            assert np.abs(sum(terms)).max() < 1e-9 * np.abs(terms).max()


@pytest.mark.parametrize("changes", VARIANTS)
@pytest.mark.slow
def test_the_tuned_path_agrees_with_stock_dedalus(changes):
    tuned, stock = (stepped(CASE.replace(changes), [1e-5] * 100, tuned=t) for t in (True, False))
    assert not tuned.stepper.explicit.unfused
    for name in "temperature", "stream_function":
        assert gap(tuned.spectra()[name], stock.spectra()[name]) < 1e-9
    assert gap(tuned.plates.velocities, stock.plates.velocities) < 1e-9


@pytest.mark.slow
def test_a_state_passes_between_the_tuned_and_the_stock_stepper():
    whole, model = stepped(CASE, [1e-5] * 15), stepped(CASE, [1e-5] * 5)
    for tuned in False, True:
        state, model = model.state(), stepped(CASE, [], tuned=tuned)
        model.restore(state)
        for _ in range(5):
            model.step(1e-5)
    assert gap(model.spectra()["vorticity"], whole.spectra()["vorticity"]) < 1e-10


@pytest.mark.parametrize("wobble", [0, 0.5])
@pytest.mark.parametrize("changes", [{}, {"fluid.prandtl": "inf", "fluid.rayleigh": 2e4}])
@pytest.mark.slow
def test_fields_and_plates_are_second_order(changes, wobble):
    case = CASE.replace({"plates.widths": [1.6], "plates.positions": [1.3], **changes})
    # A start from rest is not smooth: the shear on a plate grows as √t. So start later.
    early = stepped(case, [1e-5] * 100)
    start = Start(**early.spectra(), plate_velocity=early.plates.velocities)
    case = case.replace({"plates.positions": early.plates.positions.tolist()})
    ends = []
    for count in 120, 240, 480:
        steps = 1 + wobble * np.sin(2 * np.pi * (np.arange(count) // 2 * 2 + 1) / count)
        model = stepped(case, steps * 2e-3 / steps.sum(), start)
        ends.append([*model.spectra().values(), model.plates.positions, model.plates.velocities])
    for coarse, middle, fine in zip(*ends, strict=True):
        assert 1.8 < np.log2(np.abs(coarse - middle).max() / np.abs(middle - fine).max()) < 2.3


def test_mirrored_and_shifted_starts_give_mirrored_and_shifted_results():
    steps, start = [1e-5] * 300, initial_state(CASE).temperature
    model = stepped(CASE, steps)
    theta, positions = model.spectra()["temperature"], np.array(CASE.plates.positions)
    travel = model.plates.positions - positions
    assert model.plates.deepest_overlap() > -1 and np.abs(travel).min() > 1e-3

    case = CASE.replace({"plates.positions": (4 - positions).tolist()})
    mirrored = stepped(case, steps, Start(start.conj()))
    assert gap(mirrored.spectra()["temperature"], theta.conj()) < 1e-10
    assert gap(mirrored.plates.positions - case.plates.positions, -travel) < 1e-9

    shift = 17 * 4 / 48
    turn = np.exp(-2j * np.pi * np.arange(24) * shift / 4)[:, None]
    case = CASE.replace({"plates.positions": ((positions + shift) % 4).tolist()})
    shifted = stepped(case, steps, Start(start * turn))
    assert gap(shifted.spectra()["temperature"], theta * turn) < 1e-10
    assert gap(shifted.plates.positions - case.plates.positions, travel) < 1e-9


def test_diagnostics_of_a_known_flow():
    psi = np.zeros((2, 3), complex)
    psi[1] = [0.5, 0, -0.5]  # 4y(1 - y) cos(πx/2)
    case = Case(grid={"nx": 16, "ny": 33})
    measured = stepped(case, [], Start(np.array([[0.5, -0.5, 0.1]]), None, psi)).measure()
    assert measured == pytest.approx(
        {
            "nusselt": 1.8,
            "nusselt_top": 0.2,
            "mean_temperature": 0.5 - 0.1 / 3,
            "rms_speed": np.sqrt(8 / 3 + np.pi**2 / 15),
            "reynolds": 4 * np.cos(np.pi / 66) / 7.9,
        }
    )
