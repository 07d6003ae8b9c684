"""The temperature at t = 0: the case's expression plus seeded noise."""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..case import Case
from ..geometry import spectra
from .protocol import Start

# The noise is smooth, so that one seed gives one field on every grid fine enough to carry it.
_WAVES_PER_DEPTH = 8
_DEGREES = 8


def initial_state(case: Case) -> Start:
    """Fluid at rest. The result depends on neither the solver nor the number of ranks."""
    nx, y = case.grid.nx, spectra.gauss_nodes(case.grid.ny)
    temperature = spectra.from_grid(case._temperature(nx, y))
    if case.initial.noise > 0:
        temperature += case.initial.noise * spectra.resize(_noise(case), *temperature.shape)
    return Start(temperature)


def _noise(case: Case) -> np.ndarray:
    """The spectrum of a random field of unit rms, zero on both walls and in the mean along x."""
    waves = min(math.ceil(_WAVES_PER_DEPTH * case.fluid.aspect), (case.grid.nx - 1) // 3)
    degrees = min(_DEGREES, 2 * case.grid.ny // 3 - 2)
    draws = np.random.default_rng(case.initial.seed).standard_normal((waves, _DEGREES, 2))
    spectrum = np.zeros((waves + 1, degrees + 2), complex)
    for k, profile in enumerate(draws[:, :degrees] @ [1, 1j], start=1):
        spectrum[k] = chebyshev.chebmul(profile, [0.5, 0, -0.5])  # times 4y(1 - y)
    nodes, weights = legendre.leggauss(degrees + 2)
    mean_square = np.sum(np.abs(chebyshev.chebval(nodes, spectrum.T)) ** 2 @ weights) / 4
    return spectrum / math.sqrt(mean_square)
