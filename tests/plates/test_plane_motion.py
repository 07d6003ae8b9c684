"""Plates that turn and collide on a plane, against mechanics that needs no fluid."""

import numpy as np
import pytest
from plate_bench import SQUARE, TRIANGLE, advance, on_plane, started, step, uneven_steps

from dedalus_plates.geometry.plane import Plane
from dedalus_plates.geometry.shapes import Discs, Polygons
from dedalus_plates.plates.covers import smooth_step

PLANE = Plane((4.0, 3.0))
HEXAGON = [[0.5 * np.cos(a), 0.4 * np.sin(a)] for a in np.arange(6) * np.pi / 3]


def contact_forces(outlines, positions, angles):
    """[plate, (x, z, torque)], for a max_force of 1."""
    system = on_plane(positions, outlines=outlines, angles=angles, max_force=1, nodes=(3, 3))
    return system.state()["force"].reshape(-1, 3)


@pytest.mark.parametrize("gap", [0.03, 0.0, -0.02])
def test_the_force_acts_at_a_corner_or_in_the_middle_of_two_faces(gap):
    push = smooth_step(-gap / 0.05)
    flush = contact_forces([SQUARE] * 2, [[3.5, 2.9], [0.5 + gap, 0.3]], [0, np.pi / 2])
    assert flush == pytest.approx(push * np.array([[-1, 0, 0.2], [1, 0, 0.2]]), abs=1e-9)
    corner = contact_forces([SQUARE] * 2, [[1, 1], [1.5 + 0.5**0.5 + gap, 1.3]], [0, np.pi / 4])
    assert corner == pytest.approx(push * np.array([[-1, 0, 0.3], [1, 0, 0]]), abs=1e-9)


@pytest.mark.parametrize("offset", [0, 0.4])
def test_the_point_of_action_moves_continuously_as_faces_tilt(offset):
    tilts = np.linspace(-0.02, 0.02, 41)
    forces = [contact_forces([SQUARE] * 2, [[1, 1], [2.02, 1 + offset]], [0, a])[0] for a in tilts]
    points = np.array([torque / -along_x for along_x, _, torque in forces])
    length = 1 - offset
    assert np.abs(np.diff(points)).max() < 0.07 * length
    assert points[[0, -1]] == pytest.approx([offset - 0.5, 0.5], abs=0.07 * length)


def test_a_plate_can_touch_two_images_of_another():
    system = on_plane([[1, 1], [1, 2.5]], widths=[1.5, 1.49], velocities=[[0, 1], [0, -1]])
    assert system.state()["force"] == pytest.approx(np.zeros(6), abs=1e-6)
    assert np.ptp(advance(system, 0.01, 1.0)[:, 0, 1]) < 2e-3


def invariants(system, shapes):
    masses, inertias = system.density * shapes.areas, system.density * shapes.inertias
    (x, z), (u, w), spins = system.positions.T, system.velocities.T, system.spins
    energy = (masses @ (u**2 + w**2) + inertias @ spins**2) / 2
    return np.array([energy, masses @ u, masses @ w, masses @ (x * w - z * u) + inertias @ spins])


@pytest.mark.parametrize(
    ("sizes", "angles", "spins"),
    [
        ({"widths": [1.2, 1]}, [0, 0], [5, -3]),
        ({"outlines": [TRIANGLE, HEXAGON]}, [0.3, 1], [20, -30]),
        ({"outlines": [SQUARE, SQUARE]}, [0, 0], [0, 0]),
        ({"outlines": [SQUARE, SQUARE]}, [0, -0.12], [0, 20]),
    ],
    ids=["discs", "corner", "flush", "rocking"],
)
def test_a_free_collision_keeps_energy_momentum_and_angular_momentum(sizes, angles, spins):
    shapes = (
        Discs(PLANE, sizes["widths"]) if "widths" in sizes else Polygons(PLANE, *sizes.values())
    )
    options = {"velocities": [[70, 10], [-30, 0]], "angles": angles, "spins": spins, **sizes}
    errors = []
    for count in (400, 800):
        system = on_plane([[1, 1], [2.5, 1.3]], periods=(20, 20), nodes=(3, 3), **options)
        before = invariants(system, shapes)
        for _ in range(count):
            step(system, 0.012 / count)
        errors.append(np.abs(invariants(system, shapes) / before - 1))
    assert system.velocities[0, 0] < 40
    assert errors[1][1:3].max() < 1e-12
    assert errors[1][[0, 3]].max() < 2e-3
    assert errors[1][[0, 3]].max() < errors[0][[0, 3]].max() / 3


