"""FloatingPlates takes every spelling of a right pair, and refuses a wrong one."""

import re
import warnings

import dedalus.public as d3
import numpy as np
import pytest
import xarray as xr
from layer_bench import SOLVERS, convection, layer, with_plates

import dedalus_plates as dp
from dedalus_plates.messages import RunWarning
from dedalus_plates.scripting.floating_plates import _checked_pairs
from dedalus_plates.walls.system import walls_of


def primitive(stress, depth=1.0, diffusivity=1.0, basis=d3.ChebyshevT):
    """A velocity u, a magnetic field b, heat and salt. The walls are stress-free or rigid."""
    coords = d3.CartesianCoordinates("x", "y")
    dist = d3.Distributor(coords, dtype=np.float64)
    xbasis = d3.RealFourier(coords["x"], 8, (0, 4 * depth))
    ybasis = basis(coords["y"], 10, (0, depth))
    ex, ey = coords.unit_vector_fields(dist)
    names = {"ex": ex, "ey": ey, "nu": diffusivity, "H": depth}
    for axis in "xy":
        names[f"d{axis}"] = lambda f, axis=axis: d3.Differentiate(f, coords[axis])
    names["p"], names["tau"] = variables = [dist.Field(bases=(xbasis, ybasis)), dist.Field()]
    for name, tensor in {"u": (coords,), "b": (coords,), "T": (), "S": ()}.items():
        field = names[name] = dist.Field(name=name, bases=(xbasis, ybasis), tensorsig=tensor)
        taus = [dist.Field(bases=xbasis, tensorsig=tensor) for _ in range(2)]
        first, second = (d3.Lift(tau, ybasis.derivative_basis(1), -1) for tau in taus)
        names[f"grad_{name}"] = d3.grad(field) + ey * first
        names[f"lap_{name}"] = d3.div(names[f"grad_{name}"]) + second
        variables += [field, *taus]
    problem = d3.IVP(variables, namespace=names)
    equations = [f"dt({name}) - nu*lap_{name} = -u@grad({name})" for name in "bTS"]
    equations += ["dt(u) - nu*lap_u + grad(p) - T*ey = -u@grad(u)", "trace(grad_u) + tau = 0"]
    for row in "u@ey", "dy(u@ex)" if stress else "u@ex", "b", "T", "dy(S)":
        equations += [f"({row})(y={y}) = 0" for y in ("0", "H")]
    for equation in (*equations, "integ(p) = 0"):
        problem.add_equation(equation)
    return problem


def vorticity(stress, sign=1):
    """With u = sign × ψ_y and w = -sign × ∇²ψ, heat and salt."""
    advection = "sign*(dx(s)*dy({0}) - dy(s)*dx({0}))"
    equations = [f"dt({name}) - lap_{name} = {advection.format(name)}" for name in "TSw"]
    rows = "T", "dy(S)", "s", "w" if stress else "dy(s)"
    equations += [f"{row}(y={y}) = 0" for row in rows for y in "0H"]
    return layer([*equations, "sign*lap_s + w = 0"], "TSws", nx=8, ny=10, sign=sign, H=1).problem


def components():
    """Primitive variables as scalars, with a pressure on the wall and a steady temperature."""
    equations = ["dt(u) - lap_u + dx(p) = 0", "dt(v) - lap_v + dy(p) = 0", "lap_T = 0"]
    equations += ["dx(u) + dy(v) + 0.1*height*v = 0"]
    equations += [f"{row}(y={y}) = 0" for row in ("T", "v", "(dy(u) + dx(v))", "p") for y in "0H"]
    return layer(equations, "Tuvp", nx=8, ny=10, H=1).problem


