"""Between the nodes of a periodic line and its Fourier modes."""

import numpy as np

from ..kernels import fftw
from ..kernels.cache import kernel
from ..kernels.fftw import execute
from .line import LineNodes


class LineTransform:
    """A `Transform` for an odd count of nodes. Modes count their phase from the line's start."""

    def __init__(self, nodes: LineNodes) -> None:
        count, line = nodes.count, nodes.wall
        wavenumbers = 2 * np.pi / line.period * np.arange((count + 1) // 2)
        shift = np.exp(1j * wavenumbers * (nodes.origin - line.start))
        work = fftw.buffers(2, count)
        self._backward = (*fftw.complex_plan(count, fftw.BACKWARD), shift, work)
        self._forward = (*fftw.complex_plan(count, fftw.FORWARD), shift, work)

    def values(self, modes: np.ndarray) -> np.ndarray:
        """The values at the nodes of two rows of modes."""
        return _values(*self._backward, modes)

    def modes(self, values: np.ndarray) -> np.ndarray:
        """The complex amplitudes of one row of values."""
        return _modes(*self._forward, values)


@kernel
def _values(
    fft: int, plan: int, shift: np.ndarray, work: np.ndarray, modes: np.ndarray
) -> np.ndarray:
    count = 2 * len(shift) - 1
    spectrum, both = work[0].view(np.complex128), work[1].view(np.complex128)
    spectrum[0] = complex(modes[0, 0, 0], modes[1, 0, 0])
    for k in range(1, len(shift)):
        first = 0.5 * shift[k] * complex(modes[0, 0, k], modes[0, 1, k])
        second = 0.5 * shift[k] * complex(modes[1, 0, k], modes[1, 1, k])
        spectrum[k] = first + 1j * second
        spectrum[count - k] = first.conjugate() + 1j * second.conjugate()
    execute(fft, plan, spectrum, both)
    values = np.empty((2, count))
    for j in range(count):
        values[0, j], values[1, j] = both[j].real, both[j].imag
    return values


@kernel
def _modes(
    fft: int, plan: int, shift: np.ndarray, work: np.ndarray, values: np.ndarray
) -> np.ndarray:
    signal, spectrum = work[0].view(np.complex128), work[1].view(np.complex128)
    for j in range(len(values)):
        signal[j] = values[j]
    execute(fft, plan, signal, spectrum)
    modes = np.empty_like(shift)
    for k in range(len(shift)):
        modes[k] = spectrum[k] * shift[k].conjugate() * (2 / len(values))
    modes[0] = modes[0].real / 2
    return modes
