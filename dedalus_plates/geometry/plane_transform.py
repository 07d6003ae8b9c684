"""FFTs on a doubly periodic plane, between its nodes and a solver's lanes of Fourier modes."""

from collections.abc import Sequence

import numpy as np
from scipy import fft


class PlaneTransform:
    """A `Transform` for odd `counts` of nodes, which are flattened with z fastest.

    A field is Re Σ c exp(i (kx x + kz z)). The amplitude c of the x index 0, 1, -1, 2, -2, ... is
    in line 0, 1, 2, 3, 4, ..., at the lane line × `line_width` + z index. The first node lies
    these `shares` of the two periods from where the modes count their phase.
    """

    def __init__(self, counts: Sequence[int], shares: Sequence[float], line_width: int) -> None:
        self.counts = count_x, count_z = counts[0], counts[1]
        along_x = (np.arange(count_x)[:, None] + count_x // 2) % count_x - count_x // 2
        along_z = np.arange(count_z // 2 + 1)
        # The lane of each entry of a real FFT's result. All other lanes are padding.
        self.lanes = (2 * np.abs(along_x) - (along_x > 0)) * line_width + along_z
        self._lane_count = count_x * line_width
        shift = np.exp(2j * np.pi * (along_x * shares[0] + along_z * shares[1]))
        self._to_spectrum = shift / np.where(along_z, 2, 1)
        self._to_modes = 1 / self._to_spectrum

    def values(self, modes: np.ndarray) -> np.ndarray:
        """Values [field, node], from packed modes [field, part, lane]."""
        return self.values_of(modes[:, 0] + 1j * modes[:, 1])

    def values_of(self, amplitudes: np.ndarray) -> np.ndarray:
        """Values [field, node], from complex amplitudes [field, lane]."""
        spectrum = amplitudes.take(self.lanes, axis=1)
        spectrum *= self._to_spectrum
        values = fft.irfft2(spectrum, self.counts, norm="forward", overwrite_x=True)
        return values.reshape(len(values), -1)

    def modes(self, values: np.ndarray) -> np.ndarray:
        """Complex amplitudes [..., lane], from values [..., node]."""
        spectrum = fft.rfft2(values.reshape(*values.shape[:-1], *self.counts), norm="forward")
        spectrum *= self._to_modes
        modes = np.zeros((*values.shape[:-1], self._lane_count), complex)
        modes[..., self.lanes] = spectrum
        modes[..., 0] = modes[..., 0].real
        return modes

    def influence(self, symbol: np.ndarray) -> np.ndarray:
        """What a 1 at the first node gives at each [..., x, z], for a symbol [..., lane]."""
        return fft.irfft2(symbol[..., self.lanes], self.counts)
