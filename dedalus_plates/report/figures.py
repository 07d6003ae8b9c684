"""Whole figures of a run. They use no pyplot, so they need no display."""

from __future__ import annotations

from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ..case import geometry_of
from . import panels
from .fields import Snapshot
from .outputs import write_whole
from .pictures import WIDTH, Picture, Section, field_height, picture_of
from .statistics import Series, tracks_of
from .summaries import RunSummary
from .tracks import PlaneTracks, SurfaceTracks

if TYPE_CHECKING:
    from ..case import Case

SYMBOLS = {
    "nusselt": "$Nu$",
    "reynolds": "$Re$",
    "rms_speed": "rms speed",
    "core_spin": "core spin",
    "core_spin_rate": "core spin rate",
    "plate_speed": "$v_p$",
    "plate_spin_rate": r"$|\Omega|$",
    "centre_of_mass_speed": "$v_{com}$",
    "contact_time": r"$\tau$",
}


def widths_of(case: Case) -> Sequence[float]:
    """The plates' widths; none for an open surface."""
    return case.plates.widths if case.plates else ()


def title(case: Case, time: float) -> str:
    """The parameters that tell one run from another, and the time."""
    fluid, geometry = case.fluid, geometry_of(case)
    size = r"\Gamma = " + r"\times ".join(f"{length:.4g}" for length in geometry.lengths)
    mantissa, exponent = f"{fluid.rayleigh:.2e}".split("e")
    power = rf"{float(mantissa):g}\times 10^{{{int(exponent)}}}".removeprefix(r"1\times ")
    parts = [
        f"Ra = {power if fluid.rayleigh >= 1e4 else format(fluid.rayleigh, 'g')}",
        f"Pr = {fluid.prandtl:g}".replace("inf", r"\infty"),
        f"r_i = {geometry.radii[0]:.4g}" if geometry.radii else size,
        f"Cr = {geometry.covering:.3g}",
        f"t = {time:.4f}" if time == 0 or time >= 1e-3 else rf"t = \mathrm{{{time:.2e}}}",
    ]
    if case.plates and case.plates.biot:
        parts.insert(-1, f"Bi = {case.plates.biot:g}".replace("inf", r"\infty"))
    return ",  ".join(f"${part}$" for part in parts)


def overview(case: Case, series: Series, snapshot: Snapshot | None) -> Figure:
    """The newest snapshot, as its `Picture` reads it, with the plates' tracks."""
    picture = picture_of(case, series)
    if isinstance(picture, Section):
        return _one_above_another(case, series, snapshot)
    return _with_histories(case, series, snapshot, picture)


def _with_histories(
    case: Case, series: Series, snapshot: Snapshot | None, picture: Picture
) -> Figure:
    """A ring or a map, with series to its right, or below it if it takes the page's width."""
    width, above = picture.size
    curves, in_a_row = _histories(case, series), snapshot is not None and width == WIDTH
    height = above + 1.7 if in_a_row else max(above, 4.45)
    taken = 0 if snapshot is None else width / WIDTH
    rest = (0, 0, 1, 1 - above / height) if in_a_row else (taken, 0, 1 - taken, 1 - 0.3 / height)
    figure = Figure((WIDTH, height), layout=ConstrainedLayoutEngine(rect=rest))
    shape = (1, len(curves)) if in_a_row else (len(curves), 1)
    axes = figure.subplots(*shape, sharex=True)
    for ax, (label, values) in zip(axes, curves.items(), strict=True):
        panels.draw_lines(ax, series["time"], values.reshape(len(values), -1), label)
        ax.locator_params("x", nbins=2)
        if not in_a_row:
            ax.label_outer()
    if snapshot is not None:
        picture.draw(figure, snapshot, panels.temperature_limits(snapshot))
        add_title(figure, case, snapshot["time"])
    return figure


def _histories(case: Case, series: Series) -> dict[str, np.ndarray]:
    """The three series that say most about a run, by their labels."""
    curves, tracks = {}, tracks_of(case, series)
    if isinstance(tracks, SurfaceTracks):
        curves = {"plate speed": tracks.speeds()}
        if not isinstance(tracks, PlaneTracks) or tracks.shapes.turns:
            curves[r"plate spin $\Omega$"] = tracks.spin
    elif tracks:
        curves = {"$x_p$": tracks.position, "$u_p$": tracks.velocity}
    if np.ndim(series.get("core_spin", 0)) > 1:
        curves[SYMBOLS["core_spin_rate"]] = np.linalg.norm(series["core_spin"], axis=1)
    names = ("core_spin", "nusselt", "rms_speed")
    bulk = (name for name in names if name in series and series[name].ndim == 1)
    curves |= {SYMBOLS[name]: series[name] for name in bulk}
    return dict(list(curves.items())[:3])


