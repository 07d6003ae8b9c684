"""The points and the modes of each geometry's fields, and the way from one to the other."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np
from numpy.polynomial import legendre

from ..parallel.spread import AnyArray, Block, Lazy, Spread, blocks, held
from . import harmonics, spectra

# Values [x, y] or [x, z, y], given x, y and any z. A shell's x and z are lon and lat.
Formula = Callable[..., np.ndarray]


class Extent(Protocol):
    """A geometry's size along its walls, with one entry for each direction along them."""

    @property
    def lengths(self) -> tuple[float, ...]: ...

    @property
    def counts(self) -> tuple[int, ...]: ...

    @property
    def mirrored(self) -> bool: ...

    @property
    def radii(self) -> tuple[float, float] | None: ...


def field_grid(extent: Extent, ny: int) -> FieldGrid:
    if extent.radii and len(extent.counts) == 2:
        return ShellGrid(extent.lengths, extent.counts, ny, extent.radii)
    kind = BoxGrid if len(extent.counts) == 2 else TankGrid if extent.mirrored else FieldGrid
    return kind(extent.lengths, extent.counts, ny)


@dataclass(frozen=True)
class FieldGrid:
    """That of the layer and the annulus: even points round one period."""

    lengths: tuple[float, ...]
    counts: tuple[int, ...]
    ny: int

    # The spectra that a solver hands over, and whether each rank takes only a slab of them.
    fields: ClassVar[tuple[str, ...]] = ("temperature", "stream_function", "vorticity")
    in_slabs: ClassVar[bool] = False

    @property
    def points(self) -> dict[str, np.ndarray]:
        """The coordinates, by name."""
        sides = zip("xz", self.lengths, self.counts, strict=False)
        along = {name: np.arange(count) * (length / count) for name, length, count in sides}
        return along | {"y": spectra.gauss_nodes(self.ny)}

    def spectrum_of(self, formula: Formula) -> np.ndarray | Lazy:
        """The spectrum of a scalar such as θ."""
        return spectra.from_grid(formula(**self.points))

    def values(self, spectrum: np.ndarray) -> np.ndarray:
        """A scalar at the `points`."""
        return spectra.to_grid(spectrum, self.counts[0], spectra.gauss_nodes(self.ny))

    def height_blocks(self) -> list[slice]:
        """The heights, in runs that are small enough for one rank to hold as whole levels."""
        starts = sorted({block[0].start for block in blocks((self.ny, math.prod(self.counts)), 8)})
        return list(map(slice, starts, [*starts[1:], self.ny]))

    def snapshot_modes(self, fields: Mapping[str, AnyArray]) -> dict[str, AnyArray]:
        """The part of making a snapshot that each rank does with its own slab of the spectra."""
        return dict(fields)

    def powers(self, spectrum: AnyArray) -> list[np.ndarray]:
        """Σ |c|² of this rank's slab for each wavenumber along each wall axis, and each degree."""
        power = np.abs(held(spectrum)[0]) ** 2
        return [power.sum(axis=1), power.sum(axis=0)]


class TankGrid(FieldGrid):
    """The centres of the tank's cells, which carry its cosines and sines exactly."""

    @property
    def points(self) -> dict[str, np.ndarray]:
        return super().points | {"x": self.lengths[0] * spectra.tank_points(self.counts[0])}

    def spectrum_of(self, formula: Formula) -> np.ndarray:
        return spectra.from_tank_grid(formula(**self.points))

    def values(self, spectrum: np.ndarray) -> np.ndarray:
        return spectra.tank_to_grid(spectrum, self.counts[0], spectra.gauss_nodes(self.ny))


