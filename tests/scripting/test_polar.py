"""Plates, wall conditions and checkpoints in a script on Dedalus's AnnulusBasis."""

import dedalus.public as d3
import globe_bench
import numpy as np
import pytest
from layer_bench import gap
from ring_bench import HEAT, RADII, SHEAR, SPEED, advance, diffusion, with_plates

import dedalus_plates as dp
from benchmarks import scripts
from dedalus_plates.models.annulus import AnnulusModel
from dedalus_plates.models.initial import initial_state
from dedalus_plates.storage.arrays import read_arrays

pytestmark = pytest.mark.filterwarnings("ignore:.*holds the wall at rest")


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def around(expression, x):
    """A wall expression at arc lengths of the outer wall, from Dedalus's own grid values."""
    values = expression.evaluate()["g"].ravel()
    modes = np.fft.rfft(values)[:-1] * np.r_[1, np.full(len(values) // 2 - 1, 2)] / len(values)
    return (np.exp(1j * np.outer(x / RADII[1], np.arange(len(modes)))) @ modes).real


@pytest.mark.slow
def test_the_script_agrees_with_the_model(problems):
    names = scripts.run("ring", nx=8, ny=28, stop_time=2e-3 - 1e-9, widths=[7.0])
    changes = {"fluid.bottom": "no-slip", "plates.widths": [7.0], "plates.edge": 0.2}
    grid = {"grid.nx": 8, "grid.ny": 28, "grid.dealias": "pad"}
    case = dp.Case.load(problems / "annulus.toml", changes | grid)
    model = AnnulusModel(case, initial_state(case))
    for _ in range(names["solver"].iteration):
        model.step(1e-4)
    assert gap(names["plates"].velocities, model.plates.velocities) < 1e-3
    flux = d3.radial(d3.grad(names["T"])(r=1.22)).evaluate()["g"].mean()
    assert -flux * 1.22 * np.log(2.22 / 1.22) == pytest.approx(model.measure()["nusselt"], 1e-4)


@pytest.mark.slow
def test_plates_and_a_condition_on_the_inner_wall_hold_after_each_step():
    ring = diffusion(d3.RK222)
    plates, slope = with_plates(ring.solver), "radial(grad(T)(r=Ri))"
    dp.WallCondition(ring.solver, "T(r=Ri)", slope, beta=-0.5, value=lambda x, t: np.cos(x / 2) + t)
    advance(ring.solver, 3)
    theta, flux, speed, shear, inner, inner_slope = (
        around(eval(each, dict(ring.problem.namespace)), plates.x)
        for each in (*HEAT, SPEED, SHEAR, "T(r=Ri)", slope)
    )
    a = plates.cover
    assert plates.x.max() > 11 and a.min() == 0 and a.max() == 1
    assert gap(inner - 0.5 * inner_slope, np.cos(plates.x / 2) + ring.solver.sim_time) < 1e-10
    assert gap(a * flux, (a - 1) * theta) < 1e-9
    assert gap(a * speed + (1 - a) * shear, a * plates.velocities) < 1e-9


@pytest.mark.slow
def test_wrong_pairs_and_the_tuned_solver_are_refused():
    ring = diffusion(d3.SBDF2, nx=8)
    for reason, pairs in {
        r"r ∂r\(u / r\)": {"flow": (SPEED, "azimuthal(radial(grad(u)(r=Ro)))")},
        "points into the fluid": {"flow": (SPEED, f"-{SHEAR}")},
        "value first": {"flow": (SHEAR, SPEED)},
        "0.5 times the derivative": {"flow": (SPEED, f"{SHEAR}/2")},
        "not the derivative": {"heat": (HEAT[0], f"{HEAT[1]} - T(r=Ro)/Ro")},
        "on the inner wall": {"heat": ("T(r=Ri)", "-radial(grad(T)(r=Ri))")},
    }.items():
        with pytest.raises(dp.InputError, match=reason):
            with_plates(ring.solver, **pairs)
    with pytest.raises(dp.InputError, match="problem.build_solver"):
        dp.tuned_solver(ring.problem)


def ended(directory, *counts):
    for count in counts:
        ring = diffusion(d3.SBDF2)
        plates = with_plates(ring.solver)
        advance(ring.solver, count, directory)
    return ring.u["c"], ring.T["c"], plates.velocities


@pytest.mark.slow
def test_a_restart_repeats_bit_for_bit():
    assert all(map(np.array_equal, ended("broken", 3, 6), ended("whole", 6)))


@pytest.mark.mpi
def test_a_script_stopped_on_three_ranks_goes_on_alone(launch, tmp_path, problems):
    """The shell shares this launch, whose start is most of its cost."""
    ring, globe = ((problems.parent / "tests" / f"{name}_bench.py") for name in ("ring", "globe"))
    (tmp_path / "script.py").write_text(
        ring.read_text()
        + "solver = diffusion(d3.SBDF2).solver\nwith_plates(solver)\nadvance(solver, 3, 'ranks')\n"
        + globe.read_text()
        + "saved(d3.IVP.build_solver, 'globe')\n"
    )
    result = launch.python("script.py", ranks=3)
    assert result.returncode == 0, result.stderr
    assert list((tmp_path / "ranks").glob("*.h5"))
    assert max(map(gap, ended("ranks", 6), ended("whole", 6))) < 1e-9
    globe_bench.saved(dp.tuned_solver, "alone")
    stock, tuned = (read_arrays(max(tmp_path.glob(f"{name}/*.h5"))) for name in ("globe", "alone"))
    assert max(gap(stock[key], tuned[key]) for key in ("model/variables", "model/plates.u")) < 1e-9
