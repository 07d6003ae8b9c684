"""Snapshots as an MP4 or a GIF."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import imageio_ffmpeg
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..errors import RunError
from . import figures, panels
from .outputs import replacing

if TYPE_CHECKING:
    from ..case import Case


def frames(
    case: Case, snapshots: Iterable[panels.Snapshot], limits: tuple[float, float], dpi: int
) -> Iterator[Image.Image]:
    """One picture a snapshot, all of one size, with even sides as video needs."""
    period = case.fluid.aspect
    field = figures.field_height(period)
    height = 2 * round((field + 0.85) * dpi / 2) / dpi
    figure = Figure((figures.WIDTH, height), dpi=dpi)
    canvas = FigureCanvasAgg(figure)
    for snapshot in snapshots:
        figure.clear()
        ax = figure.add_axes((0.07, 0.5 / height, 0.82, field / height))
        panels.draw_field(ax, snapshot, figures.widths_of(case), period, limits)
        ax.set_title(figures.title(case, snapshot["time"]), fontsize="medium")
        canvas.draw()
        pixels = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
        yield pixels.convert("RGB").crop((0, 0, pixels.width // 2 * 2, pixels.height // 2 * 2))


def save(pictures: Iterator[Image.Image], path: Path, fps: float) -> Path:
    """Write `pictures` in the format that `path` ends in."""
    with replacing(path) as scratch:
        first = next(pictures)
        if path.suffix.lower() == ".gif":
            first.save(scratch, save_all=True, append_images=pictures, duration=1000 / fps, loop=0)
        else:
            _encode(chain([first], pictures), first.size, scratch, fps)
    return path


def _encode(pictures: Iterator[Image.Image], size: tuple[int, int], path: Path, fps: float) -> None:
    try:
        imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise RunError(f"There is no ffmpeg here ({error}). Ask for a gif instead.") from error
    # An absolute path keeps ffmpeg from reading a dash or a colon as an option or a protocol.
    encoder = imageio_ffmpeg.write_frames(
        str(path.resolve()), size, fps=fps, quality=7, macro_block_size=2
    )
    with closing(encoder):
        encoder.send(None)
        for picture in pictures:
            encoder.send(picture.tobytes())
    if not path.stat().st_size:
        raise OSError("ffmpeg wrote nothing")