@pytest.mark.parametrize("restitution", [0, 0.5])
@pytest.mark.parametrize("density", [4, 0.5], ids=["explicit", "implicit"])
def test_the_restitution_acts_along_the_normal_alone(restitution, density):
    options = {"restitution": restitution, "density": density, "max_force": 1e7, "edge": 0.005}
    system = on_plane([[1, 1], [1.81, 1.6]], widths=[1, 1], velocities=[[40, 0], [0, 0]], **options)
    advance(system, 1e-3, 1.0)
    assert system.velocities[1] == pytest.approx(
        16 * (1 + restitution) * np.array([0.8, 0.6]), abs=0.6
    )
    assert not system.spins.any()


@pytest.mark.parametrize(("density", "offset"), [(4, 0.3), (0.5, 0), (0, 0), (0, 0.3)])
def test_two_faces_come_to_rest_without_chatter(density, offset):
    # Springs draw the plates to these places, where one of them is pressed on the other.
    homes = np.array([[1.05, 1], [1.96, 1 + offset]])

    def force(time, positions, velocities, angles, spins):
        return 2e5 * (homes - positions), -2e4 * angles - 6e3 * offset

    options = {"outlines": [SQUARE] * 2, "angles": [0.05, -0.1], "density": density, "drag": 1500}
    system = on_plane([[1, 1], [2.2, 1 + offset]], force=force, nodes=(16, 12), **options)
    advance(system, 0.07 if density else 0.12, 1e-3, 1500)
    assert np.abs(np.c_[system.velocities, system.spins]).max() < 1e-2
    assert abs(np.diff(system.angles)[0]) < 1e-3
    gap = (
        system.wall.displacement(*system.positions)
        @ [np.cos(system.angles[0]), np.sin(system.angles[0])]
        - 1
    )
    pull = force(0, system.positions, 0, system.angles, 0)[0][0]
    assert 1e6 * smooth_step(-gap / 0.05) == pytest.approx(np.hypot(*pull), rel=5e-3)


@pytest.mark.parametrize("density", [4, 0.5], ids=["explicit", "implicit"])
def test_inelastic_faces_stop_rocking_without_any_fluid(density):
    options = {"outlines": [SQUARE] * 2, "angles": [0.03, -0.03], "restitution": 0, "nodes": (3, 3)}
    pressing = np.array([[1e4 * density, 0], [-1e4 * density, 0]])
    system = on_plane(
        [[1, 1], [2.08, 1]], density=density, force=lambda t, x, u: pressing, **options
    )
    advance(system, 0.025, 1e-4)
    assert np.abs(np.c_[system.velocities, system.spins, system.angles]).max() < 1e-3


@pytest.mark.parametrize("density", [4, 0.5, 0])
def test_a_turning_contact_converges_at_second_order(density):
    options = {"outlines": [TRIANGLE, HEXAGON], "angles": [0.8, 0.2], "edge": 0.3, "drag": 60}
    options |= {"density": density, "max_force": 2e4, "force": lambda t, x, u: t * push}
    push, ends = np.array([[8e3, 0], [-8e3, 1e3]]), []
    for count in (60, 120, 240):
        system = on_plane([[1, 1], [2.55, 1.2]], **options)
        for dt in uneven_steps(0.042 if density < 1 else 0.07, count):
            step(system, dt, 60)
        ends.append(np.r_[system.positions.ravel(), system.angles])
    assert abs(system.angles[0] - 0.8) > 0.05
    coarse, fine = np.linalg.norm(np.diff(ends, axis=0), axis=1)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.2)


def test_a_stuck_jam_with_more_contacts_than_it_needs_moves_as_one():
    lattice = 0.51 * np.array([(i + j / 2, j * 0.75**0.5) for i in range(4) for j in range(4)])
    forces = np.zeros((16, 2))
    forces[[0, 15]] = [300, 300 / 3**0.5], [-60, -60 / 3**0.5]
    options = {"widths": np.full(16, 0.5), "restitution": 0, "adhesion": 1e6, "density": 0.5}
    system = on_plane(lattice, force=lambda t, x, u: forces, **options)
    step(system, 1e-5)
    expected = 1e-5 * forces.sum(axis=0) / (16 * 0.5 * np.pi / 16)
    np.testing.assert_allclose(system.velocities, [expected] * 16, rtol=1e-7)


