"""The tuned solver on a `ShellBasis`, against Dedalus's own."""

import dedalus.public as d3
import numpy as np
import pytest
from dedalus.core.operators import GeneralFunction, SphereEllProduct
from layer_bench import gap
from shell_sides import COORDS, RADII, gap_to_dedalus, names, sides_solver

import dedalus_plates as dp
from dedalus_plates.geometry import harmonics
from dedalus_plates.geometry.spectra import gauss_nodes
from dedalus_plates.stepping.saving import restore_state, saved_state
from dedalus_plates.stepping.shell.peaks import SpeedPeaks
from dedalus_plates.stepping.stock import stepper_of

FUNCTIONS = "np.tanh(T)*np.sin(T) + np.exp(T)*np.cos(T) + np.log(1 + T**2)**1.3 + abs(T)**0.5"


@pytest.mark.parametrize(
    ("shape", "dealias", "sides"),
    [
        ((8, 6, 5), 1.5, ("2 + lap(T) - u@grad(T)", "-u@grad(u) - div(u*u)", "pattern")),
        ((8, 6, 5), 1.5, ("u@grad(u@u) + locked*T", "cross(axis, u) + T*up", "(T*T)(r=1.9)")),
        ((8, 6, 5), 1.5, (f"{FUNCTIONS} + 1/(3 + T*T)", "number*transpose(grad(u))@u")),
        ((4, 21, 5), 1, ("trace(grad(f(u)))*T + integ(T)", "cross(f(u), curl(f(u)))")),
    ],
)
def test_right_sides_are_fused_and_cut_where_dedalus_cuts_them(shape, dealias, sides):
    solver = sides_solver(names(shape, dealias), *sides)
    assert gap_to_dedalus(solver) < 1e-12
    assert not solver.unfused


def test_other_fields_may_change_and_other_terms_are_honoured():
    space = names((8, 6, 5))
    shell, outside = space["shell"].domain(space["dist"]), [1.0]
    space["own"] = GeneralFunction(space["dist"], shell, (), float, "g", lambda: outside[0], [])
    solver = sides_solver(space, "own*T", "np.cos(t)*mask*u + grad(mask)", "number")
    for _ in range(2):
        solver.step(0.1)
        outside[0] += 1
        space["mask"]["c"] *= 2
        space["number"]["g"] += 1
        assert gap_to_dedalus(solver) < 1e-12
    assert list(solver.unfused.values()) == ["there is no rule for GeneralFunction in a shell"]


def diffusion(top, extra="0", shape=(4, 11, 5)):
    """Of a scalar and a vector, with these rows for the scalar on top, each with its condition."""
    space = names(shape)
    dist, shell, T, u = (space[name] for name in ("dist", "shell", "T", "u"))
    taus = [dist.Field(bases=shell.outer_surface, tensorsig=f.tensorsig) for f in (T, T, u)]
    lifts = [d3.Lift(tau, shell.derivative_basis(2), -1 - i % 2) for i, tau in enumerate(taus)]
    space |= {"lifts": lifts, "COORDS": COORDS, "SphereEllProduct": SphereEllProduct}
    problem = d3.IVP([T, u, *taus], namespace=space)
    problem.add_equation(f"dt(T) - lap(T) + lifts[0] + lifts[1] + {extra} = -u@grad(T)")
    problem.add_equation("dt(u) + curl(u) + grad(T) + lifts[2] = T*u")
    problem.add_equation("T(r=0.7) = 1")
    problem.add_equation("u(r=0.7) = 0")
    for row, condition in top:
        problem.add_equation(f"{row} = 0", condition=condition)
    return problem


@pytest.mark.slow
def test_steps_equal_dedalus_and_either_solver_resumes_the_other():
    # The degree 7 is none of those from which the matrices are fitted.
    odd = "SphereEllProduct(T(r=1.9), COORDS, lambda l, r: 1.0 + 4*(l == 7))"
    top = [("T(r=1.9)", "ntheta == 1"), (f"radial(grad(T)(r=1.9)) + {odd}", "ntheta != 1")]
    stock, tuned = diffusion(top).build_solver("SBDF2"), dp.tuned_solver(diffusion(top))
    states, ends = [], []

    def finish(solver):
        for dt in 2e-3, 3e-3:
            solver.step(dt)
        return np.concatenate([field["c"].ravel() for field in solver.state[:2]])

    for solver in stock, tuned:
        stepper = stepper_of(solver)
        solver.enforce_real_cadence = None
        solver.step(1e-3)
        with stepper.layout.verbatim():
            stepper.layout.read_fields(stepper.x)
            states.append(saved_state(stepper))
        ends.append(finish(solver))
    assert gap(*ends) < 1e-11
    for solver, own, end in zip((stock, tuned), states, ends, strict=True):
        for state in states:
            with solver.timestepper.layout.verbatim():
                restore_state(solver.timestepper, state)
                solver.timestepper.layout.write_fields(solver.timestepper.x)
            assert gap(finish(solver), end) <= (0 if state is own else 1e-11)


def test_packed_amplitudes_are_those_of_the_spectra_and_give_the_peaks():
    space = names((8, 5, 5), 1)
    stepper, u = sides_solver(space).timestepper, space["u"]
    layout, rows = stepper.layout, stepper.x[stepper.layout.variables.rows[1]]
    layout.read_fields(stepper.x)
    spectrum = np.zeros((4, 4, 5, 3), complex)
    spectrum[layout.degrees, layout.orders] = (rows[:, 0] + 1j * rows[:, 1]).reshape(3, 5, -1).T
    spectrum *= np.sqrt([[1], [2], [2], [2], [2]]) / np.sqrt(np.pi)
    _, theta, r = (each.ravel() for each in space["dist"].local_grids(space["shell"]))
    values = harmonics.to_grid(spectrum, 8, np.pi / 2 - theta, (r - RADII[0]) / np.ptp(RADII))
    assert gap(values, np.stack([u["g"][0], u["g"][2], -u["g"][1]], axis=-1)) < 1e-13

    east, up, north = harmonics.to_grid(spectrum, 8, harmonics.latitudes(4), gauss_nodes(5)).T
    rates = np.hypot(east, north).T * r + abs(up).T / r
    wanted = [rates.max(), (east**2 + up**2 + north**2).max()]
    assert SpeedPeaks(layout, rows, r, 1 / r)() == pytest.approx(wanted, rel=1e-12)


TOP = [("T(r=1.9)", "True")]


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (lambda: diffusion(TOP, "axis@u"), "couples the degrees"),
        (lambda: diffusion([("T(r=1.9)", "nphi == 0")]), "Use only ntheta"),
        (lambda: diffusion([("T(r=1.9)", "ntheta != 2")], shape=(4, 4, 5)), "At the degree 2"),
        (lambda: diffusion([("T(r=0.7)", "True")], shape=(4, 3, 5)), "singular at the degree 0"),
        (lambda: sides_solver(names((12, 8, 4))).problem, "Use 16 longitudes"),
    ],
)
def test_what_is_not_served_is_refused_with_the_fix(problem, message):
    with pytest.raises(dp.InputError, match=message):
        dp.tuned_solver(problem()).step(0.1)
