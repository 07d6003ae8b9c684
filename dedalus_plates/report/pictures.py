"""The picture of one snapshot, as a class for each geometry. Overviews and movies share it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure

from ..case import geometry_of
from ..storage.folder import read_snapshot
from . import globes, maps, panels, rings
from .averages import running_integral
from .fields import Snapshot
from .sphere_tracks import SphereTracks
from .statistics import Series, tracks_of

if TYPE_CHECKING:
    from ..case import Case

WIDTH = 7.0  # inches: a journal's full page
Limits = tuple[float, float]

_MAP_HEIGHT = 0.9  # in the upper boundary layer, where the plates' blanket shows


def field_height(period: float) -> float:
    """The inches that a field of full width takes, to scale, and at most a page's third."""
    return min(1.1 * (WIDTH - 1.3) / period, 3.2)


class Picture(ABC):
    """It stands at the left of its figure, with room for a title above it."""

    def __init__(self, case: Case, series: Series) -> None:
        self.geometry, self.series = geometry_of(case), series
        self.widths = case.plates.widths if case.plates else ()

    @property
    @abstractmethod
    def size(self) -> tuple[float, float]:
        """Its width and height in inches."""

    def read(self, folder: Path, index: int) -> Snapshot:
        """As much of a snapshot as `draw` needs."""
        return read_snapshot(folder, index)

    @abstractmethod
    def draw(self, figure: Figure, snapshot: Snapshot, limits: Limits) -> None:
        """Add the picture's axes to the figure, with `limits` for the colours of θ."""

    def _axes(
        self,
        figure: Figure,
        left: float,
        below: float,
        width: float,
        height: float,
        projection: str | None = None,
    ) -> Axes:
        """Axes placed in inches, from the picture's lower left corner."""
        across, up = figure.get_size_inches()
        bottom = up - self.size[1] + below
        place = left / across, bottom / up, width / across, height / up
        return figure.add_axes(place, projection=projection)


class Section(Picture):
    """The whole of a layer or of a tank, from the side."""

    @property
    def size(self) -> tuple[float, float]:
        return WIDTH, field_height(self.geometry.area) + 0.85

    def draw(self, figure: Figure, snapshot: Snapshot, limits: Limits) -> None:
        ax = self._axes(figure, 0.07 * WIDTH, 0.5, 0.82 * WIDTH, field_height(self.geometry.area))
        panels.draw_field(ax, snapshot, self.widths, self.geometry.wall, limits)


class Ring(Picture):
    """An annulus with its plates and its core."""

    @property
    def size(self) -> tuple[float, float]:
        return 4.7, 4.45

    def draw(self, figure: Figure, snapshot: Snapshot, limits: Limits) -> None:
        radii = self.geometry.radii
        assert radii is not None
        ax = self._axes(figure, 0.05, 0.1, 4, 4)
        image = rings.draw_ring(ax, snapshot, radii, Normalize(*limits))
        rings.draw_plates(ax, snapshot.get("plate_position", ()), self.widths, radii[1])
        rings.draw_core(ax, radii[0], self._core_angle(snapshot["time"]))
        panels.draw_colour_bar(self._axes(figure, 4.1, 1.1, 0.09, 2), image)

    def _core_angle(self, time: float) -> float | None:
        if not len(spin := self.series.get("core_spin", np.empty(0))):
            return None
        times = self.series["time"]
        return float(np.interp(time, times, running_integral(times, spin)))


class Map(Picture):
    """A box from above, over a vertical cut through the first plate."""

    @property
    def _scale(self) -> float:
        """Inches for each depth."""
        length, breadth = self.geometry.lengths
        return min(3.4 / length, 4.6 / (breadth + 1.1))

    @property
    def size(self) -> tuple[float, float]:
        return 4.7, self._scale * (self.geometry.lengths[1] + 1.1) + 1.1

    def read(self, folder: Path, index: int) -> Snapshot:
        """The field `temperature` is the cut. No whole field is read."""
        bare = read_snapshot(folder, index, names=())
        level = int(np.argmin(abs(bare["y"] - _MAP_HEIGHT)))
        row = len(bare["z"]) // 2
        if self.widths and self.geometry.plate_wall == self.geometry.wall:
            row = round(bare["plate_position"][0, 1] / self.geometry.cells[1]) % len(bare["z"])
        above = read_snapshot(folder, index, names=("temperature", "u", "w"), y=level)
        cut = read_snapshot(folder, index, names=("temperature",), z=row)
        return {
            **bare,
            "temperature": cut["temperature"],
            "cut_z": bare["z"][row],
            "map": {name: above[name] for name in ("temperature", "u", "w")},
            "map_y": bare["y"][level],
        }

    def draw(self, figure: Figure, snapshot: Snapshot, limits: Limits) -> None:
        (length, breadth), scale = self.geometry.lengths, self._scale
        left, width = 0.55 + (3.4 - scale * length) / 2, scale * length
        cut = self._axes(figure, left, 0.45, width, 1.1 * scale)
        top = self._axes(figure, left, 0.55 + 1.1 * scale, width, breadth * scale)
        image = maps.draw_map(top, snapshot, (length, breadth), limits)
        outlines = []
        if shapes := self.geometry.shapes:
            outlines = shapes.outlines(snapshot["plate_position"], snapshot["plate_angle"])
            so_far = self.series["plate_position"][self.series["time"] < snapshot["time"]]
            tracks = np.concatenate([so_far, snapshot["plate_position"][None]])
            maps.draw_plates(top, shapes, outlines, tracks)
        maps.draw_cut(cut, snapshot, (length, breadth), outlines, limits)
        height = min(scale * (breadth + 1.1) + 0.1, 2)
        panels.draw_colour_bar(self._axes(figure, left + width + 0.1, 0.45, 0.09, height), image)


