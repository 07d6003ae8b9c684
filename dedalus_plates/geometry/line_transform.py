"""FFTs on a periodic line: between nodes and Fourier modes, and for convolutions."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..kernels import fftw
from ..kernels.cache import kernel
from ..kernels.fftw import execute
from .chirp_transform import Chirp, chirp_for, transform_backward
from .line import LineNodes


class LineTransform(NamedTuple):
    """A `Transform` for an odd count of nodes. Kernels can take it as an argument."""

    forward: fftw.Plan
    backward: fftw.Plan
    shift: np.ndarray  # exp(ik (first node - start of the line)), from where modes count phase
    work: np.ndarray
    chirp: Chirp

    @classmethod
    def of(cls, nodes: LineNodes) -> LineTransform:
        count, line = nodes.count, nodes.wall
        wavenumbers = 2 * np.pi / line.period * np.arange((count + 1) // 2)
        shift = np.exp(1j * wavenumbers * (nodes.origin - line.start))
        return cls(*_plans(count), shift, fftw.buffers(2, count), chirp_for(count))

    def values(self, modes: np.ndarray) -> np.ndarray:
        values = np.empty((2, 2 * len(self.shift) - 1))
        to_values(self, modes, values)
        return values

    def modes(self, values: np.ndarray) -> np.ndarray:
        modes = np.empty_like(self.shift)
        to_modes(self, values, modes)
        return modes


def _plans(size: int) -> tuple[fftw.Plan, fftw.Plan]:
    return fftw.complex_plan(size, fftw.FORWARD), fftw.complex_plan(size, fftw.BACKWARD)


@kernel
def to_values(transform: LineTransform, modes: np.ndarray, values: np.ndarray) -> None:
    """values[f, j] = Re Σ_k c[f, k] exp(ik x_j), for two fields f that share one complex FFT.

    `modes` is [2, part, mode], with the real and imaginary parts of c, and `values` [2, node].
    """
    shift, count = transform.shift, values.shape[1]
    spectrum = transform.work[0].view(np.complex128)
    both = transform.work[1].view(np.complex128)
    spectrum[0] = complex(modes[0, 0, 0], modes[1, 0, 0])
    for k in range(1, len(shift)):
        turn = complex(0.5 * shift[k].real, 0.5 * shift[k].imag)
        first = turn * complex(modes[0, 0, k], modes[0, 1, k])
        second = turn * complex(modes[1, 0, k], modes[1, 1, k])
        spectrum[k] = complex(first.real - second.imag, first.imag + second.real)
        spectrum[count - k] = complex(first.real + second.imag, second.real - first.imag)
    if len(transform.chirp.turns):
        transform_backward(transform.chirp, spectrum, both)
    else:
        execute(transform.backward.function, transform.backward.handle, spectrum, both)
    for j in range(count):
        values[0, j], values[1, j] = both[j].real, both[j].imag


@kernel
def to_modes(transform: LineTransform, values: np.ndarray, modes: np.ndarray) -> None:
    """The complex `modes` c[k] with values[j] = Re Σ_k c[k] exp(ik x_j)."""
    signal = transform.work[0].view(np.complex128)
    spectrum = transform.work[1].view(np.complex128)
    for j in range(len(values)):
        signal[j] = values[j]
    if len(transform.chirp.turns):
        transform_backward(transform.chirp, signal, spectrum)
        for k in range(len(modes)):
            spectrum[k] = spectrum[k].conjugate()
    else:
        execute(transform.forward.function, transform.forward.handle, signal, spectrum)
    scale = 2 / len(values)
    for k in range(len(modes)):
        shift = transform.shift[k]
        modes[k] = spectrum[k] * complex(scale * shift.real, -scale * shift.imag)
    modes[0] = modes[0].real / 2


class Convolution(NamedTuple):
    """The symmetric circulant S on the nodes that multiplies each mode by a real symbol.

    The node count is odd and may be prime, so S acts as a padded convolution of a better length
    2M. Pairs of real numbers are taken as complex ones, which makes its FFTs of length M.
    """

    forward: fftw.Plan
    backward: fftw.Plan
    factors: np.ndarray  # [2, 2M]: those of each number of the spectrum, and of its mirror image
    work: np.ndarray  # [4, 2M]: the source, padded with zeros, its image, and two spectra
    diagonal: float

    @classmethod
    def of(cls, symbol: np.ndarray) -> Convolution:
        count = 2 * len(symbol) - 1
        size, sines, cosines = _half_length(count)
        column, padded = fft.irfft(symbol, count), np.zeros(2 * size)
        padded[:count], padded[2 * size - count + 1 :] = column, column[1:]
        spectrum = fft.rfft(padded).real / (2 * size)
        low, high = spectrum[:size], spectrum[size:0:-1]
        factors = np.repeat([low + high - (low - high) * sines, (low - high) * cosines], 2, axis=1)
        return cls(*_plans(size), factors, fftw.buffers(4, size), float(column[0]))


@functools.cache
def _half_length(count: int) -> tuple[int, np.ndarray, np.ndarray]:
    """M, and the sine and cosine of πk / M. Untimed plans are slow for a factor of 3."""
    size = 1 << (count - 1).bit_length()
    if 5 * (size // 8) >= count:
        size = 5 * (size // 8)
    angles = np.pi * np.arange(size) / size
    return size, np.sin(angles), np.cos(angles)


@kernel(fastmath={"contract"})
def convolve(convolution: Convolution) -> None:
    """work[1] = S work[0] on the nodes.

    Between the two FFTs, Z[k] becomes factors[0, 2k] Z[k] + i factors[1, 2k] conj(Z[-k]).
    """
    forward, backward, factors, work, _ = convolution
    spectrum, product, length = work[2], work[3], factors.shape[1]
    execute(forward.function, forward.handle, work[0], spectrum)
    for m in range(2):
        product[m] = factors[0, m] * spectrum[m] + factors[1, m] * spectrum[1 - m]
    # Unsigned indices spare the test for negative ones, which would keep the loop scalar.
    for j in range(np.uint64(2), np.uint64(length)):
        mirror = spectrum[np.uint64(length + 1) - j]
        product[j] = factors[0, j] * spectrum[j] + factors[1, j] * mirror
    execute(backward.function, backward.handle, product, work[1])
