"""Plates' steps, collisions and saved state, against mechanics that needs no fluid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plate_bench import advance, started, step, uneven_steps

from dedalus_plates import InputError
from dedalus_plates.geometry.line import Line
from dedalus_plates.plates import PlateSystem


def test_heavy_plates_take_the_adams_bashforth_step():
    system = PlateSystem(Line(4), [4], [1], viscosity=2, velocities=[3])
    system.set_nodes(8)
    dt, x, u, a = 1e-4, [], [], []
    for n, shear in enumerate([5.0, -7.0, 11.0, 2.0]):
        system.predict(dt if n else 0)
        system.accept(np.full(8, shear))
        x += [system.positions[0]]
        u += [system.velocities[0]]
        a += [-2 * shear / 4]
    for n in (1, 2):
        assert x[n + 1] - x[n] == pytest.approx(dt / 2 * (3 * u[n] - u[n - 1]), rel=1e-10)
        assert u[n + 1] - u[n] == pytest.approx(dt / 2 * (3 * a[n] - a[n - 1]), rel=1e-10)


@pytest.mark.parametrize("uneven", [False, True], ids=["fixed", "varying"])
@pytest.mark.parametrize("density", [40, 0.5], ids=["explicit", "implicit"])
def test_a_damped_oscillator_converges_at_second_order(density, uneven):
    # A lid of mass m = 4 density on a spring: x'' + 2x' + 26x = 0.
    exact = np.exp(-1) * np.array([np.cos(5) + np.sin(5) / 5, -26 / 5 * np.sin(5)])
    errors = []
    for count in (200, 400):
        system = started(
            [4], [1], density=density, drag=2 * density, force=lambda t, x, u: -104 * density * x
        )
        for dt in uneven_steps(1, count) if uneven else np.full(count, 1 / count):
            step(system, dt, 2 * density)
        assert system.implicit == (density < 1)
        errors.append(np.linalg.norm(np.r_[system.positions, system.velocities] - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


def collide(speed, *, seam=False, widths=(1.0, 0.5), **options):
    """The restitution of a collision, on the steps that the plates ask for."""
    left = 3.6 if seam else 1.0
    speeds = speed * np.array([0.75, -0.25])
    system = started(
        widths, [left, (left + sum(widths) / 2 + 0.1) % 4], velocities=speeds, **options
    )
    advance(system, 1.5 / speed, 1.0)  # a weak rebound is slow to leave the contact
    assert system.widths @ system.velocities == pytest.approx(widths @ speeds, rel=1e-11)
    return np.diff(system.velocities)[0] / speed


@pytest.mark.parametrize("speed", [10, 100, 300])
@pytest.mark.parametrize("seam", [False, True])
def test_a_free_collision_is_elastic(speed, seam):
    assert 0.99 <= collide(speed, seam=seam) <= 1.01


@pytest.mark.parametrize("restitution", [0, 0.25, 0.5, 1])
@pytest.mark.parametrize("density", [4, 0.5], ids=["explicit", "implicit"])
@pytest.mark.parametrize("speed", [20, 300])
def test_the_restitution_is_the_one_set(restitution, density, speed):
    measured = collide(speed, restitution=restitution, density=density)
    assert measured == pytest.approx(restitution, abs=0.03)


@pytest.mark.parametrize("pull", [0.98, 1.02])
@pytest.mark.parametrize("restitution", [0, 1])
@pytest.mark.parametrize("density", [4, 0.5, 0])
def test_stuck_plates_part_only_above_the_adhesion(pull, restitution, density):
    # Pressed together, left to settle, then pulled apart.
    def force(time, positions, velocities):
        return 2e4 * np.interp(time, [2e-3, 4e-3], [-0.1, pull]) * np.array([-1, 1])

    options = {"restitution": restitution, "adhesion": 2e4, "density": density}
    system = started([1, 1], [1, 2.05], force=force, drag=20, **options)
    gap = np.diff(advance(system, 0.06, 2e-4, drag=20)).ravel() - 1
    if pull < 1:
        assert gap.max() < 0.051
        assert abs(np.diff(system.velocities)[0]) < 1e-6
    else:
        assert gap.max() > 0.2


@pytest.mark.parametrize("fill", [0.6, 1], ids=["chain", "ring"])
@pytest.mark.parametrize("density", [4, 0.5])
def test_a_hundred_stuck_plates_move_as_one(density, fill):
    spacing = 4 * fill / 100
    system = started(
        np.full(100, spacing / 1.04),
        spacing * np.arange(100),
        density=density,
        adhesion=1e6,
        force=lambda t, x, u: 1e3 * np.eye(100)[0],
    )
    for _ in range(3):
        step(system, 1e-6)
    np.testing.assert_allclose(system.velocities, 3e-3 / (density * 4 * fill / 1.04), rtol=1e-7)


@settings(max_examples=20)
@given(
    seed=st.integers(0, 1000),
    density=st.sampled_from([4, 0.5]),
    restitution=st.sampled_from([0, 0.5, 1]),
    max_force=st.sampled_from([0, 1e2, 1e6]),
)
def test_plates_never_change_order(seed, density, restitution, max_force):
    rng = np.random.default_rng(seed)
    widths, speeds = rng.uniform(0.2, 0.7, 5), rng.uniform(-2000, 2000, 5)
    options = {"density": density, "restitution": restitution, "max_force": max_force}
    system = started(widths, 0.8 * np.arange(5), velocities=speeds, **options)
    track = advance(system, 1e-3, 1.0)
    assert np.diff(track, append=track[:, :1] + 4).min() > 0.09
    assert system.deepest_overlap() > 0
    assert widths @ system.velocities == pytest.approx(widths @ speeds, abs=1e-6)
    assert widths @ system.velocities**2 < 1.02 * widths @ speeds**2


def crowd(density, sign=1):
    """Three plates that a steady force drives into each other, across the seam too."""
    return started(
        [1.2, 0.8, 1.0],
        sign * np.array([0.5, 1.58, 3.32]),
        velocities=sign * np.array([20, -90, 150]),
        force=lambda t, x, u: sign * np.array([500, -3000, 4000]),
        drag=20,
        density=density,
        restitution=0.5,
        adhesion=300,
    )


@pytest.mark.parametrize("density", [4, 0.5, 0])
def test_a_mirrored_start_gives_the_mirrored_motion(density):
    one, other = crowd(density), crowd(density, -1)
    for dt in uneven_steps(1e-3, 100):
        step(one, dt, 20)
        step(other, dt, 20)
    np.testing.assert_allclose(one.positions, -other.positions, atol=1e-10)
    np.testing.assert_allclose(one.velocities, -other.velocities, atol=1e-7)
    np.testing.assert_allclose(one.cover, np.roll(other.cover[::-1], 1), atol=1e-9)


@pytest.mark.parametrize("density", [4, 0.5, 0])
def test_a_restored_state_repeats_bit_for_bit(density):
    first, second = crowd(density), crowd(density)
    for stop in (2e-4, 4e-4, 6e-4):
        advance(first, stop, 2e-5, 20)
        second.restore(first.state())
        assert second.step_limit() == first.step_limit()
        tracks = [advance(system, stop + 1e-4, 2e-5, 20) for system in (first, second)]
        np.testing.assert_array_equal(*tracks)
        np.testing.assert_equal(second.state(), first.state())


def test_a_trial_that_is_not_accepted_leaves_no_trace():
    plain, hesitant = crowd(4), crowd(4)
    for _ in range(60):
        hesitant.predict(3e-5)
        step(hesitant, 1e-5, 20)
        step(plain, 1e-5, 20)
    np.testing.assert_equal(hesitant.state(), plain.state())


def test_a_state_of_other_plates_is_refused():
    with pytest.raises(InputError, match="3 plates and this problem has 1"):
        started([1], [1]).restore(crowd(4).state())


def test_immobile_plates_stay_put():
    system = started([1, 1], [1, 2], mobile=False, viscosity=1, velocities=[5, 5])
    system.predict(1e-3)
    system.accept(np.ones(64))
    assert system.positions.tolist() == [1, 2] and not system.drive.any()
    assert system.step_limit() == np.inf


@pytest.mark.parametrize(
    ("period", "count", "width", "speed", "max_force", "nodes", "allowed"),
    [
        (4, 1, 2.4, 250, 1e6, 255, 3e-5),
        (4, 8, 0.2285, 200, 1e6, 255, 5e-6),
        (10, 16, 0.234, 1000, 1e7, 511, 1e-6),
    ],
)
def test_the_papers_plates_allow_long_steps(period, count, width, speed, max_force, nodes, allowed):
    system = started(
        np.full(count, width),
        width * np.arange(count),
        period=period,
        nodes=nodes,
        viscosity=7.9,
        max_force=max_force,
        velocities=speed * (-1.0) ** np.arange(count),
    )
    assert system.step_limit() > allowed
