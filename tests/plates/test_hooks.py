"""A user's own contact law, force and motion, and what bad arguments meet."""

import numpy as np
import pytest
from plate_bench import advance, started, step

from dedalus_plates import InputError


@pytest.mark.slow
@pytest.mark.parametrize("density", [4, 0.5], ids=["explicit", "implicit"])
def test_a_spring_and_dashpot_give_their_known_restitution(density):
    mass, stiffness, ratio = density / 2, 1e7, 0.2

    def contact(gap, closing_speed):
        damping = 2 * ratio * np.sqrt(stiffness * mass)
        return np.where(gap < 0, damping * closing_speed - stiffness * gap, 0)

    system = started([1, 1], [3.5, 0.51], velocities=[20, -20], contact=contact, density=density)
    advance(system, 2.5e-3, 1.0)
    expected = np.exp(-np.pi * ratio / np.sqrt(1 - ratio**2))
    np.testing.assert_allclose(system.velocities / 20, [-expected, expected], atol=0.03)


def test_massless_plates_rest_where_a_stiff_law_balances_the_force():
    system = started(
        [1, 1],
        [1, 2.2],
        density=0,
        drag=10,
        contact=lambda gap, closing_speed: 1e7 * np.maximum(-gap, 0),
        force=lambda t, x, u: [1e3, -1e3],
    )
    np.testing.assert_allclose(system.velocities, [100, -100], rtol=0.05)
    track = advance(system, 5e-3, 1e-4, drag=10)
    assert len(track) < 60
    assert np.diff(system.positions)[0] - 1 == pytest.approx(-1e-4, rel=1e-5)


def test_a_force_sees_the_time():
    system = started([1], [0], time=2, force=lambda t, x, u: 4 * np.cos(t))
    advance(system, 3, 5e-3)
    assert system.velocities[0] == pytest.approx(np.sin(3) - np.sin(2), abs=5e-5)


def test_a_prescribed_motion_is_followed_exactly():
    system = started([1], None, motion=lambda t: (np.sin(9 * t), 9 * np.cos(9 * t)), viscosity=5)
    track = advance(system, 1, 1.0)
    assert np.abs(np.diff(track.ravel())).max() < 4 / 64
    still = started([1], [np.sin(9)], velocities=[9 * np.cos(9)])
    np.testing.assert_allclose(system.drive, still.drive, atol=1e-10)


def test_a_function_that_fails_leaves_the_state_as_it_was():
    def force(time, positions, velocities):
        positions += 1
        return np.nan if time > 1.5e-3 else 1.0

    system = started([1], [1], force=force)
    step(system, 1e-3)
    before = system.state()
    with pytest.raises(InputError, match=r"t = 0.002 returned \[nan\]"):
        step(system, 1e-3)
    np.testing.assert_equal(system.state(), before)
    assert system.positions[0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contact": 3}, r"give a function contact\(gap, closing_speed\)"),
        ({"contact": lambda gap: gap}, r"give a function contact\(gap, closing_speed\)"),
        ({"contact": lambda gap, speed: None}, "returned None"),
        ({"contact": lambda gap, speed: 1j * gap}, "one real number a pair"),
        ({"force": lambda t, x, u: [1, 2, 3]}, r"shape \(2,\)"),
        ({"force": lambda t, x, u: "up"}, "one real number a plate"),
        ({"force": lambda t, x, u: np.inf}, "finite"),
        ({"motion": lambda t: t}, r"\(positions, velocities\)"),
        ({"motion": lambda t: np.array([1.0, 3.0])}, "one position"),
        ({"motion": lambda t: ([1, 3], 0), "force": lambda t, x, u: 0}, "one or the other"),
        ({"mobile": False, "force": lambda t, x, u: 0}, "mobile = False"),
        ({"mobile": [True, False]}, "True or False"),
        ({"widths": [3, 3]}, "more than the period"),
        ({"widths": [1, 0]}, "above 0"),
        ({"widths": []}, "one a plate"),
        ({"positions": [1]}, "each of the 2 widths"),
        ({"positions": [1, np.nan]}, "finite"),
        ({"positions": [0.1, 3.9]}, "over each other"),
        ({"density": -1}, "density = -1"),
        ({"density": 0}, "no law of motion"),
        ({"density": 0, "viscosity": 1, "nodes": 3}, "fall between"),
        ({"restitution": 1.5}, "at most 1"),
        ({"adhesion": "1"}, "adhesion = '1'"),
        ({"edge": 0}, "above 0"),
    ],
)
def test_bad_arguments_are_refused_with_the_fix(options, message):
    with pytest.raises(InputError, match=message):
        started(**{"widths": [1, 1], "positions": [1, 3], **options})