class Globe(Picture):
    """A shell's whole surface on a map, beside the cut through its equator."""

    def __init__(self, case: Case, series: Series) -> None:
        super().__init__(case, series)
        self._tracks = tracks_of(case, series)

    @property
    def size(self) -> tuple[float, float]:
        return WIDTH, 3.0

    def read(self, folder: Path, index: int) -> Snapshot:
        """The field `temperature` is the cut. Of the velocity, only one height is read."""
        whole = read_snapshot(folder, index, names=("temperature",))
        level = int(np.argmin(abs(whole["y"] - _MAP_HEIGHT)))
        above = read_snapshot(folder, index, names=("temperature", "u", "w"), y=level)
        return {**whole, "temperature": globes.equator_of(whole["temperature"]), "map": above}

    def draw(self, figure: Figure, snapshot: Snapshot, limits: Limits) -> None:
        radii = self.geometry.radii
        assert radii is not None
        # Most of a shell is far colder than θ = 1/2, since its top is larger than its bottom.
        colours = PowerNorm(0.5, *limits)
        world = self._axes(figure, 0.4, 0.12, 4.5, 2.25, "mollweide")
        cut = self._axes(figure, 5.05, 0.55, 1.85, 1.85)
        image = globes.draw_map(world, snapshot["map"], colours)
        rings.draw_ring(cut, snapshot, radii, colours)
        rings.draw_core(cut, radii[0], None)
        if isinstance(tracks := self._tracks, SphereTracks):
            centres = snapshot["plate_position"]
            so_far = self._up_to(tracks, snapshot)
            globes.draw_caps(world, tracks.caps, so_far.position, so_far.headings()[-1])
            widths = globes.widths_on_the_equator(tracks.caps, centres)
            rings.draw_plates(cut, radii[1] * centres[:, 0], widths, radii[1])
        for lon in (0, 90, 180, -90):
            at = 0.68 * radii[0] * np.exp(1j * np.radians(lon))
            cut.text(at.real, at.imag, f"{lon}°", ha="center", va="center", fontsize="xx-small")
        world.set_title(f"from above, at $y$ = {snapshot['map']['y']:.2f}", fontsize="small", pad=5)
        cut.set_title("the equator, from the north", fontsize="small", pad=3)
        bar = self._axes(figure, 5.25, 0.35, 1.45, 0.08)
        ticks = colours.inverse(np.linspace(0, 1, 3))
        figure.colorbar(image, cax=bar, orientation="horizontal", ticks=ticks, format="%.2g")
        bar.set_ylabel(r"$\theta$", rotation=0, va="center", labelpad=8)
        bar.tick_params(labelsize="small")

    @staticmethod
    def _up_to(tracks: SphereTracks, snapshot: Snapshot) -> SphereTracks:
        """The places and spins until a snapshot, which may fall between two rows."""
        rows = int(np.searchsorted(tracks.time, snapshot["time"]))
        spins = tracks.spin[: rows + 1] if len(tracks.spin) else np.zeros((1, len(tracks.widths)))
        return replace(
            tracks,
            time=np.append(tracks.time[:rows], snapshot["time"]),
            position=np.concatenate([tracks.position[:rows], snapshot["plate_position"][None]]),
            spin=np.concatenate([spins[:rows], spins[-1:]]),
        )


_PICTURES = {"layer": Section, "tank": Section, "annulus": Ring, "box": Map, "shell": Globe}


def picture_of(case: Case, series: Series) -> Picture:
    kind: type[Section | Ring | Map | Globe] = _PICTURES[case.fluid.geometry]  # type: ignore[assignment]
    return kind(case, series)
