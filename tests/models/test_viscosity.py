"""A viscosity that varies with height, in the layer."""

import numpy as np
import pytest
from dedalus import public as d3
from layer_bench import gap
from numpy.polynomial import chebyshev
from scipy import linalg

from dedalus_plates import Case, InputError
from dedalus_plates.models.initial import initial_state
from dedalus_plates.models.layer import DedalusModel, convection_problem
from dedalus_plates.models.profiles import NCC_CUTOFF
from dedalus_plates.models.protocol import Start
from dedalus_plates.models.viscous_modes import check_damping

CASE = Case(
    fluid={"rayleigh": 1e5, "viscosity": "2 * 30**(1 - y)", "mean_flow": "zero-gradient"},
    plates={"widths": [1.6], "positions": [1.3], "edge": 0.2},
    grid={"nx": 24, "ny": 24},
    initial={"temperature": "1 - y - 0.2*sin(pi*y)*(cos(pi*x/2) + 0.5*sin(pi*x))", "noise": 0},
)
STOKES = {"fluid.prandtl": "inf"}


def stepped(case, count, dt=1e-4, start=None, **options):
    model = DedalusModel(case, start or initial_state(case), **options)
    for _ in range(count):
        model.step(dt)
    return model


@pytest.mark.parametrize("changes", [{}, STOKES | {"fluid.bottom": "stress-free"}])
@pytest.mark.parametrize(("viscosity", "tolerance"), [("3", 1e-10), ("3 + 1e-8*y", 1e-6)])
@pytest.mark.slow
def test_a_uniform_viscosity_only_rescales_ra_and_pr(changes, viscosity, tolerance):
    case = CASE.replace(changes | {"fluid.viscosity": viscosity, "grid.ny": 40})
    scaled = {"fluid.rayleigh": 1e5 / 3, "fluid.prandtl": 3 * case.fluid.prandtl}
    model, plain = stepped(case, 20), stepped(case.replace(scaled | {"fluid.viscosity": 1}), 20)
    assert gap(model.spectra()["stream_function"], plain.spectra()["stream_function"]) < tolerance
    assert gap(model.plates.velocities, plain.plates.velocities) < tolerance


@pytest.mark.parametrize("changes", [{}, STOKES])
@pytest.mark.slow
def test_the_tuned_path_agrees_with_stock_dedalus(changes):
    case = CASE.replace(changes | {"grid.nx": 12, "grid.ny": 16, "fluid.viscosity": "(3 - y)**3"})
    tuned, stock = (stepped(case, 10, tuned=t) for t in (True, False))
    for name, spectrum in tuned.spectra().items():
        assert gap(spectrum, stock.spectra()[name]) < 1e-9


@pytest.mark.slow
def test_a_free_mean_flow_in_stokes_flow_has_one_stress_at_all_heights():
    mean = stepped(CASE.replace(STOKES), 1).spectra()["vorticity"][0].real
    y = np.linspace(0, 1, 7)
    stress = 30 ** (1 - y) * chebyshev.chebval(2 * y - 1, mean)
    assert abs(stress[0]) > 1 and np.ptp(stress) < 1e-6 * abs(stress[0])


def test_a_free_mean_flow_decays_at_the_exact_rate():
    # With η = (1 + y)², u = cos(μ log(1 + y) + φ) / √(1 + y) decays at the rate μ² + 1/4.
    mu = np.pi / np.log(2)
    case = Case(
        fluid={"rayleigh": 0, "prandtl": 1, "viscosity": "(1 + y)**2"},
        grid={"nx": 8, "ny": 24},
    ).replace({"fluid.bottom": "stress-free", "fluid.mean_flow": "zero-gradient"})

    def speed(s):
        return np.cos(mu * np.log(1.5 + s / 2) - np.arctan(0.5 / mu)) / np.sqrt(1.5 + s / 2)

    psi = chebyshev.chebint(chebyshev.chebinterpolate(speed, 22), lbnd=-1, scl=0.5)
    model = stepped(case, 200, start=Start(np.zeros((1, 1)), None, psi[None]))
    assert gap(model.spectra()["stream_function"][0], psi * np.exp(-0.02 * (mu**2 + 0.25))) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("viscosity", ["1000**y", "51 - 50*tanh((y - 0.7)/0.15)"])
def test_no_mode_of_the_unforced_equations_grows(viscosity):
    fluid = {"rayleigh": 0, "viscosity": viscosity, "aspect": 0.05}
    problem = convection_problem(Case(fluid=fluid, grid={"nx": 8, "ny": 32}))
    for pencil in problem.build_solver(d3.SBDF2, ncc_cutoff=NCC_CUTOFF).subproblems[:2]:
        times = linalg.eigvals(np.linalg.solve(pencil.L_min.toarray(), pencil.M_min.toarray()))
        assert times[abs(times) > 1e-10 * abs(times).max()].real.min() > 0


def test_a_grid_on_which_a_mode_would_grow_is_refused():
    case = CASE.replace({"fluid.viscosity": "exp(28*(y - 0.5)**2)"})
    with pytest.raises(InputError, match="grid.ny = 24.*Use grid.ny = 40"):
        stepped(case, 0)
    check_damping(case.replace({"grid.ny": 40}))
    check_damping(case.replace(STOKES))


@pytest.mark.slow
def test_a_large_contrast_needs_no_short_step_and_no_split_of_the_wavenumbers():
    case = CASE.replace({"fluid.viscosity": "1000**(1 - y)", "grid.nx": 64, "grid.ny": 32})
    coarse, fine = stepped(case, 20, 1e-3), stepped(case, 200, 1e-4)
    # The longer step is several times the viscous time of the whole depth.
    assert coarse.measure()["rms_speed"] == pytest.approx(fine.measure()["rms_speed"], rel=0.02)
    assert len(fine.stepper.implicit.linear.bands) == 2
