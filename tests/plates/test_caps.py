"""Caps on a sphere, against the mechanics of rigid bodies in Cartesian vectors."""

import numpy as np
import pytest
from plate_bench import advance, step, uneven_steps, wendland_step
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from dedalus_plates import Case, InputError
from dedalus_plates.geometry.sphere import Sphere, local_axes, points_of, unit_vectors
from dedalus_plates.plates import PlateSystem

R = 2.0
SPHERE = Sphere(R)
# Two caps that meet off centre, close to the north pole.
MEETING = {
    "widths": [3.0, 2.0],
    "positions": [[0.3, 0.8], [3.2, 0.85]],
    "velocities": [[10, 70], [5, 30]],
    "spins": [40, -25],
}


def caps(widths, positions, *, nodes=(8, 4), drag=0.0, **options):
    system = PlateSystem(SPHERE, widths, positions, viscosity=float(drag > 0), **options)
    system.set_nodes(nodes)
    step(system, 0.0, drag)
    return system


def rotation_vectors(positions, velocities, spins):
    east, north, up = np.moveaxis(local_axes(positions), 1, 0)
    velocities, spins = np.asarray(velocities), np.asarray(spins)[:, None]
    return (velocities[:, :1] * north - velocities[:, 1:] * east) / R + spins * up


def rotations(system):
    return rotation_vectors(system.positions, system.velocities, system.spins)


def inertia(width, centre):
    """∫ (R² - r r) dA over the nominal cap, from the integrals of 1 and cos²."""
    rim = np.cos(width / (2 * R))
    whole, axial = 2 * np.pi * R**4 * (1 - rim), 2 * np.pi * R**4 * (1 - rim**3) / 3
    along = np.outer(centre, centre)
    return whole * np.eye(3) - axial * along - (whole - axial) / 2 * (np.eye(3) - along)


def momenta(system):
    tensors = map(inertia, system.widths, unit_vectors(system.positions))
    return system.density * np.einsum("pij,pj->pi", list(tensors), rotations(system))


def turned(turn, positions, velocities, **others):
    axes = local_axes(positions) @ turn.as_matrix().T
    positions = points_of(axes[:, 2])
    velocities = np.einsum("pic,pjc,pj->pi", local_axes(positions)[:, :2], axes[:, :2], velocities)
    return {"positions": positions, "velocities": velocities, **others}


@pytest.mark.parametrize("counts", [(36, 18), (25, 21)])
def test_covers_drive_and_torques_follow_their_definitions(counts):
    widths, positions = np.array([3, 2.5, 0.4]), [[1, np.pi / 2], [-0.1, 0.25], [9, -1.5]]
    motion = {"velocities": [[1, 2], [-3, 1], [0.5, 0]], "spins": [2, -1, 4]}
    system = caps(widths, positions, nodes=counts, edge=0.2, **motion)
    nodes = SPHERE.nodes(counts)
    apart = SPHERE.distance(np.array(positions)[:, None], nodes.x)
    each = wendland_step((widths[:, None] / 2 - apart) / (0.2 * widths[:, None]))
    assert each.sum(0).max() > 1.1
    assert system.cover == approx(np.minimum(each.sum(0), 1), abs=1e-13)
    compass, omega = local_axes(nodes.x), rotation_vectors(positions, **motion)
    rigid = np.einsum("pjc,jkc->pkj", np.cross(omega[:, None], R * compass[:, 2]), compass[:, :2])
    drive = (each[:, None] * rigid).sum(0) / np.maximum(each.sum(0), 1)
    assert system.drive == approx(drive, abs=1e-12)
    u = system.state()["u"]
    assert u @ system.shapes() == approx(drive.ravel(), abs=1e-12)
    shear = np.random.default_rng(0).normal(size=drive.shape)
    loads = system.footprints().loads(shear)
    powers = np.einsum("pj,j,pkj,kj->p", each, nodes.weights, rigid, shear)
    assert (loads * u).reshape(3, 3).sum(1) == approx(powers)
    before, system.viscosity = system.state()["force"], 2.0
    system.predict(0.0)
    system.accept(shear)
    assert system.state()["force"] - before == approx(-2 * loads, abs=1e-8)


@pytest.mark.parametrize("width", [7.0, 11.9, 4 * np.pi])
def test_a_cap_may_be_larger_than_a_hemisphere_or_be_a_lid(width):
    system = caps([width], [[2, -0.6]], nodes=(40, 21))
    apart = SPHERE.distance([2, -0.6], SPHERE.nodes((40, 21)).x)
    expected = 1 if system.is_lid else wendland_step((width / 2 - apart) / (0.05 * width))
    assert system.is_lid == (width > 12)
    assert system.cover == approx(expected, abs=1e-12)


