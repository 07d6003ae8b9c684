"""Wall conditions and plates on a wall with two periodic axes."""

import numpy as np
import pytest
from layer_bench import SOLVERS, gap
from primitive_bench import FLOW, HEAT, convection, on_plane, stir, with_plates

import dedalus_plates as dp
from dedalus_plates.walls.krylov import Krylov
from dedalus_plates.walls.system import walls_of

STEPS = 1e-4, 1e-4, 1.5e-4
# A tilted axis makes the symbol complex, and advection on the left ties the heat to the flow.
TILTED = {"flow": "dt(u) + 4e3*cross(ey + 0.5*ex, u)", "heat": "- u@ey"}
FREE_BOTTOM = ["(u@ey)(y=0) = 0", "dy(u@ex)(y=0) = 0", "dy(u@ez)(y=0) = 0"]


def stepped(box, kind="tuned", scheme="SBDF2", **options):
    solver = SOLVERS[kind](box.problem, scheme)
    plates = with_plates(solver, **options)
    for dt in STEPS:
        solver.step(dt)
    return solver, plates


def largest_residual(box, plates, biot=0.0, surface=0.0):
    """Of the conditions under one plate, beside the derivative in each."""
    cover, (x, z), (spin,) = plates.cover, plates.positions[0], plates.spins
    levers = -((plates.z - z + 1.25) % 2.5 - 1.25), (plates.x - x + 1.5) % 3 - 1.5
    value, slope = on_plane(box.T(y=1), plates), on_plane(box.dy(box.T)(y=1), plates)
    residuals = [
        ((1 - cover + biot * cover) * (value - surface) + cover * slope) / abs(slope).max()
    ]
    for unit, velocity, lever in zip((box.ex, box.ez), plates.velocities[0], levers, strict=True):
        speed, shear = (on_plane(f(y=1), plates) for f in (box.u @ unit, box.dy(box.u @ unit)))
        slip = speed - velocity - spin * lever
        residuals.append((cover * slip + (1 - cover) * shear) / abs(shear).max())
    return np.abs(residuals).max()


@pytest.mark.slow
def test_rotation_and_a_coupled_field_are_served_by_both_solvers():
    found = []
    for kind in SOLVERS:
        box = convection({"x": 12, "z": 10}, **TILTED)
        stir(box)
        solver, plates = stepped(box, kind, biot=0.3, surface_temperature=0.05)
        assert len(walls_of(solver)._order) == 1
        assert largest_residual(box, plates, 0.3, 0.05) < 1e-11
        found.append((box.u["c"], plates.velocities, plates.spins))
    assert max(map(gap, *found)) < 1e-9


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*holds the wall at rest")
@pytest.mark.parametrize(
    ("options", "free_walls"),
    [({}, False), ({"density": 0.01, "scheme": "RK222"}, False), ({"density": 0.01}, True)],
)
def test_strips_with_nothing_along_z_are_the_layer(options, free_walls):
    layer, box = (
        convection(sizes, flow="", bottom=FREE_BOTTOM[: 1 + len(sizes)], top="")
        if free_walls
        else convection(sizes)
        for sizes in ({"x": 16}, {"x": 16, "z": 4})
    )
    stir(layer, 0), stir(box, 0)
    strips = {"widths": [0.9, 0.7], "positions": [1.6, -0.55], "max_force": 1e4} | options
    on_line = stepped(layer, flow=FLOW[0], **strips)[1]
    plates = stepped(box, shape="strip", **strips)[1]
    assert gap(plates.velocities[:, 0], on_line.velocities) < 1e-10
    assert gap(box.u["c"][::2, :, 0], layer.u["c"]) < 1e-10
    assert gap(box.T["c"][:, 0], layer.T["c"]) < 1e-10


