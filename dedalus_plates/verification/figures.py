"""The figures of `verify` and `cross_check`. They use no pyplot, so they need no display."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..errors import InputError
from ..report.figures import render
from ..report.outputs import write_new
from .checks import Curve

if TYPE_CHECKING:
    from .gaps import CrossCheck

# Title, x label, y label, and the order of a guide line.
_PANELS = {
    "manufactured": ("Manufactured solutions", "nx  (ny = nx/2 + 4)", "relative error", 0),
    "step": ("Time step, moving plate", "step", "change on halving the step", 2),
    "edge": ("Conduction under a plate", "edge ε", "error in Nu", 1),
    "limit": ("Vanishing inertia", "1/Pr, or density", "gap to the limit", 1),
    "gap": ("Dedalus against reference", "nx", "largest gap", 0),
}


def save(figure: Figure, path: Path) -> Path:
    """Write a new file, in the format of its ending."""
    try:
        image = render(figure, path, dpi=110)
    except ValueError:
        raise InputError(f'"{path}" names no image format. End it in .png or .pdf.') from None
    write_new(path, image)
    return path


def convergence(curves: Sequence[Curve]) -> Figure:
    panels = [name for name in _PANELS if any(curve.panel == name for curve in curves)]
    rows = max((len(panels) + 2) // 3, 1)
    figure = Figure((12, 3.9 * rows), layout="constrained")
    for index, name in enumerate(panels, start=1):
        title, xlabel, ylabel, order = _PANELS[name]
        axes = figure.add_subplot(rows, 3, index, title=title, xlabel=xlabel, ylabel=ylabel)
        own = [curve for curve in curves if curve.panel == name]
        for curve, marker in zip(own, "os^v", strict=False):
            axes.semilogy(curve.sizes, curve.errors, marker=marker, mfc="none", label=curve.label)
        if order:
            sizes, errors = own[0].sizes, own[0].errors
            guide = 2 * errors[0] * (sizes / sizes[0]) ** order
            axes.plot(sizes, guide, "k:", label=f"order {order}")
        if name != "manufactured":
            ticks = np.unique(np.concatenate([curve.sizes for curve in own]).round(12))
            axes.set_xscale("log")
            axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
            axes.xaxis.set_minor_locator(NullLocator())
        axes.legend(
            fontsize="small",
            frameon=False,
            ncols=2,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.22),
        )
    return figure


def gaps(result: CrossCheck) -> Figure:
    """Both solvers' Nu and plate tracks, over the gaps between them."""
    time, has_plates = result.time, result.plate_position.shape[2] > 0
    figure = Figure((7, 7 if has_plates else 5), layout="constrained")
    panels = figure.subplots(3 if has_plates else 2, sharex=True)
    for index, (name, style) in enumerate((("Dedalus", "C0-"), ("reference", "C1--"))):
        panels[0].plot(time, result.nusselt[:, index], style, label=name)
        if has_plates:
            panels[1].plot(time, result.plate_position[:, index].reshape(len(time), -1), style)
            panels[1].set_ylabel("plate position")
    panels[0].set_ylabel("Nu")
    for name, values in result.gaps.items():
        visible = np.where(values > 0, values, np.nan)
        panels[-1].plot(time[1:], visible[1:], ":k" if name == "twin" else "-", label=name)
    panels[-1].set(xlabel="time", ylabel="gap")
    if any((values[1:] > 0).any() for values in result.gaps.values()):
        panels[-1].set_yscale("log")
    if result.parting_time is not None:
        label = "chaos: statistics only" if result.chaotic else "parted: refine"
        for axes in panels:
            shown = label if axes is panels[0] else None
            axes.axvspan(result.parting_time, time[-1], color="0.9", zorder=0, label=shown)
    panels[0].legend(framealpha=1)
    panels[-1].legend(frameon=False, ncols=3, fontsize="small")
    return figure
