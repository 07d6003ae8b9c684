"""A pass along a plane wall, one height at a time: FFTs across the rows, then along them and back.

Between the two kinds of FFT a field at one height is a *sheet*: [strip of wavenumbers along the
rows, part, row, lane]. The sheets of one height stay in the cache.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.amplitudes import (
    STRIP,
    load_strip,
    place_of,
    prefetch_strip,
    store_strip,
    zero_strip,
)
from ...kernels.cache import kernel
from ...kernels.fixed_types import fixed_types
from ...kernels.strip_fft import StripPlan, strip_fft
from ...parallel.transposes import Planes
from .fourier import FourierPass
from .fourier_kernel import TO_PLANE
from .grid import PlaneGrid
from .sums import Multiplier
from .tables import factors_along
from .workspace import PlaneTable


class Lines(NamedTuple):
    """Where the lines of a `Planes` are, and the work to do on them."""

    places: np.ndarray  # of each line's first strip, in the first plane and at the first height
    strip_stride: int
    planes: np.ndarray  # for each sheet, the offset of its plane
    factors: np.ndarray  # [sheet, line], on the way to the grid


class Sheets(NamedTuple):
    first: int  # the place of sheet 0
    gap: int  # between the parts, and half the stride of the strips
    strips: int
    entries: np.ndarray  # of each line, among the FFT's inputs
    spare: int  # the place of two more strips


class PlanePass(FourierPass):
    _grid: PlaneGrid

    def finish(self, inbound: Planes, outbound: Planes) -> None:
        grid, layout = self._grid, self._grid.layout
        # A field and its derivatives along the rows share a sheet.
        sheets: dict[tuple[int, Multiplier], int] = {}
        for index, each in enumerate(self._operations):
            terms = [
                (sheets.setdefault((plane, m._replace(derivatives=0, mean=0)), len(sheets)), m)
                for plane, m in each.planes
            ]
            self._operations[index] = each._replace(planes=tuple(terms))
        results = sum(each.kind == TO_PLANE for each in self._operations)
        factors = [factors_along(layout, m, 0)[:: layout.line_width] for _, m in sheets]
        self._to_grid = self._lines(inbound, [plane for plane, _ in sheets], factors)
        self._from_grid = self._lines(outbound, list(range(results)), [])

        strips, gap = layout.line_width // STRIP, (grid.nx | 1) * STRIP
        size = max(len(sheets), results) * strips * 2 * gap
        self._kept.append(memory := grid.sheets(size + 4 * gap))
        entries = layout.indices[0, :: layout.line_width] % grid.nx
        self._sheets = Sheets(place_of(memory), gap, strips, entries, place_of(memory) + size)
        self._inbound = self._outbound = PlaneTable(
            np.array([place_of(memory)]),
            np.array([0, layout.row_modes]),
            *(strips * 2 * gap, 2 * gap, STRIP, gap),
        )
        self._tabulate(grid.nx)

    def _lines(self, planes: Planes, numbers: list[int], factors: list[np.ndarray]) -> Lines:
        layout = self._grid.layout
        lanes = np.arange(0, layout.modes, layout.line_width)
        ranks = np.searchsorted(layout.starts, lanes, "right") - 1
        places = place_of(planes.data) + planes.blocks[ranks] * planes.data.shape[1]
        return Lines(
            places + (lanes - layout.starts[ranks]) // STRIP * planes.strip_stride,
            planes.strip_stride,
            np.array(numbers, int) * planes.field_stride,
            np.array(factors, complex).reshape(-1, layout.lines),
        )

    def run(self) -> None:
        grid = self._grid
        for height in range(len(grid.rows)):
            _to_sheets(self._to_grid, self._sheets, grid.cross, height)
            self._sweep(height * grid.sheet)
            _from_sheets(self._from_grid, self._sheets, grid.cross, height)


@fixed_types
@kernel(allocates=False)
def _to_sheets(lines: Lines, sheets: Sheets, plan: StripPlan, height: int) -> None:
    """sheet[order[i]] = Σ_line factor × plane[line] × exp(2πi index[line] i / rows)."""
    gap, rows, count, work = sheets.gap, len(plan.order), len(lines.places), sheets.first
    for sheet, plane in enumerate(lines.planes):
        for strip in range(sheets.strips):
            offset = plane + strip * lines.strip_stride + height * 2 * STRIP
            for entry in range((count + 1) // 2, rows - count // 2):
                store_strip(work + entry * STRIP, gap, zero_strip())
            for line in range(np.uint64(count)):
                at = lines.places[line] + offset
                prefetch_strip(at + lines.strip_stride, STRIP)
                value = load_strip(at, STRIP) * lines.factors[sheet, line]
                store_strip(work + sheets.entries[line] * STRIP, gap, value)
            strip_fft(plan.passes, plan.twiddles, work, gap, sheets.spare)
            work += 2 * gap


@fixed_types
@kernel(allocates=False)
def _from_sheets(lines: Lines, sheets: Sheets, plan: StripPlan, height: int) -> None:
    """plane[line] = Σ_i sheet[order[i]] × exp(-2πi index[line] i / rows) / rows."""
    gap, rows, source, work = sheets.gap, len(plan.order), sheets.first, sheets.spare
    for plane in lines.planes:
        for strip in range(sheets.strips):
            offset = plane + strip * lines.strip_stride + height * 2 * STRIP
            # Exchanging the real and the imaginary parts changes the sign of a transform.
            for i, row in enumerate(plan.order):
                store_strip(work + gap + i * STRIP, -gap, load_strip(source + row * STRIP, gap))
            strip_fft(plan.passes, plan.twiddles, work, gap, work + 2 * gap)
            for line, entry in enumerate(sheets.entries):
                value = load_strip(work + gap + plan.order[np.uint64(entry)] * STRIP, -gap)
                store_strip(lines.places[np.uint64(line)] + offset, STRIP, value * (1 / rows))
            source += 2 * gap