@pytest.mark.slow
def test_one_solve_for_all_motions_equals_a_solve_for_each(monkeypatch):
    def crowded():
        box = convection({"x": 24, "z": 20}, flow="")
        stir(box)
        discs = {"widths": [0.9, 1.0, 0.8], "positions": [[0, 0], [0.9, 0.4], [-0.1, 0.87]]}
        plates = stepped(box, density=0, max_force=1e4, adhesion=50, **discs)[1]
        return plates.velocities, plates.spins, box.u["c"]

    with monkeypatch.context() as patch:
        patch.delattr("dedalus_plates.walls.iterated.IteratedGroup._each_motion")
        together = crowded()
    monkeypatch.setattr(Krylov, "solve_with", lambda *arguments: None)
    assert max(map(gap, together, crowded())) < 1e-9


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*holds the wall at rest")
def test_a_fixed_plate_anchors_a_stokes_flow_between_free_walls():
    box = convection({"x": 12, "z": 14}, flow="", bottom=FREE_BOTTOM, top="")
    stir(box)
    solver = dp.tuned_solver(box.problem)
    with pytest.raises(dp.InputError, match="drift together.*'nx != 0 or nz != 0'"):
        with_plates(solver, density=0)
    plates = with_plates(solver, mobile=False)
    solver.step(1e-4)
    assert largest_residual(box, plates) < 1e-11


def test_a_stress_that_nothing_can_balance_is_reported():
    solver = dp.tuned_solver(
        convection({"x": 6, "z": 4}, flow="", bottom=FREE_BOTTOM, top="").problem
    )
    dp.WallCondition(solver, *FLOW[0], alpha=0, beta=1, value=lambda x, z, t: 1 + x)
    with pytest.raises(dp.RunError, match="fix each field's mean"):
        solver.step(1e-4)


@pytest.mark.parametrize("sign", [1, -1])  # the second is not definite
@pytest.mark.slow
def test_moving_conditions_hold_on_both_walls_at_the_new_time(sign):
    def cover(x, z, t):
        return np.clip(2 * np.sin(2 * np.pi * x / 3 - 3e3 * t) + np.cos(2 * np.pi * z / 2.5), 0, 1)

    box = convection({"x": 10, "z": 12})
    solver = dp.tuned_solver(box.problem, "RK222")
    terms = {
        "alpha": lambda x, z, t: 1 - cover(x, z, t),
        "beta": lambda x, z, t: sign * cover(x, z, t),
        "value": lambda x, z, t: 1 + t + np.cos(2 * np.pi * z / 2.5),
    }
    nodes = dp.WallCondition(solver, *HEAT, **terms)
    dp.WallCondition(solver, "T(y=0)", "-dy(T)(y=0)", **terms)
    for dt in STEPS:
        solver.step(dt)
    alpha, beta, value = (each(nodes.x, nodes.z, solver.sim_time) for each in terms.values())
    for y, outward in (0, -1), (1, 1):
        first, second = (on_plane(f(y=y), nodes) for f in (box.T, outward * box.dy(box.T)))
        assert gap(alpha * first + beta * second, value) < 1e-10


@pytest.mark.slow
def test_wrong_pairs_and_functions_are_refused():
    solver = dp.tuned_solver(convection({"x": 6, "z": 6}).problem)
    along_x, along_z = FLOW
    for options, message in [
        ({"flow": along_x}, "two periodic axes"),
        ({"flow": (along_z, along_x)}, r"flow\[0\].*not the velocity along the wall, in x"),
        ({"flow": (along_x, along_x)}, r"flow\[1\].*not the velocity along the wall, in z"),
        ({"flow": (along_x, along_z[::-1])}, "value first"),
        ({"flow": (along_x, (along_z[0], f"-{along_z[1]}"))}, "points into the fluid"),
        ({"flow": (along_x, ("(u@ez)(y=0)", "-dy(u@ez)(y=0)"))}, "same wall"),
        ({"heat": (HEAT[0], "(dy(T) + dx(dz(T)))(y=1)")}, "not the derivative"),
        ({"heat": along_z}, "belongs to the flow"),
    ]:
        with pytest.raises(dp.InputError, match=message):
            with_plates(solver, **options)
    with pytest.raises(dp.InputError, match=r"value\(x, z, t\)"):
        dp.WallCondition(solver, *HEAT, value=lambda x, t: x)
    with pytest.raises(dp.InputError, match="not a function of x and z alone"):
        dp.WallCondition(solver, "integ(T, 'z')(y=1)", HEAT[1])
    strain_rates = [(f"(u@e{a})(y=1)", f"(dy(u@e{a}) + d{a}(u@ey))(y=1)") for a in "xz"]
    with pytest.raises(dp.InputError, match="no wall row"):
        with_plates(solver, flow=strain_rates)
    dp.WallCondition(solver, *HEAT, alpha=lambda x, z, t: x > 1)
    with pytest.raises(dp.RunError, match="no unique solution"):
        solver.step(1e-4)