def add_title(figure: Figure, case: Case, time: float) -> None:
    """The `title`, in the room that a `Picture` leaves for it."""
    width, height = figure.get_size_inches()
    size = "medium" if width >= WIDTH else "small"
    figure.text(0.5, 1 - 0.18 / height, title(case, time), ha="center", va="center", fontsize=size)


def _one_above_another(case: Case, series: Series, snapshot: Snapshot | None) -> Figure:
    """A field that takes the page's width, its vertical means, and two series."""
    wall, tracks = geometry_of(case).wall, tracks_of(case, series)
    rows = [["left", "right"]]
    heights = [1.6]
    if snapshot is not None:
        rows = [["field"] * 2, ["means"] * 2, *rows]
        heights = [field_height(wall.area), 0.9, *heights]
    figure = Figure((WIDTH, sum(heights) + 0.65 * len(rows)), layout="constrained")
    axes = figure.subplot_mosaic(rows, height_ratios=heights)  # type: ignore[arg-type]
    if snapshot is not None:
        panels.draw_field(axes["field"], snapshot, widths_of(case), wall)
        axes["field"].set_title(title(case, snapshot["time"]), fontsize="medium")
        panels.draw_vertical_means(axes["means"], snapshot, widths_of(case), wall)
    if tracks:
        panels.draw_lines(axes["left"], tracks.time, tracks.position, "$x_p$")
        panels.draw_velocities(axes["right"], tracks)
    else:
        panels.draw_lines(axes["left"], series["time"], series["nusselt"][:, None], "$Nu$")
        panels.draw_lines(axes["right"], series["time"], series["rms_speed"][:, None], "rms speed")
    return figure


def statistics(case: Case, series: Series, summary: RunSummary) -> Figure:
    """The bulk numbers with their averaging window, and what suits the number of plates."""
    time, tracks = series["time"], tracks_of(case, series)
    count = len(widths_of(case))
    rows = 1 + min(count, 2) + ("temperature_spectrum" in summary)
    figure = Figure((WIDTH, 2.2 * rows), layout="constrained")
    axes = figure.subplots(rows, 2, squeeze=False)
    heat, flow = axes[0]
    for name, label in (("nusselt_top", "top"), ("nusselt", "bottom")):
        heat.plot(time, series[name], lw=0.8, label=label)
    heat.set(xlabel="$t$", ylabel="$Nu$", xmargin=0)
    speed = "reynolds" if series["reynolds"].any() else "rms_speed"  # Re = 0 in Stokes flow
    panels.draw_lines(flow, time, series[speed][:, None], SYMBOLS[speed])
    for ax in axes[0]:
        window = summary["window"]
        ax.axvspan(window["start"], window["stop"], color="0.92", lw=0, zorder=0, label="averaged")
    heat.legend(
        fontsize="small",
        frameon=False,
        ncols=3,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        columnspacing=1,
    )
    if tracks:
        panels.draw_lines(axes[1, 0], time, tracks.travel(), "total travel $d_p$")
        on_surface = isinstance(tracks, SurfaceTracks)
        if on_surface:
            panels.draw_squared_displacement(axes[1, 1], summary["mean_squared_displacement"])
        else:
            panels.draw_velocity_histogram(axes[1, 1], summary["velocity_histogram"])
        if count == 2 and not on_surface:
            panels.draw_pair_distance(axes[2, 0], tracks)
        elif count > 1:
            panels.draw_formation_number(axes[2, 0], time, tracks.formation_number(), count)
        if count > 1:
            panels.draw_formation_histograms(axes[2, 1], summary["by_contact_gap"])
    if "temperature_spectrum" in summary:
        left, right = axes[-1]
        panels.draw_spectrum(left, summary["temperature_spectrum"], summary["dominant_degree"])
        if "core_spin" in series:
            panels.draw_lines(right, time, series["core_spin"], SYMBOLS["core_spin"])
            right.legend([f"about ${axis}$" for axis in "xyz"], fontsize="x-small", frameon=False)
        else:
            panels.draw_lines(right, time, series["mean_temperature"][:, None], r"mean $\theta$")
    return figure


def render(figure: Figure, path: Path, dpi: int) -> bytes:
    """`figure` in the format that `path` ends in."""
    image = BytesIO()
    figure.savefig(image, format=path.suffix.lstrip(".").lower(), dpi=dpi)
    return image.getvalue()


def save(figure: Figure, path: Path, dpi: int = 200) -> Path:
    """Write `figure`, by default at print resolution."""
    write_whole(path, render(figure, path, dpi))
    return path