@pytest.mark.parametrize("density", [4, 0.5], ids=["explicit", "implicit"])
@pytest.mark.parametrize("width", [3, 8])
def test_a_spinning_cap_precesses_as_a_free_top(density, width):
    errors = []
    for count in (40, 80):
        system = caps([width], [[0.4, 1.2]], velocities=[[1, 3]], spins=[2], density=density)
        centre, (momentum,) = unit_vectors(system.positions[0]), momenta(system)
        across = density * np.median(np.linalg.eigvalsh(inertia(width, centre)))
        for dt in uneven_steps(1.0, count):
            step(system, dt)
        exact = Rotation.from_rotvec(momentum / across).apply(centre)
        errors.append(np.linalg.norm(unit_vectors(system.positions[0]) - exact))
        assert momenta(system)[0] == approx(momentum, abs=0.02 * np.linalg.norm(momentum))
    assert errors[1] < 2e-3 and 3.5 < errors[0] / errors[1] < 4.5


def test_a_cap_goes_straight_over_a_pole_and_round():
    system = caps([1], [[0.5, np.pi / 2 - 0.2]], velocities=[[0, R]])
    for _ in range(4):
        step(system, 0.1)
    assert SPHERE.wrap(system.positions)[0] == approx([0.5 + np.pi, np.pi / 2 - 0.2])
    assert system.velocities[0] == approx([0, -R])
    system = caps([1], [[-3, 0]], velocities=[[-R, 0]])
    assert advance(system, 7, 1.0)[-1, 0] == approx([-10, 0])


def test_a_free_collision_keeps_energy_and_angular_momentum():
    errors = []
    for count in (300, 600):
        system = caps(**MEETING)
        first, energy = momenta(system), np.vdot(momenta(system), rotations(system))
        for _ in range(count):
            step(system, 0.012 / count)
        lost = np.linalg.norm((momenta(system) - first).sum(0)) / np.linalg.norm(first.sum(0))
        errors.append([abs(np.vdot(momenta(system), rotations(system)) / energy - 1), lost])
    assert np.linalg.norm(momenta(system)[1] - first[1]) > np.linalg.norm(first[1])
    assert system.spins == approx(MEETING["spins"], rel=1e-12)
    assert max(errors[1]) < 1e-4 and (np.divide(*errors) > 3).all()


@pytest.mark.parametrize("density", [4, 0.5, 0], ids=["explicit", "implicit", "massless"])
def test_a_forced_contact_converges_at_second_order_on_eulers_equations(density):
    widths, edge, strength, drag = MEETING["widths"], 0.2, 200.0, 30.0
    pulls = np.array([[-150.0, 60, 200], [100, 0, 90]])
    start = MEETING | {"velocities": [[1, 2], [-1, 1]], "spins": [3, -2]}

    def torques(time, centres):
        axis = np.cross(*centres) / np.linalg.norm(np.cross(*centres))
        gap = R * np.arccos(np.dot(*centres)) - np.mean(widths)
        push = strength * wendland_step(-gap / (edge * np.mean(widths)))
        return pushed(time, centres) + R * push * np.array([-axis, axis])

    def pushed(time, centres):
        return (1 + time) * (R * np.cross(centres, pulls) + 0.3 * pulls)

    def force(time, positions, velocities, angles, spins):
        east, north, up = np.moveaxis(local_axes(positions), 1, 0)
        torque = pushed(time, up) - R**2 * drag * rotation_vectors(positions, velocities, spins)
        slides = np.stack([(torque * north).sum(1), -(torque * east).sum(1)], axis=1) / R
        return slides, (torque * up).sum(1)

    def rates(time, state):
        centres, momentum = state.reshape(2, 2, 3)
        torque = torques(time, centres)
        omega = torque / (R**2 * drag)
        if density:
            tensors = density * np.array(list(map(inertia, widths, centres)))
            omega = np.linalg.solve(tensors, momentum[..., None])[..., 0]
        return np.ravel([np.cross(omega, centres), torque - R**2 * drag * omega])

    options = {"density": density, "edge": edge, "max_force": strength, "force": force}
    ends = []
    for count in (30, 60):
        system = caps(**start, **options, nodes=(16, 8), drag=1e-9)
        first = np.ravel([unit_vectors(system.positions), momenta(system)])
        for dt in uneven_steps(0.15, count):
            step(system, dt, 1e-9)
        ends.append(unit_vectors(system.positions).ravel())
    exact = solve_ivp(rates, (0, 0.15), first, rtol=1e-8, atol=1e-8).y[:6, -1]
    errors = np.linalg.norm(ends - exact, axis=1)
    assert system.deepest_overlap() > 0
    assert errors[1] < 1e-3 and 3.3 < errors[0] / errors[1] < 4.8


@pytest.mark.parametrize("density", [4, 0.5, 0], ids=["explicit", "implicit", "massless"])
def test_a_turned_start_gives_the_turned_run(density):
    # They start in contact. The drag is a law of the plates alone, so no grid enters.
    options = {"density": density, "restitution": 0.7, "edge": 0.2, "max_force": 1e5}
    options |= {"force": lambda t, x, u, a, spins: (-50 * u, -50 * spins), "drag": 1e-14}
    turn, runs = Rotation.from_rotvec([0.9, -1.1, 0.4]), []
    for start in (MEETING, turned(turn, **MEETING)):
        system = caps(**start, **options, nodes=(16, 8))
        system.predict(1e-2)
        foreseen = system._coordinates.frames_at(system._motions["x_new"])[:, 2]
        for _ in range(12):
            step(system, 5e-4, 1e-14)
        runs.append(np.vstack([foreseen, unit_vectors(system.positions), rotations(system) / 100]))
    assert turn.apply(runs[0]) == approx(runs[1], abs=1e-8)