PROBLEMS = {
    "primitive": primitive,
    "in metres": lambda stress: primitive(stress, 3e6, 1e-6, d3.Legendre),
    "vorticity": vorticity,
    "other sign": lambda stress: vorticity(stress, -1),
}
U, PSI, HEAT = ("u@ex", "dy(u@ex)"), ("dy(s)", "-w"), ("T", "dy(T)")
NOT_ITS_DERIVATIVE, NOT_THE_VELOCITY = "not the derivative of the first", "not the velocity along"
SCALARS = [
    (HEAT, None),
    (None, None),
    (("S", "dy(S)"), None),
    (("2*T", "2*dy(T)"), None),
    (("T", "dy(dy(T))"), NOT_ITS_DERIVATIVE),
    (("T", "dx(T)"), NOT_ITS_DERIVATIVE),
    (("T", "dx(dy(T))"), NOT_ITS_DERIVATIVE),
    (("T", "dy(T) + T/H"), NOT_ITS_DERIVATIVE),
    (("T", "dy(S + T) + S/H"), NOT_ITS_DERIVATIVE),
    (("T", "dy(S)"), NOT_ITS_DERIVATIVE),
    (("T", "1.05*dy(T)"), "1.05 times the derivative"),
    (("T", "-dy(T)"), "points into the fluid"),
    (("dy(T)", "T"), "value first"),
    (("dy(S)", "dy(dy(S))"), "starts with a derivative"),
]
VECTOR_FORM = [
    (HEAT, ("u@ex", "dy(u@ex) + dx(u@ey)"), None),
    (HEAT, ("ex@u", "ey@(grad_u + trans(grad_u))@ex"), None),
    (("T", "ey@grad_T"), ("u@ex", "div(skew(u))"), None),
    (HEAT, ("u@ex", "dy(u@ex) + T"), NOT_ITS_DERIVATIVE),
    (HEAT, ("u@ey", "dy(u@ex)"), NOT_ITS_DERIVATIVE),
    (HEAT, ("p", "dy(u@ex)"), NOT_ITS_DERIVATIVE),
    (HEAT, ("u@ex", "7*dy(u@ex)"), "7 times the derivative"),
    (HEAT, ("-u@ex", "-dy(u@ex)"), "-1 times the velocity"),
    (HEAT, ("u@ey", "dy(u@ey)"), NOT_THE_VELOCITY),
    (HEAT, ("b@ex", "dy(b@ex)"), NOT_THE_VELOCITY),
    (HEAT, ("S", "dy(S)"), NOT_THE_VELOCITY),
    (U, HEAT, NOT_THE_VELOCITY),
    (U, U, "heat = .* belongs to the flow"),
    (("u@ey", "dy(u@ey)"), U, "heat = .* belongs to the flow"),
    (("b@ex", "dy(b@ex)"), U, "heat = .* a vector"),
    *((heat, U, fault) for heat, fault in SCALARS),
]
CASES = {
    "primitive": VECTOR_FORM,
    "in metres": VECTOR_FORM[::4],
    "vorticity": [
        (HEAT, ("dy(s)", "-w + dx(dx(s))"), None),
        (HEAT, ("-dy(s)", "w"), "against the velocity"),
        (HEAT, ("dy(s)", "-w + dy(T)"), NOT_ITS_DERIVATIVE),
        (HEAT, ("dx(s)", "-w"), NOT_ITS_DERIVATIVE),
        (HEAT, ("s", "dy(s)"), NOT_THE_VELOCITY),
        (HEAT, ("w", "dy(w)"), NOT_THE_VELOCITY),
        (None, HEAT, NOT_THE_VELOCITY),
        (None, ("dy(S)", "dy(dy(S))"), NOT_THE_VELOCITY),
        (("s", "dy(s)"), PSI, "heat = .* belongs to the flow"),
        (("w", "dy(w)"), PSI, "heat = .* belongs to the flow"),
        *((heat, PSI, fault) for heat, fault in SCALARS[::2]),
    ],
    "other sign": [(HEAT, ("-dy(s)", "-w"), None), (HEAT, ("dy(s)", "w"), "against the velocity")],
}