def crowd(density, swap=False, shift=(0, 0)):
    """Three polygons that steady forces drive into each other, across both seams."""
    order, sign = ([1, 0], -1) if swap else ([0, 1], 1)
    return on_plane(
        np.add([[0.3, 0.2], [3.1, 2.8], [0.4, 1.8]], shift)[:, order],
        outlines=[np.array(each)[:, order] for each in (SQUARE, HEXAGON, TRIANGLE)],
        angles=sign * np.array([0.1, 0.5, 3.1]),
        force=lambda t, x, u: np.array([[-2e4, -1e4], [2e4, 0], [0, 2e4]])[:, order],
        periods=tuple(np.array([4.0, 3.0])[order]),
        nodes=tuple(np.array([32, 27])[order]),
        drag=100,
        density=density,
        edge=0.1,
        restitution=0.5,
        adhesion=300,
    )


@pytest.mark.parametrize("density", [4, 0.5, 0])
def test_swapped_axes_and_shifts_by_whole_cells_give_the_same_motion(density):
    shift = (4 * 19 / 32, -3 * 40 / 27)
    plain, swapped, shifted = crowd(density), crowd(density, True), crowd(density, shift=shift)
    for dt in uneven_steps(0.012, 150):
        for system in (plain, swapped, shifted):
            step(system, dt, 100)
    assert np.abs(plain.angles - [0.1, 0.5, 3.1]).min() > 1e-3
    np.testing.assert_allclose(swapped.positions[:, ::-1], plain.positions, atol=1e-9)
    np.testing.assert_allclose(shifted.positions - shift, plain.positions, atol=1e-9)
    np.testing.assert_allclose([-swapped.spins, shifted.spins], [plain.spins] * 2, atol=1e-6)


@pytest.mark.parametrize("density", [4, 0.5, 0])
def test_a_restored_state_repeats_bit_for_bit_and_trials_leave_no_trace(density):
    first = crowd(density)
    for stop in (0.003, 0.006, 0.009):
        advance(first, stop, 1e-4, 100)
        second = crowd(density)
        second.restore(first.state())
        second.predict(3e-4)
        tracks = [advance(system, stop + 1e-3, 1e-4, 100) for system in (first, second)]
        np.testing.assert_array_equal(*tracks)
        np.testing.assert_equal(second.state(), first.state())


@pytest.mark.parametrize("density", [4, 0.5])
def test_the_rigid_stop_parts_plates_that_nothing_repels(density):
    options = {"outlines": [SQUARE, HEXAGON], "max_force": 0, "density": density}
    system = on_plane([[1, 1], [2.2, 1.1]], velocities=[[50, 0], [-50, 0]], **options)
    advance(system, 0.012, 1e-4)
    stop = system.widths.min() / 2 / (0.05 * system.widths.mean())
    assert system.deepest_overlap() == pytest.approx(stop, rel=0.03)


@pytest.mark.parametrize("density", [4, 0.5, 0])
def test_strips_move_as_the_plates_of_a_line_and_slide_along_z(density):
    forces = np.array([500, -3000, 4000])
    options = {"drag": 20, "density": density, "restitution": 0.5, "adhesion": 300}
    options |= {"widths": [1.2, 0.8, 1.0], "positions": [0.5, 1.58, 3.32]}
    line = started(force=lambda t, x, u: forces, **options)
    box = on_plane(
        force=lambda t, x, u: 3 * np.c_[forces, [0, 0, 50]], shape="strip", nodes=(64, 3), **options
    )
    tracks = [advance(system, 0.01, 1e-3, 20) for system in (line, box)]
    np.testing.assert_allclose(tracks[1][..., 0], tracks[0], atol=1e-11)
    np.testing.assert_allclose(box.drive[0, ::3], line.drive, atol=1e-8)
    assert box.positions[2, 1] > 1e-4 and not box.spins.any()


@pytest.mark.parametrize("density", [4, 0.5], ids=["explicit", "implicit"])
def test_a_users_spring_between_discs_and_torque_on_them(density):
    system = on_plane(
        [[3.6, 2.7], [0.41, 0.3]],
        widths=[1, 1],
        density=density,
        velocities=[[16, 12], [0, 0]],
        contact=lambda gap, closing_speed: 1e7 * np.maximum(-gap, 0),
        force=lambda t, x, u, angles, spins: (0, density * np.pi / 32),
    )
    advance(system, 2e-3, 2e-5)
    assert system.velocities == pytest.approx(np.array([[0, 0], [16, 12]]), abs=0.5)
    assert system.spins == pytest.approx([2e-3, 2e-3])


def test_a_prescribed_turn_is_followed_exactly():
    system = on_plane(None, outlines=[TRIANGLE], motion=lambda t: ([t, 1], [1, 0], t**2, 2 * t))
    advance(system, 1, 1.0)
    options = {"angles": [1], "velocities": [[1, 0]], "spins": [2]}
    still = on_plane([[1, 1]], outlines=[TRIANGLE], **options)
    np.testing.assert_allclose(system.drive, still.drive, atol=1e-10)
