"""Where a run begins: at its case's initial state, or at another run's newest checkpoint."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..case import Case, geometry_of
from ..case.paths import absolute_path
from ..errors import InputError
from ..geometry import spectra
from ..geometry.field_grids import field_grid
from ..geometry.sphere import Sphere
from ..messages import warn
from ..models.initial import initial_state, with_noise
from ..models.protocol import Start
from ..parallel.ranks import Ranks
from ..storage import description
from ..storage import folder as layout
from ..storage.arrays import Arrays
from ..storage.run_checkpoints import RunCheckpoints

# The geometries from which a run can start, where they are more than its own.
_SOURCES = {"box": ("box", "layer")}


@dataclass(frozen=True)
class Inheritance:
    """What `initial.run` hands on."""

    case: Case  # with the plates where that run left them
    start: Arrays  # the fields of a `Start`
    origin: layout.Origin  # for the provenance


def inherit(case: Case) -> Inheritance:
    """The start that `initial.run` names. Its large fields are still in that run's checkpoint."""
    source = absolute_path("initial.run", case.initial.run)
    saved = None
    if layout.is_run(source):
        parent = layout.read_case(source)
        _check_geometries(case, parent)
        saved = RunCheckpoints(source).read_newest()
    if saved is None:
        problem = "has no whole checkpoint" if layout.is_run(source) else "is not a run folder"
        raise InputError(
            f"initial.run = {case.initial.run!r} {problem}. Give the --out of a run that has "
            "taken some steps."
        )
    case, state = case.replace({"initial.run": str(source.resolve())}), saved.start
    if case.fluid.geometry != parent.fluid.geometry:
        state = _extended_along_z(state)
        _warn_if_flat(case, parent, source)
    start = {name: state[name] for name in field_grid(geometry_of(case), case.grid.ny).fields}
    origin: layout.Origin = {"run": case.initial.run, "time": saved.time}
    if case.initial.seed != parent.initial.seed:
        # Another seed asks for another realisation; the same seed, for the same flow.
        start["temperature"] = with_noise(start["temperature"], case)
    if "core_spin" in state and geometry_of(case).free_core:
        start["core_spin"] = state["core_spin"]
    return _with_plates(Inheritance(case, start, origin), parent, state, source)


def read_start(folder: Path, case: Case, ranks: Ranks) -> Start:
    """The state at t = 0 of the run in `folder`, whatever has become of `initial.run` since."""
    if not case.initial.run:
        return initial_state(case)
    arrays = ranks.on_root(description.read_start, folder)
    if not field_grid(geometry_of(case), case.grid.ny).in_slabs:
        arrays = {name: np.asarray(array)[()] for name, array in arrays.items()}
    return Start(**arrays)


def _check_geometries(case: Case, parent: Case) -> None:
    new, old = case.fluid.geometry, parent.fluid.geometry
    if old not in (sources := _SOURCES.get(new, (new,))):
        raise InputError(
            f"initial.run = {case.initial.run!r} is a run of the {old}, whose fields do not fit "
            f"the {new}. Give a run of the {' or of the '.join(sources)}, or set fluid.geometry to "
            f'"{old}", or leave initial.run out.'
        )


def _extended_along_z(state: Arrays) -> Arrays:
    """A layer's fields and plates as those of a box of strips."""
    extended = {
        name: spectra.extend_along_z(state[name], vector=name != "temperature")
        for name in layout.FIELDS
    }
    for name in state.keys() & {"plate_position", "plate_velocity"}:
        extended[name] = np.column_stack([state[name], np.zeros_like(state[name])])
    return extended


def _warn_if_flat(case: Case, parent: Case, source: Path) -> None:
    """`initial.noise` would seem to let the flow become three-dimensional, and is not added."""
    unbroken = case.plates is None or case.plates.shape == "strip"
    if unbroken and case.initial.noise > 0 and case.initial.seed == parent.initial.seed:
        warn(
            source,
            "nothing in the box varies along z, so its flow stays that of the layer. Give another "
            "initial.seed to add noise, or set initial.noise to 0 if that is what you want.",
        )


def _with_plates(fluid: Inheritance, parent: Case, state: Arrays, source: Path) -> Inheritance:
    """The same with the plates as `parent` left them in `state`, unless the case has its own."""
    case, new, old = fluid.case, fluid.case.plates, parent.plates
    if new is None or old is None:
        return fluid
    if (new.shape == "strip") != (old.shape == "strip"):
        return _without_plates(fluid, source, "only one of the two has strips")

    lengths = zip(geometry_of(case).lengths, geometry_of(parent).lengths, strict=False)
    stretch = np.array([length / before for length, before in lengths])
    places = {"positions": state["plate_position"] * stretch}
    if isinstance(geometry_of(case).wall, Sphere):
        # Angles do not stretch, and a case may take a longitude of many turns for degrees.
        places["positions"] = np.fmod(state["plate_position"], 2 * np.pi)
    if new.shape == "strip":  # whose keys are the layer's
        stretch = stretch[:1]
        places["positions"] = places["positions"].reshape(len(old.widths), -1)[:, 0]
    elif "plate_angle" in state:
        places["angles"] = state["plate_angle"]
    # A case file that began a chain of runs still names the places of its first, and that of
    # a run which began here names the present ones.
    earlier = layout.read_provenance(source).get("origin") or layout.Origin(run="", time=0)
    first: Arrays = {
        "positions": earlier.get("first_positions") or np.array(old.positions).tolist(),
        "angles": earlier.get("first_angles") or list(old.angles),
    }
    moved = any(
        case.gives(f"plates.{key}")
        and not any(
            np.array_equal(getattr(new, key), a) for a in (first[key], getattr(old, key), now)
        )
        for key, now in places.items()
    )
    if len(new.widths) != len(old.widths) or moved:
        return _without_plates(
            fluid, source, f"the case sets their number or {' or '.join(places)}"
        )

    grown = np.any(new.widths > np.multiply(old.widths, stretch.min() * (1 + 1e-9)))
    try:
        case = case.replace({f"plates.{key}": values.tolist() for key, values in places.items()})
        if grown or new.outlines != old.outlines:
            case.replace({"initial.run": ""})
    except InputError as error:
        raise InputError(
            f"The plates do not fit where initial.run left them, so give new plates.positions. "
            f"{error}"
        ) from None
    motions = {name: state[name] for name in ("plate_velocity", "plate_spin") if name in state}
    origin = fluid.origin.copy()
    origin["first_positions"] = first["positions"]
    if "angles" in places:
        origin["first_angles"] = first["angles"]
    return Inheritance(case, fluid.start | motions, origin)


def _without_plates(fluid: Inheritance, source: Path, reason: str) -> Inheritance:
    fluid.case.replace({"initial.run": ""})  # refuses an overlap, which only contact may leave
    warn(source, f"its plates are not taken over, as {reason}.")
    return fluid
