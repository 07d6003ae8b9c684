"""Snapshots as an MP4 or a GIF."""

from __future__ import annotations

import io
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import imageio_ffmpeg
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..errors import RunError
from . import figures
from .fields import Snapshot
from .outputs import replacing
from .pictures import Limits, Picture

if TYPE_CHECKING:
    from ..case import Case


def frames(
    case: Case, picture: Picture, snapshots: Iterable[Snapshot], limits: Limits, dpi: int
) -> Iterator[Image.Image]:
    """One image a snapshot, all of one size, with even sides as video needs."""
    width, height = picture.size
    figure = Figure((width, 2 * round(height * dpi / 2) / dpi), dpi=dpi)
    canvas = FigureCanvasAgg(figure)
    for snapshot in snapshots:
        figure.clear()
        picture.draw(figure, snapshot, limits)
        figures.add_title(figure, case, snapshot["time"])
        canvas.draw()
        pixels = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
        yield pixels.convert("RGB").crop((0, 0, pixels.width // 2 * 2, pixels.height // 2 * 2))


def save(pictures: Iterator[Image.Image], path: Path, fps: float) -> Path:
    """Write `pictures` in the format that `path` ends in."""
    with replacing(path) as scratch:
        first = next(pictures)
        if path.suffix.lower() == ".gif":
            gif = io.BytesIO()
            first.save(
                gif, "gif", save_all=True, append_images=pictures, duration=1000 / fps, loop=0
            )
            scratch.write_bytes(gif.getbuffer())
        else:
            _encode(chain([first], pictures), first.size, scratch, fps)
    return path


def _encode(pictures: Iterator[Image.Image], size: tuple[int, int], path: Path, fps: float) -> None:
    """Run ffmpeg ourselves, as `imageio_ffmpeg.write_frames` ignores its exit status."""
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise RunError(f"There is no ffmpeg here ({error}). Ask for a gif instead.") from error
    source = f"-f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {fps} -i -"
    # H.264 takes its quality from -crf. A build without it falls back on MPEG-4, which takes -q.
    options = f"-y -xerror -v error {source} -pix_fmt yuv420p -crf 15 -q:v 3"
    count = 0
    with tempfile.TemporaryFile() as log:
        # An absolute path keeps ffmpeg from reading a dash or a colon as an option or a protocol.
        command = [program, *options.split(), str(path.absolute())]
        encoder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        assert encoder.stdin is not None
        try:
            with suppress(BrokenPipeError), encoder.stdin:  # its log says why it stopped reading
                for picture in pictures:
                    count += 1
                    encoder.stdin.write(picture.tobytes())
        except BaseException:
            encoder.kill()
            raise
        finally:
            status = encoder.wait()
        # Some versions exit with 0 though they could not write the end of the file.
        if status or _frames_in(path) != count:
            log.seek(0)
            said = " ".join(log.read().decode(errors="replace").split())[-300:]
            raise OSError(f"ffmpeg failed ({said or f'exit status {status}'})")


def _frames_in(path: Path) -> int:
    try:
        return imageio_ffmpeg.count_frames_and_secs(str(path.absolute()))[0]
    except RuntimeError:
        return 0
