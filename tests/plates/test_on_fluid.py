"""Light, massless and Stokes plates on the reference solver's fluid, on small grids."""

import numpy as np
import pytest
from plate_bench import uneven_steps
from scipy.integrate import trapezoid

from dedalus_plates import Case
from dedalus_plates.models.initial import initial_state
from dedalus_plates.plates import PlateSystem
from dedalus_plates.reference import ReferenceModel

SMALL = Case(
    fluid={"rayleigh": 2e4, "prandtl": 5},
    plates={"widths": [1.6], "positions": [1.3], "edge": 0.3},
    grid={"nx": 48, "ny": 14},
    initial={"temperature": "1 - y + 0.1*sin(pi*y)*(cos(pi*x/2) + 0.5*sin(pi*x))", "noise": 0},
)


def plates_after(steps, changes):
    case = SMALL.replace(changes)
    model = ReferenceModel(case, initial_state(case))
    for dt in steps:
        model.step(dt)
    return model.plates


@pytest.mark.parametrize("name", ["drift", "collision", "free_bottom", "free_flux", "table_1"])
def test_the_papers_plates_are_stepped_explicitly(problems, name):
    case = Case.load(problems / f"{name}.toml")
    plates = PlateSystem.from_case(case)
    plates.set_nodes(case.grid.nx)
    plates.predict(1e-5 if case.time.step == "auto" else case.time.step)
    assert not plates.implicit


def test_the_force_takes_the_viscosity_of_the_top_and_the_contacts_do_not():
    def accelerations(viscosity, shear):
        changes = {"plates.widths": [1, 1], "plates.positions": [1, 2.2]}
        plates = PlateSystem.from_case(SMALL.replace(changes | {"fluid.viscosity": viscosity}))
        plates.set_nodes(48)
        for dt in (0, 1e-7):
            plates.predict(dt)
            plates.accept(np.full(48, shear))
        return plates.velocities / 1e-7

    contact = accelerations("1", 0)
    assert contact[1] > 100
    assert accelerations("1 + 2*y", 0) == pytest.approx(contact)
    assert accelerations("1 + 2*y", 8) == pytest.approx(contact - 3 * 5 * 8 / 4, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("uneven", [False, True], ids=["fixed", "varying"])
@pytest.mark.parametrize(
    "changes", [{"plates.density": 0.1}, {"plates.density": 0}, {"fluid.prandtl": "inf"}], ids=str
)
def test_implicit_plates_converge_at_second_order(changes, uneven):
    ends = []
    for count in (80, 160, 320):
        steps = uneven_steps(0.01, count) if uneven else np.full(count, 0.01 / count)
        plates = plates_after(steps, changes)
        assert plates.implicit
        ends.append([plates.positions[0], plates.velocities[0]])
    coarse, fine = np.diff(ends, axis=0)
    np.testing.assert_allclose(np.log2(coarse / fine), 2, atol=0.2)


@pytest.mark.parametrize("changes", [{"plates.density": 1e-3}, {"fluid.prandtl": 1e4}], ids=str)
def test_steps_far_longer_than_the_drag_time_are_stable(changes):
    spin_up = np.geomspace(1e-5, 3e-4, 8)  # the start from rest is a fast transient of its own
    long, short = (plates_after([*spin_up, *[0.01 / n] * n], changes) for n in (20, 100))
    assert abs(short.velocities[0]) > 1
    assert long.velocities == pytest.approx(short.velocities, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "values"),
    [("plates.density", [0.1, 1e-2, 1e-3, 1e-4, 0]), ("fluid.prandtl", [1e2, 1e3, 1e4, "inf"])],
)
def test_plates_approach_the_limit_without_inertia(key, values):
    *ends, limit = (plates_after(np.full(100, 1e-4), {key: v}).positions[0] for v in values)
    errors = np.abs(np.subtract(ends, limit))
    assert (errors[1:] < errors[:-1] / 5).all()
    assert errors[-1] < 5e-3 * abs(limit - 1.3)


@pytest.mark.slow
def test_eight_stokes_plates_meet_and_part_at_the_flows_own_step(problems):
    changes = {"fluid.prandtl": "inf", "grid.nx": 128, "grid.ny": 24}
    case = Case.load(problems / "eight_plates.toml", changes)
    model = ReferenceModel(case, initial_state(case))
    plates, gaps = model.plates, []
    while plates.time < 0.007:
        dt = 0.15 / model.crossing_rate()
        assert plates.step_limit() > dt
        model.step(dt)
        gaps.append(np.diff(plates.positions, append=plates.positions[0] + 4) - plates.widths)
    gaps = np.array(gaps) / (0.05 * plates.widths)  # in δ
    have_met = np.logical_or.accumulate(gaps < 1)
    assert have_met[-1].sum() >= 7
    assert (have_met & (gaps > 3)).any()
    assert gaps.min() > 0


@pytest.mark.parametrize("density", [4, 0.1])
def test_over_a_free_bottom_momentum_changes_only_through_the_soft_edges(density):
    free = {"fluid.bottom": "stress-free", "fluid.mean_flow": "zero-gradient"}
    case = SMALL.replace(free | {"plates.density": density})
    model = ReferenceModel(case, initial_state(case))
    stress = [0.0]
    for _ in range(200):
        model.step(5e-5)
        shear = -model.grid.values(model.fields[1])[:, -1]
        stress.append(5 * 4 * np.mean((1 - model.plates.cover) * shear))
    fluid = 4 * np.diff(model.stream_function[[0, -1], 0].real)[0]
    plate = density * 1.6 * model.plates.velocities[0]
    assert trapezoid(stress, dx=5e-5) - fluid == pytest.approx(plate, rel=1e-3)
