"""Ways to look into figures and into VTK files."""

import re

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from pytest import approx

from dedalus_plates.report import figures, pictures


def first_picture(run, series=None):
    """The figure's axes, and a function for the colour at a point of one of them."""
    series = series or run.series
    snapshot = pictures.picture_of(run.case, series).read(run.folder, 0)
    figure = figures.overview(run.case, series, snapshot)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255

    def colour(ax, *point):
        column, row = ax.transData.transform(point).astype(int)
        return approx(pixels[row, column], abs=0.05)

    return figure.axes, colour


def vtk_array(path, name):
    """An array of a VTK file, which follows the XML as its length and its raw bytes."""
    header, _, data = path.read_bytes().partition(b'<AppendedData encoding="raw">\n_')
    tag = re.search(rf'<DataArray Name="{name}"[^>]*>', header.decode())[0]
    offset = int(re.search(r'offset="(\d+)"', tag)[1])
    length = int(np.frombuffer(data, np.uint64, 1, offset)[0])
    kind = re.search(r'type="(\w+)"', tag)[1].lower()
    return np.frombuffer(data[offset + 8 : offset + 8 + length], kind)
