"""A convolution on a plane whose wavenumbers in x are dealt out to several ranks.

An FFT cannot give a few wavenumbers alone, so the transforms along x are products with a table.
Each rank has the whole source, and finds its wavenumbers' part of the image.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..kernels.amplitudes import STRIP, place_of
from ..kernels.memory import aligned_zeros
from .plane_convolution import PAIR, Halfway, PlaneConvolution, Window, multiply_strips

MOST_ROWS = 32  # of a window, for each rank. With more, the products cost more than sharing saves.


class SharedConvolution(NamedTuple):
    own: PlaneConvolution  # with the symbol of this rank's strips alone
    forward: np.ndarray  # [x, (strip, part, lane)]
    backward: np.ndarray
    spectra: np.ndarray  # [field, z, (strip, part, lane)]

    @classmethod
    def of(cls, whole: PlaneConvolution, rank: int, ranks: int) -> "SharedConvolution":
        length, count = len(whole.along_x.order), whole.symbol.shape[1]
        first, stop = rank * count // ranks, (rank + 1) * count // ranks
        symbol = aligned_zeros(len(whole.symbol), stop - first, *whole.symbol.shape[2:])
        symbol[:] = whole.symbol[:, first:stop]
        k = np.arange(first * STRIP, stop * STRIP).reshape(-1, 1, STRIP)
        angles = 2 * np.pi / length * (np.arange(length)[:, None, None, None] * k % length)
        forward = 2 * np.concatenate([np.cos(angles), np.sin(angles)], axis=2)
        backward = forward * np.where(2 * k % length, 1, 0.5)  # all others stand for ±k
        width = (stop - first) * PAIR
        return cls(
            whole._replace(symbol=symbol, halfway=aligned_zeros(0, 0, 0, 0, 0)),
            forward.reshape(length, width),
            backward.reshape(length, width),
            aligned_zeros(len(whole.halfway), len(whole.along_z.order), width),
        )

    def convolve(self, window: Window, source: np.ndarray, image: np.ndarray) -> None:
        """As `plane_convolution.convolve`, once the ranks' images are added."""
        fields, length, width = self.spectra.shape
        shape = fields, window.rows, window.columns
        steps = window.field_step, window.row_step, 1
        source, image = (
            as_strided(flat[window.first :], shape, [8 * step for step in steps])
            for flat in (source, image)
        )
        spectra = self.spectra[:, : window.columns]
        np.matmul(source.swapaxes(1, 2), self.forward[: window.rows], out=spectra)
        halfway = Halfway(place_of(self.spectra), length * width, PAIR, width)
        multiply_strips(self.own, window.columns, halfway)
        np.matmul(self.backward[: window.rows], spectra.swapaxes(1, 2), out=image)
