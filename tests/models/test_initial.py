"""The initial temperature: its expression and its noise."""

import numpy as np
import pytest

from dedalus_plates import Case, InputError
from dedalus_plates.geometry import harmonics, spectra
from dedalus_plates.models.initial import initial_state
from dedalus_plates.parallel import spread

X = np.arange(128)[:, None] * 4 / 128
Y = np.linspace(0, 1, 201)


def start(nx=128, ny=24, **initial):
    case = Case(grid={"nx": nx, "ny": ny}, initial={"noise": 0} | initial)
    return spectra.to_grid(initial_state(case).temperature, X.size, Y)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (0.5, 0.5),
        ("1 - y + 0.1*cos(pi*x)*sin(pi*y)", 1 - Y + 0.1 * np.cos(np.pi * X) * np.sin(np.pi * Y)),
        ("0.5 - 0.5*(2*y - 1)**15", 0.5 - 0.5 * (2 * Y - 1) ** 15),
        ("1 - 2*y^2", 1 - 2 * Y**2),
        ("EXP(-Y) * Sin(2*π*x/aspect)", np.exp(-Y) * np.sin(np.pi * X / 2)),
        ("max(y, 2) + min(-1, x) + 7 % 4", 4),
    ],
)
def test_expression_gives_the_field(text, expected):
    np.testing.assert_allclose(start(temperature=text) - expected, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/y", "inf at x = 0, y = 0"),
        ("sqrt(y - 2)", "nan"),
        ("9**9**9**9", "finite"),
        ("1e300*y", "at most"),
        ("9" * 1000, "finite"),
        ("(" * 100 + "y" + ")" * 100, "too deep"),
        ("-" * 3000 + "y", "too deep"),
        ("y" + "+y" * 1000, "too deep"),
        ("y" + " + y" * 10_000, "too long"),
        ("1 - 0,5*y", "decimal point"),
        ("sin(0,5*y)", "not a comma"),
        ("1 - z", "name z is unknown"),
        ("sine(y)", "Did you mean sin"),
        ("2y", "not an arithmetic expression"),
        ("", "not an arithmetic expression"),
        ("y.__class__", "only numbers"),
        ("[y for y in x]", "only numbers"),
        ("(lambda: 1)()", "only numbers"),
        ("1j*y", "only numbers"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_expression_is_refused(text, message):
    with pytest.raises(InputError, match=f"initial.temperature.*{message}"):
        Case(initial={"temperature": text})


def test_an_expression_cannot_run_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in ("open('made', 'w')", "__import__('os').mkdir('made')"):
        with pytest.raises(InputError):
            Case(initial={"temperature": text})
    assert not any(tmp_path.iterdir())


def test_noise_has_the_stated_rms_and_vanishes_at_the_walls():
    noise = start(temperature=0, noise=0.01)
    assert np.sqrt(np.mean(noise[:, 1:] ** 2)) == pytest.approx(0.01, rel=1e-4)
    assert np.abs(noise[:, [0, -1]]).max() < 1e-15


def test_noise_depends_on_the_seed_and_not_on_the_grid():
    field = start(noise=0.01, seed=1)
    np.testing.assert_allclose(start(255, 33, noise=0.01, seed=1), field, atol=1e-13)
    assert np.abs(start(noise=0.01, seed=2) - field).max() > 0.01


def test_the_smallest_grid_carries_noise():
    noise = start(4, 6, temperature=0, noise=1)
    assert noise.std() == pytest.approx(1, rel=0.01)
    assert np.abs(noise[:, [0, -1]]).max() < 1e-14


def sampled(geometry, nx, **initial):
    """The start of a tank or a box, on points that do not depend on its grid."""
    case = Case(fluid={"geometry": geometry, "aspect": 2}, grid={"nx": nx}, initial=initial)
    spectrum = np.asarray(initial_state(case).temperature)
    if geometry == "box":
        return spectra.box_to_grid(spectrum, 12, 12, Y)
    assert not spectrum.imag.any()
    return spectra.tank_to_grid(spectrum, 12, Y)


@pytest.mark.parametrize("geometry", ["tank", "box"])
def test_the_noise_of_other_geometries_has_the_same_properties(geometry):
    noise = sampled(geometry, 14, temperature=0, noise=1)
    assert np.sqrt(np.mean(noise[..., 1:] ** 2)) == pytest.approx(1, rel=1e-4)
    assert np.abs(noise[..., [0, -1]]).max() < 1e-13
    assert np.abs(noise.reshape(-1, Y.size).mean(axis=0)).max() < 1e-13
    np.testing.assert_allclose(sampled(geometry, 21, temperature=0, noise=1), noise, atol=1e-13)
    assert np.abs(sampled(geometry, 14, temperature=0, noise=1, seed=1) - noise).max() > 1


def test_a_boxs_start_is_made_in_slabs_and_a_few_heights_at_a_time(monkeypatch):
    text = "exp(-y) + y*sin(2*pi*(x/aspect - 2*z/breadth))"
    fluid = {"geometry": "box", "aspect": 3, "breadth": 2}
    case = Case(fluid=fluid, grid={"nx": 6, "nz": 7, "ny": 14}, initial={"temperature": text})
    whole = np.asarray(initial_state(case).temperature)
    monkeypatch.setattr(spread, "BLOCK_BYTES", 1100)
    lazy = initial_state(case).temperature
    slabs = [spectra.resized_slab(lazy, slice(*ends), 4, 14) for ends in [(0, 3), (3, 5), (5, 5)]]
    np.testing.assert_allclose(np.concatenate(slabs), whole, atol=1e-15)
    x, z, y = np.ix_(np.arange(6) / 6, np.arange(7) / 7, Y)
    expected = np.exp(-y) + y * np.sin(2 * np.pi * (x - 2 * z))
    assert np.std(spectra.box_to_grid(whole, 6, 7, Y) - expected) == pytest.approx(1e-3, rel=0.01)


def in_a_shell(nx=24, nz=12, **initial):
    grid = {"nx": nx, "nz": nz, "ny": 16}
    return initial_state(Case(fluid={"geometry": "shell"}, grid=grid, initial=initial)).temperature


def test_a_shells_expression_gives_the_field():
    spectrum = in_a_shell(temperature="r*sin(lat) + y*cos(lat)*sin(lon)", noise=0)
    lat = np.linspace(-1.5, 1.5, 5)
    lon, up, y = np.ix_(harmonics.longitudes(7), lat, Y)
    expected = (11 / 9 + y) * np.sin(up) + y * np.cos(up) * np.sin(lon)
    np.testing.assert_allclose(harmonics.to_grid(spectrum, 7, lat, Y), expected, atol=1e-12)


def test_a_shells_noise_has_its_size_everywhere_and_is_the_same_on_fine_grids():
    lat, nodes, weights = (
        np.array([-1.57, -0.8, 0, 1.2, 1.57]),
        *np.polynomial.legendre.leggauss(12),
    )
    y = (nodes + 1) / 2
    weights *= (11 / 9 + y) ** 2
    noises = [in_a_shell(12, 8, temperature=0, noise=1, seed=seed) for seed in range(100)]
    squares = np.mean([harmonics.to_grid(each, 3, lat, y) ** 2 for each in noises], axis=0)
    np.testing.assert_allclose(squares @ weights / weights.sum(), 1, atol=0.2)
    assert abs(harmonics.to_grid(noises[0], 3, lat, np.array([0, 1]))).max() < 1e-13
    fine, finer = (in_a_shell(*grid, temperature=0) for grid in ((88, 44), (100, 47)))
    np.testing.assert_array_equal(spectra.resize(fine, *finer.shape), finer)