@pytest.mark.parametrize("restitution", [0, 0.5])
@pytest.mark.parametrize("density", [4, 0.5], ids=["explicit", "implicit"])
def test_the_restitution_acts_along_the_great_circle(restitution, density):
    options = {"restitution": restitution, "density": density, "max_force": 1e7, "edge": 0.005}
    start = [[0, np.pi / 2 - 0.25], [np.pi, np.pi / 2 - 0.256]]
    system = caps([1, 1], start, velocities=[[0, 40], [0, 0]], **options)
    advance(system, 1e-3, 1.0)
    speeds = np.linalg.norm(system.velocities, axis=1)
    assert speeds == approx([20 * (1 - restitution), 20 * (1 + restitution)], abs=0.6)


@pytest.mark.parametrize("density", [4, 0])
def test_adhesion_holds_two_caps_until_the_pull_exceeds_it(density):
    gaps = []
    for pull in (900, 1100):
        options = {"adhesion": 1e3, "density": density, "nodes": (32, 16), "drag": 20}
        pulls = np.array([[-pull, 0], [pull, 0]])
        system = caps([2, 2], [[0, 0], [1.06, 0]], force=lambda *_, f=pulls: f, **options)
        gaps.append(SPHERE.distance(*advance(system, 0.01, 1e-3, 20)[-1]) - 2.12)
    assert abs(gaps[0]) < 1e-4 < gaps[1] / 3


def test_a_users_contact_law_reaches_all_round_the_sphere():
    system = caps([1, 1], [[0, 0.3], [2.8, 0]], contact=lambda gap, closing: 10 + 0 * gap)
    apart = SPHERE.distance(*system.positions)
    advance(system, 0.05, 0.01)
    mass = 4 * inertia(1, np.array([0, 0, 1]))[0, 0] / R**2
    assert SPHERE.distance(*system.positions) - apart == approx(10 / mass * 0.05**2, rel=1e-6)


def test_a_prescribed_cap_may_be_led_over_a_pole_and_an_immobile_one_stays():
    system = caps([2], None, nodes=(24, 12), motion=lambda t: ([[1, 1 + t]], [[0, R]], [0], [3]))
    advance(system, 1.0, 0.3)
    there = {"velocities": [[0, -R]], "spins": [3], "nodes": (24, 12)}
    assert system.drive == approx(caps([2], [[1 + np.pi, np.pi - 2]], **there).drive, abs=1e-12)
    assert system.velocities == approx(np.array([[0, -R]]))
    still = caps(**MEETING, mobile=False, drag=5)
    step(still, 0.1, 5)
    assert still.positions.tolist() == MEETING["positions"] and not still.drive.any()


@pytest.mark.parametrize("density", [4, 0.5, 0], ids=["explicit", "implicit", "massless"])
@pytest.mark.parametrize("before", [0, 6])
def test_a_restored_state_repeats_bit_for_bit(density, before):
    options = {"density": density, "restitution": 0.6, "edge": 0.2, "nodes": (16, 8), "drag": 9}
    system, other = caps(**MEETING, **options), caps([3, 2], [[0, 0], [3, -1]], **options)
    for _ in range(before):
        step(system, 1e-4, 9)
    other.restore(system.state())
    for each in (system, other):
        advance(each, 2e-3, 1e-4, 9)
    assert np.array_equal(system.drive, other.drive)
    assert all(np.array_equal(value, other.state()[key]) for key, value in system.state().items())


def test_a_blow_up_is_passed_on():
    system = caps(**MEETING)
    system.predict(1e-4)
    system.accept(np.full_like(system.drive, np.inf))
    with np.errstate(invalid="ignore"):
        for _ in range(2):
            step(system, 1e-4)
    assert np.isnan(system.cover).any() and np.isnan(system.positions).all()


def test_a_case_gives_its_caps():
    case = Case(fluid={"geometry": "shell", "prandtl": "inf"}, plates={"count": 6})
    system = PlateSystem.from_case(case)
    assert system.density == 0 and np.array_equal(system.positions, case.plates.positions)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"positions": [[10, 45], [0, 0]]}, "radians"),
        ({"positions": [1, 2]}, r"\[lon, lat\]"),
        ({"velocities": [1, 2]}, r"\[east, north\]"),
        ({"positions": [[0, 1.5], [3, 1.5]]}, "half over each other"),
        ({"widths": [30, 2]}, "whole sphere"),
        ({"widths": [6, 6]}, "all the way round"),
        ({"shape": "strip"}, "round caps"),
        ({"density": 0, "drag": 1}, "nx = 16 and nz = 8"),
    ],
)
def test_what_cannot_be_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        caps(**MEETING | changes)