class BoxGrid(FieldGrid):
    """It works on slabs of lines and on blocks of heights, as a whole field may fit no rank."""

    in_slabs = True

    def spectrum_of(self, formula: Formula) -> Lazy:
        points = self.points

        def read(block: Block) -> np.ndarray:
            lines, wavenumbers, degrees = block
            # Every rank evaluates every height, so that all refuse a value that is not finite.
            parts = [
                spectra.from_planes(formula(**points | {"y": points["y"][heights]}))[
                    lines, wavenumbers
                ].copy()
                for heights in self.height_blocks()
            ]
            return spectra.to_degrees(np.concatenate(parts, axis=-1))[..., degrees]

        return Lazy((*spectra.box_modes(*self.counts), self.ny), np.dtype(complex), read)

    def values(self, spectrum: np.ndarray) -> np.ndarray:
        return self.planes(spectra.at_heights(spectrum, spectra.gauss_nodes(self.ny)))

    def planes(self, modes: np.ndarray) -> np.ndarray:
        """The values [x, z, height] of some heights of the `snapshot_modes`."""
        return spectra.to_planes(modes, *self.counts)

    def snapshot_modes(self, fields: Mapping[str, AnyArray]) -> dict[str, AnyArray]:
        """`temperature`, `u`, `v` and `w` as [line, k, height]."""
        temperature, y = fields["temperature"], spectra.gauss_nodes(self.ny)
        stream_function, first_line = held(fields["stream_function"])
        velocity = spectra.box_velocity(stream_function, self.lengths, first_line)
        scalars = {"temperature": held(temperature)[0], **dict(zip("uvw", velocity, strict=True))}
        modes = {name: spectra.at_heights(scalar, y) for name, scalar in scalars.items()}
        if isinstance(temperature, Spread):
            return {name: replace(temperature, local=local) for name, local in modes.items()}
        return dict(modes)

    def powers(self, spectrum: AnyArray) -> list[np.ndarray]:
        local, first_line = held(spectrum)
        lines = spectrum.shape[0]
        indices = np.abs(spectra.line_indices(lines))[first_line : first_line + len(local)]
        power = np.abs(local) ** 2
        power[indices > 0, 0] *= 2  # two halves count as the whole wave does in a layer
        along_x = np.bincount(indices, power.sum(axis=(1, 2)), minlength=(lines + 1) // 2)
        return [along_x, power.sum(axis=(0, 2)), power.sum(axis=(0, 1))]


@dataclass(frozen=True)
class ShellGrid(FieldGrid):
    """Even longitudes by Gauss latitudes, in radians, which carry its harmonics exactly."""

    radii: tuple[float, float]

    fields = ("temperature", "velocity")

    @property
    def points(self) -> dict[str, np.ndarray]:
        nx, nz = self.counts
        along = {"lon": harmonics.longitudes(nx), "lat": harmonics.latitudes(nz)}
        return along | {"y": spectra.gauss_nodes(self.ny)}

    def spectrum_of(self, formula: Formula) -> np.ndarray:
        lon, lat, y = self.points.values()
        return harmonics.from_grid(formula(lon, y, lat))

    def values(self, spectrum: np.ndarray, heights: slice = slice(None)) -> np.ndarray:
        """A scalar or a vector at the `points`, or at some of their heights."""
        points = self.points
        return harmonics.to_grid(spectrum, self.counts[0], points["lat"], points["y"][heights])

    def powers(self, spectrum: AnyArray) -> list[np.ndarray]:
        """By order, degree and Chebyshev degree. With every order kept, nx limits nothing."""
        power = harmonics.mean_squares(held(spectrum)[0])
        degrees, orders, _ = power.shape
        by_order = power.sum(axis=(0, 2)) * (orders < degrees)
        return [by_order, power.sum(axis=(1, 2)), power.sum(axis=(0, 1))]

    def power_by_degree(self, spectrum: np.ndarray) -> np.ndarray:
        """What each degree l of a scalar adds to its mean square over the fluid."""
        nodes, weights = legendre.leggauss(spectrum.shape[-1] + 1)
        y = (nodes + 1) / 2
        weights *= (self.radii[0] + y) ** 2
        by_height = harmonics.mean_squares(spectra.at_heights(spectrum, y)).sum(axis=1)
        return by_height @ weights / weights.sum()
