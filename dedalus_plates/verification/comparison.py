"""`cross_check`: one case on both solvers, from one start and with the same steps."""

import math
import os
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.linalg import norm
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ..case import Case, check_memory, geometry_of
from ..case.geometries import Geometry
from ..case.paths import PathArgument, absolute_path
from ..errors import InputError, RunError
from ..geometry import harmonics, spectra
from ..geometry.plane import Plane
from ..geometry.sphere import Sphere
from ..models.initial import initial_state, with_noise
from ..models.protocol import Model, Start
from ..report.outputs import write_new
from ..runs import starts
from ..runs.arguments import SOLVERS, as_case
from ..runs.clock import Clock
from ..runs.guards import Guards
from ..runs.progress import Progress
from . import figures
from .driving import build, refuse_ranks
from .gaps import CrossCheck

SAMPLES = 200
TWIN_NOISE = 1e-8  # rms: far above round-off, and far below the gap between the solvers
_SAME_HARMONICS = (
    "Both solvers hold the same harmonics. To test grid.nx and grid.nz, run again with more."
)


def cross_check(
    case: Case | PathArgument, out: PathArgument | None = None, *, progress: bool = True
) -> CrossCheck:
    """Run a case, or a case file, on both solvers, and return the gaps between them over time.

    A third run, on Dedalus from a start that differs very slightly, tells chaos from a coarse
    grid.

    Args:
        case: A `Case`, or the path of a case file.
        out: A new folder for the case, the table and the figure. By default nothing is written.
        progress: Whether to show the progress.

    Returns:
        The gaps over time. Print it for a table and a verdict.

    Raises:
        InputError: If the case is wrong, `out` is taken, or this is one of several MPI ranks.
        RunError: If a run blows up, or the files cannot be written.
    """
    case = as_case(case)
    refuse_ranks("cross_check")
    for solver in SOLVERS:
        check_memory(case, solver)
    folder = None if out is None else _unused_folder(out)
    if case.initial.run:
        inherited = starts.inherit(case)
        case, start = inherited.case, Start(**inherited.start)
    else:
        start = initial_state(case)

    starting = (("dedalus", start), ("reference", start), ("dedalus", _nudged(case, start)))
    with ExitStack() as held:
        models = [held.enter_context(closing(build(case, *each))) for each in starting]
        # Overflow is reported once, as a blow-up.
        with threadpool_limits(1), np.errstate(all="ignore"):
            result = _compare(case, models, progress)
    if folder is not None:
        _write(folder, case, result)
    return result


def _unused_folder(out: PathArgument) -> Path:
    """Checked before the runs, so that a wrong name does not cost them."""
    folder = absolute_path("out", out)
    try:
        nearest = next(p for p in (folder, *folder.parents) if p.exists() or p.is_symlink())
        if nearest == folder and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} exists, and is left as it is. Give --out a new folder.")
    except OSError as error:
        raise InputError(f"Cannot use {folder}: {error.strerror}. Give another --out.") from None
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"Cannot create {folder} in {nearest}. Give another --out.")
    return folder


def _nudged(case: Case, start: Start) -> Start:
    noisy = case.replace({"initial.noise": TWIN_NOISE, "initial.seed": case.initial.seed + 1})
    return replace(start, temperature=with_noise(start.temperature, noisy))


class _Lockstep:
    """Several models as one, for the clock: each step suits them all."""

    def __init__(self, models: list[Model]) -> None:
        self._models = models
        self.plates = None if models[0].plates is None else self

    def step(self, dt: float) -> None:
        for model in self._models:
            model.step(dt)

    def crossing_rate(self) -> float:
        return float(np.max([model.crossing_rate() for model in self._models]))

    def step_limit(self) -> float:
        return min(model.plates.step_limit() for model in self._models if model.plates)


def _compare(case: Case, models: list[Model], shown: bool) -> CrossCheck:
    clock = Clock(case, _Lockstep(models))  # type: ignore[arg-type]
    guards = Guards(case, models[0], warn=lambda message: None)
    clock.highest_rate = guards.highest_rate
    progress = Progress(clock.stop, shown)
    geometry = geometry_of(case)
    grid_keys = f"{', '.join(geometry.count_keys)} and grid.ny"
    times, rows = [0.0], [_sample(models, guards, geometry)]
    try:
        # No step is shortened for a sample, so a fixed step stays fixed.
        for due in np.linspace(0, clock.stop, SAMPLES + 1)[1:]:
            while clock.time < due * (1 - 1e-14):
                clock.step()
                shown_nusselt = rows[-1]["both_nusselts"][0]
                progress.update(clock.time, clock.iteration, clock.dt, shown_nusselt)
            if clock.time > times[-1]:
                times.append(clock.time)
                rows.append(_sample(models, guards, geometry))
    except (ArithmeticError, np.linalg.LinAlgError, RunError) as error:
        fix = "Lower time.cfl" if case.time.step == "auto" else 'Set time.step to "auto"'
        raise RunError(
            f"A run blew up at t = {clock.time:.6g}, and nothing was written. {fix}, or raise "
            f"{grid_keys}."
        ) from error
    finally:
        progress.close()

    series = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    nusselt, position, contrast = map(series.pop, ("both_nusselts", "both_positions", "contrast"))
    caveats = (_SAME_HARMONICS,) if isinstance(geometry.wall, Sphere) else ()
    return CrossCheck(
        np.array(times), nusselt, position, series, contrast, grid_keys, geometry.axes, caveats
    )


