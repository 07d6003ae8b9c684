"""Fourier transforms on a doubly periodic plane, between its nodes and a solver's lanes of modes.

The node counts are odd and often prime, and a wall is small. So products with tables of sines and
cosines are faster than FFTs.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from ..kernels.cache import kernel


class PlaneTransform:
    """A `Transform` for odd `counts` of nodes, which are flattened with z fastest.

    A field is Re Σ c exp(i (kx x + kz z)). The amplitude c of the x index 0, 1, -1, 2, -2, ... is
    in line 0, 1, 2, 3, 4, ..., at the lane line × `line_width` + z index. The first node lies
    these `shares` of the two periods from where the modes count their phase.

    A rank may hold only these `lines` of amplitudes. `add_up` then sums an array over the ranks.
    """

    def __init__(
        self,
        counts: Sequence[int],
        shares: Sequence[float],
        line_width: int,
        lines: slice = slice(None),
        add_up: Callable[[np.ndarray], None] = lambda values: None,
    ) -> None:
        self._add_up, self._line_width = add_up, line_width
        self.counts = count_x, count_z = counts[0], counts[1]
        signed = (np.arange(count_x)[:, None] + count_x // 2) % count_x - count_x // 2
        # The lane of each entry of a real FFT's result. All other lanes are padding.
        self.lanes = (2 * np.abs(signed) - (signed > 0)) * line_width + np.arange(count_z // 2 + 1)
        along_x = np.delete(_waves(count_x, shares[0]).view(float), 1, axis=1)
        self._along_x = along_x[:, lines].copy()  # [x, line]
        along_z = np.zeros((count_z, line_width), complex)
        along_z[:, : count_z // 2 + 1] = _waves(count_z, shares[1]).conj()
        self._from_z = along_z.view(float).T.copy()  # [(kz, part), z]
        along_z[:, 1:] *= 2
        self._to_z = along_z.view(float) / (count_x * count_z)

    def values(self, modes: np.ndarray) -> np.ndarray:
        """Values [field, node], from packed modes [field, part, lane]."""
        return self.values_of(modes[:, 0] + 1j * modes[:, 1])

    def values_of(self, amplitudes: np.ndarray) -> np.ndarray:
        """Values [field, node], from complex amplitudes [field, lane]."""
        lines = amplitudes.reshape(len(amplitudes), self._along_x.shape[1], self._line_width).copy()
        _to_cosines_and_sines(lines)
        values = (self._along_x @ (lines.view(float) @ self._from_z)).reshape(len(lines), -1)
        self._add_up(values)
        return values

    def modes(self, values: np.ndarray) -> np.ndarray:
        """Complex amplitudes [..., lane], from values [..., node]."""
        lines = (self._along_x.T @ values.reshape(-1, *self.counts) @ self._to_z).view(complex)
        _to_exponentials(lines)
        return lines.reshape(*values.shape[:-1], lines[0].size)

    def influence(self, symbol: np.ndarray) -> np.ndarray:
        """What a 1 at the first node gives at each [..., x, z], for a symbol [..., lane]."""
        return fft.irfft2(symbol[..., self.lanes], self.counts)


def _waves(count: int, share: float) -> np.ndarray:
    """exp(ikx) as [node, k], for the indices from 0."""
    k = np.arange(count // 2 + 1)
    turns = np.outer(np.arange(count), k) % count / count
    return np.exp(2j * np.pi * turns) * np.exp(2j * np.pi * share * k)


@kernel
def _to_cosines_and_sines(lines: np.ndarray) -> None:
    """The amplitudes a and b of exp(±i kx x) in [field, line, kz] become a + b and i (a - b)."""
    for field in lines:
        for line in range(len(field) % 2, len(field), 2):
            plus, minus = field[line], field[line + 1]
            for k in range(len(plus)):
                apart = plus[k] - minus[k]
                plus[k], minus[k] = plus[k] + minus[k], complex(-apart.imag, apart.real)


@kernel
def _to_exponentials(lines: np.ndarray) -> None:
    """The means c and s of a field times cos(kx x) and sin(kx x) become c - is and c + is."""
    for field in lines:
        for line in range(len(field) % 2, len(field), 2):
            cosine, sine = field[line], field[line + 1]
            for k in range(len(cosine)):
                turned = complex(-sine[k].imag, sine[k].real)
                cosine[k], sine[k] = cosine[k] - turned, cosine[k] + turned
