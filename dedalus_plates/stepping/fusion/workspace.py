"""Where the kernels of a pass along the layer find their data."""

from typing import NamedTuple

import numpy as np

from ...kernels.row_fft import RowPlan


class PlaneTable(NamedTuple):
    blocks: np.ndarray  # the place of each rank's wavenumbers of this rank's rows
    starts: np.ndarray  # each rank's first wavenumber, and then their number
    field_stride: int
    strip_stride: int
    row_stride: int
    gap: int  # between the parts


class Workspace(NamedTuple):
    registers: np.ndarray  # [register, row × gap + point]
    plan: RowPlan
    rows: int
    multiplier_gap: int
    mirrored: bool  # whether the planes are those of `mirror_kernel`