def on(pair, top):
    height, sign = ("H", "") if top else ("0", "-")
    return pair and (f"({pair[0]})(y={height})", f"{sign}({pair[1]})(y={height})")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind", "top"),
    [
        ("primitive", "tuned", True),
        ("in metres", "stock", False),
        ("vorticity", "tuned", False),
        ("other sign", "stock", True),
    ],
)
def test_pairs_are_judged_by_the_problems_equations(name, kind, top):
    """Each pair is tried with the flow's row for the stress, or else with that for the speed."""
    both = [walls_of(SOLVERS[kind](PROBLEMS[name](stress), "SBDF2")) for stress in (True, False)]
    for heat, flow, fault in CASES[name]:
        for walls in both:
            try:
                _checked_pairs(walls, on(flow, top), on(heat, top))
                verdict = "accepted"
            except dp.InputError as refusal:
                verdict = str(refusal)
            if "no wall row" not in verdict:
                break
        assert re.search(fault or "^accepted", verdict), (heat, flow)


@pytest.mark.slow
def test_a_velocity_written_as_a_scalar_is_known_by_continuity():
    solver = components().build_solver("SBDF2")
    plate = {"widths": [1], "positions": [1], "viscosity": 1}
    flow = on(("u", "dy(u) + dx(v)"), True)
    for heat, tried_flow, fault in [
        (None, on(("v", "dy(v)"), True), NOT_THE_VELOCITY),
        (on(("v", "dy(v)"), True), flow, "belongs to the flow"),
        (on(("p", "dy(p)"), True), flow, "as a pressure is"),
    ]:
        with pytest.raises(dp.InputError, match=fault):
            dp.FloatingPlates(solver, heat=heat, flow=tried_flow, **plate)
    assert dp.FloatingPlates(solver, heat=on(HEAT, True), flow=flow, **plate).positions == [1]


def test_a_row_inside_the_fluid_is_no_wall():
    solver = dp.tuned_solver(convection(top=("T(y=0.9) = 0", "w(y=1) = 0")).problem)
    with pytest.raises(dp.InputError, match="not on a wall"):
        with_plates(solver, heat=("T(y=0.9)", "dy(T)(y=0.9)"))


def test_the_checks_leave_the_scripts_fields_as_they_are():
    box = convection(right="+ source*dy(s)", dealias=3 / 2)
    before = [(field.layout, field.scales, field.data.copy()) for field in (box.T, box.source)]
    with_plates(dp.tuned_solver(box.problem))
    for field, (layout, scales, data) in zip((box.T, box.source), before, strict=True):
        assert (field.layout, field.scales) == (layout, scales)
        assert np.array_equal(field.data, data)


@pytest.mark.slow
def test_plates_warn_that_they_free_a_rigid_lid():
    rigid = ("T(y=1) = 0", "dy(s)(y=1) = 0")
    with pytest.warns(RunWarning, match="open wall between them is stress-free"):
        with_plates(dp.tuned_solver(convection(top=rigid).problem))
    with warnings.catch_warnings(action="error", category=RunWarning):
        with_plates(dp.tuned_solver(convection(top=rigid).problem), widths=[4])
        with_plates(dp.tuned_solver(convection().problem))


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [xr.DataArray, lambda x: np.array([x], np.float32)])
def test_numbers_may_come_from_numpy_and_xarray(wrap):
    numbers = {"viscosity": 8, "density": 0.5, "edge": 0.25, "biot": np.inf, "max_force": 1024}
    numbers |= {"restitution": 0.5, "adhesion": 2, "surface_temperature": 0.125}
    lists = {"widths": [1, 1.5], "positions": [1, 2.5], "velocities": [2, -1]}
    ends = []
    for number, array in (float, list), (wrap, xr.DataArray):
        box = convection()
        solver = dp.tuned_solver(box.problem)
        options = {name: number(value) for name, value in numbers.items()}
        options |= {name: array(value) for name, value in lists.items()}
        plates = with_plates(
            solver, mobile=True if number is float else xr.DataArray(True), **options
        )
        terms = {"alpha": number(2), "beta": number(0.5), "value": number(1)}
        dp.WallCondition(solver, "T(y=0)", "-dy(T)(y=0)", **terms)
        solver.step(1e-5)
        ends.append([*plates.velocities, *box.T["c"].ravel()])
    assert ends[0] == ends[1]
