"""The tank: one half of a mirrored layer, stepped at the cost of that half."""

from pathlib import Path

import numpy as np
import pytest
from layer_bench import gap
from mpi4py import MPI

from dedalus_plates import Case
from dedalus_plates.models.initial import initial_state
from dedalus_plates.models.layer import DedalusModel
from dedalus_plates.models.protocol import Start

TANK = Case(
    fluid={"geometry": "tank", "rayleigh": 1e5, "aspect": 2},
    plates={"widths": [0.8], "positions": [0.45], "edge": 0.2},
    grid={"nx": 32, "ny": 20},
    initial={"temperature": "1 - y - 0.2*sin(pi*y)*cos(pi*x/2)", "noise": 0.02},
)
STEPS = [2e-5, 1e-5, 1e-5]
VARIANTS = [
    {},
    {"grid.dealias": "pad", "grid.nx": 21, "grid.ny": 17, "fluid.heating": 3},
    {"grid.dealias": "filter-temperature", "grid.nx": 27, "plates.density": 0, "plates.biot": 2},
    {"fluid.prandtl": "inf", "fluid.bottom": "stress-free", "fluid.viscosity": "3 * 9**(1 - y)"},
]


def stepped(case, start, count=60, **options):
    model = DedalusModel(case, start, **options)
    for dt in STEPS * (count // 3):
        model.step(dt)
    return model


@pytest.mark.parametrize("changes", VARIANTS)
@pytest.mark.slow
def test_it_is_half_of_a_mirrored_layer(changes):
    case = TANK.replace(changes)
    start, nx = initial_state(case), case.grid.nx
    tank = stepped(case, start)
    # The tank forms products at the centres of its cells, so shift the layer's points onto them.
    shift = 1 / nx
    turn = np.exp(1j * np.pi / 2 * shift * np.arange(nx))[:, None]
    doubled = {"fluid.geometry": "layer", "fluid.aspect": 4, "grid.nx": 2 * nx}
    images = {"plates.widths": [0.8, 0.8], "plates.positions": [0.45 - shift, 3.55 - shift]}
    layer = stepped(case.replace(doubled | images), Start(start.temperature * turn))

    assert tank.plates.deepest_overlap() > -1 and abs(tank.plates.positions[0] - 0.45) > 1e-5
    for name, spectrum in tank.spectra().items():
        assert gap(spectrum * turn, layer.spectra()[name]) < 1e-9
    assert gap(tank.plates.velocities * [1, -1], layer.plates.velocities) < 1e-8
    assert tank.crossing_rate() == pytest.approx(layer.crossing_rate(), rel=1e-9)
    assert tank.measure() == pytest.approx(layer.measure(), rel=1e-9)


def test_the_symmetry_is_exact_whatever_the_start():
    theta = initial_state(TANK).temperature * (1 + 0.1j)
    spectra = stepped(TANK, Start(theta, theta, theta / 100), 30).spectra()
    assert not spectra["temperature"].imag.any()
    for name in "vorticity", "stream_function":
        assert not spectra[name].real.any() and spectra[name].imag.any()


@pytest.mark.slow
def test_the_tuned_path_agrees_with_stock_dedalus():
    case = TANK.replace({"grid.dealias": "pad", "grid.nx": 16, "grid.ny": 16})
    tuned, stock = (stepped(case, initial_state(case), 15, tuned=t) for t in (True, False))
    assert not tuned.stepper.explicit.unfused
    for name, spectrum in tuned.spectra().items():
        assert gap(spectrum, stock.spectra()[name]) < 1e-9


def test_a_restored_state_goes_on_bit_for_bit():
    start = initial_state(TANK)
    whole, state = stepped(TANK, start, 12), stepped(TANK, start, 6).state()
    resumed = stepped(TANK, start, 0)
    resumed.restore(state)
    for dt in STEPS * 2:
        resumed.step(dt)
    for name, values in whole.state().items():
        assert np.array_equal(values, resumed.state()[name]), name


def compare_with_one_rank():
    # The ranks hold 11, 11 and 10 wavenumbers, and then 2, 2 and none.
    for changes in {"fluid.viscosity": "(3 - y)**2"}, {"grid.nx": 4, "grid.ny": 9}:
        case = TANK.replace(changes)
        start = initial_state(case)
        shared, alone = (stepped(case, start, 12, comm=c) for c in (MPI.COMM_WORLD, MPI.COMM_SELF))
        for name, spectrum in shared.spectra().items():
            assert gap(spectrum, alone.spectra()[name]) < 1e-10
        assert shared.measure() == pytest.approx(alone.measure(), rel=1e-10)


@pytest.mark.mpi
def test_three_ranks_give_one_ranks_run(launch):
    here = Path(__file__).parent
    paths = f"import sys; sys.path[:0] = {[str(here), str(here.parent)]}"
    script = f"{paths}; import test_tank; test_tank.compare_with_one_rank()"
    done = launch.python("-m", "mpi4py", "-c", script, ranks=3)
    assert done.returncode == 0, done.stderr
