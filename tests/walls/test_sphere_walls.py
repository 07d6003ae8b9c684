"""Wall conditions and plates in a script on Dedalus's ShellBasis."""

import numpy as np
import pytest
from globe_bench import FREE_BOTTOM, HEAT, RADII, SHEAR, SPEED, convection, with_plates
from layer_bench import gap

import dedalus_plates as dp
from dedalus_plates.geometry import harmonics
from dedalus_plates.geometry.sphere import Sphere, local_axes
from dedalus_plates.plates import PlateSystem
from dedalus_plates.scripting.saved_script import blanket_of
from dedalus_plates.stepping.saving import restore_state, saved_state
from dedalus_plates.walls.blanket import Blanket
from dedalus_plates.walls.krylov import Krylov

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*holds the wall at rest")]
DEGREES, RINGS = 6, 9  # of the bench, and of its wall's nodes
KAPPA = 3 * DEGREES / RADII[1]


def on_nodes(globe, written):
    """A wall expression as [(east, north) or 1, node], from Dedalus's own transforms."""
    field = eval(written, dict(globe.problem.namespace)).evaluate()
    field.change_scales((2 * RINGS / 12, (RINGS - 0.01) / 7, 1))
    values = field["g"].reshape(-1, 2 * RINGS, RINGS)[..., ::-1].swapaxes(1, 2)
    return values.reshape(len(values), -1) * np.array([[1], [-1]])[: len(values)]


def largest_harmonic(values):
    grids = np.zeros((3, RINGS, 2 * RINGS))
    grids[[1] if len(values) == 1 else [0, 2]] = values.reshape(-1, RINGS, 2 * RINGS)[:, ::-1]
    return np.abs(harmonics.vector_from_spheres(grids.T[:, :, None])[:DEGREES]).max()


def residual(globe, pair, alpha, beta, value=0):
    """The condition's, in projection, beside the size of its second term."""
    first, second = (on_nodes(globe, each) for each in pair)
    misfit, weight = alpha * first + beta * second - value, 1 / (alpha + KAPPA * beta)
    return largest_harmonic(weight * misfit) / max(largest_harmonic(second) / KAPPA, 1)


def plate_residuals(globe, plates, biot=0.0):
    """Of the heat and of the flow, under one cap."""
    cover, axes = plates.cover, local_axes(np.stack([plates.lon, plates.lat], axis=1))
    east, north, up = local_axes(plates.positions[0])
    (u, w), (spin,) = plates.velocities[0], plates.spins
    rotation = np.cross(up, u * east + w * north) + RADII[1] * spin * up
    rigid = cover * np.einsum("nab,nb->an", axes[:, :2], np.cross(rotation, axes[:, 2]))
    drive = plates._plates.drive  # of the cap at its predicted place
    assert np.abs(drive - rigid).max() <= 1e-4 * np.abs(rigid).max()
    return (
        residual(globe, HEAT, 1 - cover + biot * cover, cover),
        residual(globe, (SPEED, SHEAR), cover, 1 - cover, drive),
    )


def twice(solver, between=lambda: None):
    """The variables after two more steps, and after the same two from a saved state."""
    stepper, blanket, time = solver.timestepper, blanket_of(solver), solver.sim_time
    saved, ends = saved_state(stepper) | blanket.state(), []
    for _ in range(2):
        solver.step(1e-3), solver.step(1.5e-3)
        ends.append((stepper.x.copy(), blanket.plates.velocities, blanket.plates.spins))
        restore_state(stepper, saved), blanket.restore(saved), between()
        stepper.layout.write_fields(stepper.x)
        solver.sim_time = time
    return ends


def test_a_light_cap_and_a_turning_core_meet_their_conditions_and_restart_exactly():
    def turning(lon, lat, t):
        return 1e3 * t * np.sin(lat) * np.cos(lon), -1e3 * t * np.sin(lon)

    globe, slip = convection(), ("angular(u(r=Ri))", "-angular(radial(strain(r=Ri)))")
    solver = dp.tuned_solver(globe.problem, "RK222")
    core = dp.WallCondition(solver, *slip, beta=0.1, value=turning)
    plates = with_plates(solver, density=0.01, biot=0.3, positions=[[0.7, 1.3]])
    solver.step(1e-3), solver.step(1.5e-3)
    assert max(plate_residuals(globe, plates, 0.3)) < 1e-12
    inner = on_nodes(globe, slip[0]) + 0.1 * on_nodes(globe, slip[1])
    assert gap(inner, np.array(turning(core.lon, core.lat, 2.5e-3))) < 1e-11
    assert all(map(np.array_equal, *twice(solver)))


def test_one_solve_for_touching_caps_equals_a_solve_for_each_motion(monkeypatch):
    def each_motion():
        monkeypatch.undo()
        monkeypatch.setattr(Krylov, "solve_with", lambda *arguments: None)

    solver = dp.tuned_solver(convection(inertia=False).problem)
    caps = [2.4, 2.2], [[0, 0.4], [1.7, 0.5]]
    plates = PlateSystem(Sphere(RADII[1]), *caps, viscosity=1, density=0, edge=0.3, max_force=1e2)
    Blanket(solver, plates, HEAT, (SPEED, SHEAR), np.inf)
    monkeypatch.delattr("dedalus_plates.walls.iterated.IteratedGroup._each_motion")
    solver.step(1e-3)
    assert max(map(gap, *twice(solver, each_motion))) < 1e-9


def test_after_refusals_a_fixed_cap_anchors_a_stokes_flow_between_free_walls():
    globe = convection(inertia=False, bottom=FREE_BOTTOM, top=SPEED)
    solver = dp.tuned_solver(globe.problem)
    for reason, pairs in {
        r"r ∂r\(u / r\)": {"flow": (SPEED, "angular(radial(grad(u)(r=Ro)))")},
        "neither a scalar nor a vector along": {"flow": ("u(r=Ro)", SHEAR)},
        "Only one of": {"flow": (SPEED, HEAT[1])},
        "are scalars": {"flow": HEAT},
        "are vectors": {"heat": (SPEED, SHEAR)},
        "one pair of vectors": {"flow": ((SPEED, SHEAR),) * 2},
        "turn together": {"heat": None, "density": 0},
        "on the inner wall": {"heat": ("T(r=Ri)", "-radial(grad(T)(r=Ri))")},
    }.items():
        with pytest.raises(dp.InputError, match=reason):
            with_plates(solver, **pairs)
    with pytest.raises(dp.InputError, match=r"value\(lon, lat, t\)"):
        dp.WallCondition(solver, *HEAT, value=lambda x, t: x)
    with pytest.raises(dp.InputError, match=r"\(east, north\)"):
        dp.WallCondition(solver, SPEED, SHEAR, value=1)
    plates = with_plates(solver, mobile=False)
    solver.step(1e-3)
    assert max(plate_residuals(globe, plates)) < 1e-12


def test_a_wrong_shear_is_named_before_a_row_is_added_for_it():
    solver = dp.tuned_solver(convection(top=SHEAR).problem)
    with pytest.raises(dp.InputError, match=r"no wall row.*r ∂r\(u / r\)"):
        with_plates(solver, flow=(SPEED, "angular(radial(grad(u)(r=Ro)))"))