def _sample(models: list[Model], guards: Guards, geometry: Geometry) -> dict[str, np.ndarray]:
    """The gaps now, in the order of the table, and what `CrossCheck` keeps besides."""
    measures = [model.measure() for model in models]
    for each in measures:
        guards.check_measures(each)
    ours, reference, twin = (model.spectra() for model in models)
    theta, flow = ours["temperature"], "velocity" if "velocity" in ours else "stream_function"
    size = partial(rms, geometry=geometry)
    # Under a speed of about 1 the flow carries no heat, and its relative gap means nothing.
    row: dict[str, ArrayLike] = {
        "temperature": size(theta, reference["temperature"]),
        flow: size(ours[flow], reference[flow]) / max(size(ours[flow]), 1.0),
    }
    for name in ("nusselt", "core_spin"):
        if name in measures[0]:
            one, other = (each[name] for each in measures[:2])
            row[name] = norm(one - other) / max(float(norm(one)), float(norm(other)), 1)
    plates = [model.plates for model in models[:2] if model.plates]
    if plates:
        wall, places = geometry.plate_wall, [each.positions for each in plates]
        # Near a pole, places that are close may have any two longitudes.
        apart = wall.distance(*places) if isinstance(wall, Sphere) else np.subtract(*places)
        row["position"] = np.abs(apart).max()
        if isinstance(wall, Plane):
            row["angle"] = np.abs(plates[0].angles - plates[1].angles).max()
    row |= {
        "twin": size(theta, twin["temperature"]),
        "contrast": size(theta, theta[(slice(1),) * len(geometry.axes)]),
        "both_nusselts": [each["nusselt"] for each in measures[:2]],
        "both_positions": [each.positions for each in plates] or np.empty((2, 0)),
    }
    return {name: np.array(value) for name, value in row.items()}


def rms(spectrum: np.ndarray, less: np.ndarray | None = None, *, geometry: Geometry) -> float:
    """The rms over the fluid of a field, or of its difference from another, on any two grids."""
    if less is not None:
        shape = np.maximum(spectrum.shape, less.shape)
        spectrum = spectra.resize(spectrum, *shape) - spectra.resize(less, *shape)
    upwards = len(geometry.axes)
    nodes, weights = legendre.leggauss(spectrum.shape[upwards])
    y = (1 + nodes) / 2
    if geometry.radii:
        weights *= (geometry.radii[0] + y) ** upwards
    values = spectra.at_heights(np.moveaxis(spectrum, upwards, -1), y)
    if isinstance(geometry.wall, Sphere):
        return math.sqrt(np.sum(harmonics.mean_squares(values) @ weights) / weights.sum())
    # By the wavenumber along the last direction, of which only those from 0 up are kept.
    power = np.moveaxis(np.abs(values) ** 2 @ weights / weights.sum(), upwards - 1, 0)
    return math.sqrt(power[0].sum() + power[1:].sum() / 2)


def _write(folder: Path, case: Case, result: CrossCheck) -> None:
    columns = {"time": result.time} | {f"{name}_gap": gap for name, gap in result.gaps.items()}
    for index, solver in enumerate(SOLVERS):
        columns[f"nusselt_{solver}"] = result.nusselt[:, index]
        for label, track in result._tracks(index).items():
            columns[f"position_{label}_{solver}"] = track
    rows = [",".join(map(repr, row)) for row in np.column_stack([*columns.values()]).tolist()]
    texts = {
        "cross_check.txt": f"{result}\n",
        "cross_check.csv": "\n".join([",".join(columns), *rows, ""]),
        "compared.toml": case.to_toml(),  # not case.toml, which marks a run folder
    }
    try:
        for name, text in texts.items():
            write_new(folder / name, text.encode())
        figures.save(figures.gaps(result), folder / "cross_check.png")
    except (InputError, RunError) as error:
        raise RunError(f"Could not write in {folder}: {error}\n\n{result}") from error
