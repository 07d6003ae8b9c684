"""The step controller, on a made-up flow and on a real one."""

import math

import numpy as np
import pytest
from run_bench import SMALL

from dedalus_plates import Case
from dedalus_plates.models.initial import initial_state
from dedalus_plates.reference import ReferenceModel
from dedalus_plates.runs.clock import BlowUp, Clock, resting_step


class Flow:
    """A model whose crossing rate is a given function of time."""

    plates = None

    def __init__(self, rate):
        self.rate, self.time, self.steps, self.courant = rate, 0.0, [], []

    def step(self, dt):
        self.steps.append(dt)
        self.courant.append(dt * self.rate(self.time))
        self.time += dt

    def crossing_rate(self):
        return self.rate(self.time)


def follow(rate, **changes):
    flow, case = Flow(rate), Case().replace({k.replace("_", "."): v for k, v in changes.items()})
    clock = Clock(case, flow)
    clock.advance_to(case.time.stop)
    assert clock.time == case.time.stop
    assert math.fsum(flow.steps) == pytest.approx(case.time.stop, rel=1e-12)
    return flow


def test_a_fixed_step_that_divides_the_run_never_changes():
    assert follow(lambda t: 1.0, time_stop=0.3, time_step=1e-5).steps == [1e-5] * 30000


@pytest.mark.parametrize("stop", [0.01003, 0.0100000001, 0.01099])
def test_another_fixed_step_ends_without_a_sliver(stop):
    steps = follow(lambda t: 1.0, time_stop=stop, time_step=1e-3).steps
    assert steps[:9] == [1e-3] * 9
    assert 5e-4 <= steps[-1] == pytest.approx(steps[-2])


def test_auto_keeps_under_the_courant_number_and_seldom_changes():
    def rate(t):
        return 3e4 * (1 + 0.5 * math.sin(300 * t) + 0.08 * math.sin(1e4 * t))

    flow = follow(rate, time_stop=0.1, time_cfl=0.2)
    steps = np.array(flow.steps)
    assert max(flow.courant) < 0.2 * 1.02
    assert np.mean(flow.courant) > 0.15
    assert np.count_nonzero(np.diff(steps)) < len(steps) / 150
    assert (steps[1:] / steps[:-1]).max() < 1.5001


def test_auto_meets_a_flow_that_grows_from_rest():
    flow = follow(lambda t: min(1e-3 * math.exp(2000 * t), 5e4), time_stop=0.02, time_cfl=0.2)
    assert max(flow.courant) < 0.2 * 1.02


def test_auto_lowers_the_courant_number_where_diffusion_is_weak():
    resolved, coarse = (follow(lambda t: 4e4, time_stop=0.01, grid_nx=nx) for nx in (256, 16))
    assert coarse.courant[-5] < 0.75 * resolved.courant[-5]


def test_a_fluid_at_rest_steps_by_its_softest_thick_layer():
    def longest(viscosity, rayleigh=1e6):
        fluid = {"viscosity": viscosity, "rayleigh": rayleigh, "prandtl": math.inf}
        return resting_step(Case(fluid=fluid))

    assert longest("0.01") == pytest.approx(longest("1", rayleigh=1e8))
    assert longest("1000**(1 - y)") > longest("1")
    assert longest("0.001") < longest("1000**-y") < longest("0.03")


@pytest.mark.parametrize("step", ["auto", 1e-6])
def test_a_rate_that_is_not_finite_is_a_blow_up(step):
    with pytest.raises(BlowUp, match="blew up at t = 0.001"):
        follow(lambda t: 1e4 if t < 1e-3 else math.nan, time_step=step)


@pytest.mark.slow
def test_auto_errs_no_more_than_second_order_in_its_longest_step():
    case = SMALL.replace({"plates.widths": [0.8], "plates.positions": [0.5], "time.stop": 0.015})
    model = ReferenceModel(case, initial_state(case))
    Clock(case, model).advance_to(0.012)  # until the flow, still gathering speed, sets the step
    state = model.state()

    def end(changes):
        model.restore(state)
        clock, longest = Clock(case.replace(changes), model), 0.0
        while not clock.finished:
            clock.step()
            longest = max(longest, clock.dt)
        plates = model.plates
        return longest, np.r_[model.measure()["nusselt"], plates.positions, plates.velocities]

    # Fixed steps give the limit, and the error per dt².
    (_, coarse), (dt, fine) = end({"time.step": 1e-4}), end({"time.step": 5e-5})
    error = (coarse - fine) / 3
    for cfl, at_most in [(0.16, 1.6e-4), (0.04, 4e-5)]:
        longest, found = end({"time.cfl": cfl})
        assert longest < at_most
        assert (np.abs(found - (fine - error)) < np.abs(error) * (longest / dt) ** 2).all()


@pytest.mark.slow
def test_auto_resolves_a_stiff_contact():
    def parting_speed(step):
        case = SMALL.replace({"fluid.rayleigh": 0, "contact.max_force": 1e7, "time.step": step})
        model = ReferenceModel(case, initial_state(case))
        Clock(case, model).advance_to(1e-3)
        return model.plates.velocities

    np.testing.assert_allclose(parting_speed("auto"), parting_speed(1e-6), rtol=0.01)
