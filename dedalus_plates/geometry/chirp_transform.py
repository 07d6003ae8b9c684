"""A Fourier transform of any length n as a convolution of a good length (Bluestein, 1970).

A wall has an odd count of nodes, such as 511 = 7 × 73, and FFTW is slow for a large prime factor.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..kernels.cache import kernel
from ..kernels.memory import aligned_zeros
from ..kernels.row_fft import GROUP, RowPlan, RowTransform, to_modes, to_points

LARGEST_FACTOR = 23  # of the lengths for which FFTW is faster


class Chirp(NamedTuple):
    turns: np.ndarray  # c[j] = exp(πi j² / n); empty if the length is left to FFTW
    image: np.ndarray  # [part, point]: the transform of conj(c), over the convolution's length
    plan: RowPlan
    row: np.ndarray


_row_transform = functools.cache(RowTransform)  # which keeps a plan's memory alive


def chirp_for(count: int) -> Chirp:
    rest = count
    for factor in range(2, LARGEST_FACTOR + 1):
        while rest % factor == 0:
            rest //= factor
    j = np.arange(count if rest > 1 else 0)
    size = GROUP * fft.next_fast_len(2 * len(j) // GROUP + 1, real=True)
    turns = np.exp(1j * np.pi / count * (j**2 % (2 * count)))
    weights, transform = np.zeros(size, complex), _row_transform(size)
    weights[j] = weights[-j] = turns.conj()
    image = fft.ifft(weights)[transform.order]
    row = aligned_zeros(2 * transform.plan.gap)
    return Chirp(turns, np.array([image.real, image.imag]), transform.plan, row)


@kernel(fastmath={"contract"})
def transform_backward(chirp: Chirp, source: np.ndarray, target: np.ndarray) -> None:
    """target[k] = Σ_j source[j] exp(2πi jk / n) = c[k] Σ_j source[j] c[j] conj(c[k - j])."""
    turns, image, plan, row = chirp
    real, imag = row[: plan.size], row[plan.gap :]
    row[:] = 0
    for j in range(len(turns)):
        turned = source[j] * turns[j]
        real[j], imag[j] = turned.real, turned.imag
    to_points(plan, row)
    for j in range(len(real)):
        a, b = real[j], imag[j]
        real[j], imag[j] = a * image[0, j] - b * image[1, j], a * image[1, j] + b * image[0, j]
    to_modes(plan, row)
    for k in range(len(turns)):
        target[k] = complex(real[k], imag[k]) * turns[k]
