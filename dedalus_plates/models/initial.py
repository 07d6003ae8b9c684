"""The temperature at t = 0: the case's expression plus seeded noise."""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..case import Case, geometry_of
from ..geometry import harmonics, spectra
from ..geometry.field_grids import ShellGrid, field_grid
from ..parallel.spread import Block, Lazy
from .protocol import Start

# The noise is smooth, so that one seed gives one field on every grid fine enough to carry it.
# The other geometries' grids are coarser than the layer's for their length.
_WAVES_PER_DEPTH = {"layer": 8}
_FEW_WAVES_PER_DEPTH = 2
_DEGREES = 8


def initial_state(case: Case) -> Start:
    """Fluid at rest. The result depends on neither the solver nor the number of ranks."""
    geometry = geometry_of(case)
    temperature = field_grid(geometry, case.grid.ny).spectrum_of(geometry.temperature)
    return Start(with_noise(temperature, case))


def with_noise(temperature: np.ndarray | Lazy, case: Case) -> np.ndarray | Lazy:
    """A spectrum of any size plus the case's noise. It is lazy if the spectrum is."""
    if not case.initial.noise > 0:
        return temperature
    noise = case.initial.noise * _noise(case)
    shape = tuple(map(max, temperature.shape, noise.shape))
    if not isinstance(temperature, Lazy):
        return spectra.resize(temperature, *shape) + spectra.resize(noise, *shape)

    def read(block: Block) -> np.ndarray:
        size = [cut.stop - cut.start for cut in block]
        return spectra.resize(temperature[block], *size) + spectra.resize(noise[block], *size)

    return Lazy(shape, np.dtype(complex), read)


def _noise(case: Case) -> np.ndarray:
    """The spectrum of a random field of unit rms, zero on both walls and in its level means."""
    geometry, seed = geometry_of(case), case.initial.seed
    degrees = min(_DEGREES, 2 * case.grid.ny // 3 - 2)
    if isinstance(grid := field_grid(geometry, case.grid.ny), ShellGrid):
        return _noise_in_a_shell(grid, seed, degrees)
    per_depth = _WAVES_PER_DEPTH.get(geometry.name, _FEW_WAVES_PER_DEPTH)
    waves = [
        min(math.ceil(per_depth * period), (count * round(period / length) - 1) // 3)
        for period, length, count in zip(
            geometry.periods, geometry.lengths, geometry.counts, strict=True
        )
    ]
    draws = _draws_on_a_plane(seed, *waves) if len(waves) == 2 else _draws_on_a_line(seed, *waves)
    spectrum = _zero_on_the_walls(draws.real if geometry.mirrored else draws, degrees)
    nodes, weights = legendre.leggauss(degrees + 2)
    by_mode = spectrum.reshape(-1, degrees + 2)
    mean_square = np.sum(np.abs(chebyshev.chebval(nodes, by_mode.T)) ** 2 @ weights) / 4
    spectrum /= math.sqrt(mean_square)
    if spectrum.ndim == 3:
        # A wave along x alone is shared between two lines.
        spectrum[1::2, 0] /= 2
        spectrum[2::2, 0] = spectrum[1::2, 0].conj()
    return spectrum


def _noise_in_a_shell(grid: ShellGrid, seed: int, degrees: int) -> np.ndarray:
    """Whole degrees l, with one variance for all their harmonics, so that no place is special."""
    _, orders = harmonics.shell_modes(*grid.counts)
    waves = math.ceil(_FEW_WAVES_PER_DEPTH * 2 * math.pi * grid.radii[1])
    highest = min(waves, (2 * orders - 1) // 3)
    draws = np.zeros((highest + 1, highest + 1, _DEGREES), complex)
    for degree in range(1, highest + 1):
        draws[degree, : degree + 1] = _complex_normal([degree, seed], degree + 1)
    draws[:, 0] = math.sqrt(2) * draws[:, 0].real
    spectrum = _zero_on_the_walls(draws, degrees)
    return spectrum / math.sqrt(grid.power_by_degree(spectrum).sum())


def _zero_on_the_walls(profiles: np.ndarray, degrees: int) -> np.ndarray:
    """The first `degrees` terms of each Chebyshev series, times 4y(1 - y)."""
    spectrum = np.zeros((*profiles.shape[:-1], degrees + 2), complex)
    for mode in np.ndindex(*profiles.shape[:-1]):
        if (profile := profiles[mode][:degrees]).any():
            spectrum[mode] = chebyshev.chebmul(profile, [0.5, 0, -0.5])
    return spectrum


def _draws_on_a_line(seed: int, waves: int) -> np.ndarray:
    """[wavenumber, degree]. More waves leave the first ones as they are."""
    draws = np.zeros((waves + 1, _DEGREES), complex)
    draws[1:] = _complex_normal(seed, waves)
    return draws


def _draws_on_a_plane(seed: int, waves_x: int, waves_z: int) -> np.ndarray:
    """[line, wavenumber, degree], with each wave once. Each line has a generator of its own."""
    lines = range(2 * waves_x + 1)
    draws = np.array([_complex_normal([line, seed], waves_z + 1) for line in lines])
    draws[::2, 0] = 0
    return draws


def _complex_normal(seed: int | list[int], count: int) -> np.ndarray:
    return np.random.default_rng(seed).standard_normal((count, _DEGREES, 2)) @ [1, 1j]
