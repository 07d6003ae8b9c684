"""Where a run begins: at its case's initial state, or at another run's newest checkpoint."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..case import Case
from ..case.paths import absolute_path
from ..errors import InputError
from ..geometry import spectra
from ..messages import warn
from ..models.initial import initial_state
from ..models.protocol import Start
from ..storage import description
from ..storage import folder as layout
from ..storage.checkpoints import Arrays
from ..storage.run_checkpoints import RunCheckpoints


@dataclass(frozen=True)
class Inheritance:
    """What `initial.run` hands on."""

    case: Case  # with the plates where that run left them
    start: Arrays  # the fields of a `Start`
    origin: layout.Origin  # for the provenance


def inherit(case: Case) -> Inheritance:
    """The start that `initial.run` names."""
    source = absolute_path("initial.run", case.initial.run)
    saved = None
    if layout.is_run(source):
        saved = RunCheckpoints(source).read_newest()
    if saved is None:
        problem = "has no whole checkpoint" if layout.is_run(source) else "is not a run folder"
        raise InputError(
            f"initial.run = {case.initial.run!r} {problem}. Give the --out of a run that has "
            "taken some steps."
        )
    case = case.replace({"initial.run": str(source.resolve())})
    parent, state = layout.read_case(source), saved.start
    start = {name: state[name] for name in layout.FIELDS}
    origin: layout.Origin = {"run": case.initial.run, "time": saved.time}
    if case.initial.seed != parent.initial.seed:
        # Another seed asks for another realisation; the same seed, for the same flow.
        noise = initial_state(case.replace({"initial.temperature": "0"})).temperature
        start["temperature"] = spectra.resize(start["temperature"], *noise.shape) + noise
    if case.plates is None or parent.plates is None:
        return Inheritance(case, start, origin)

    # A case file that began a chain of runs still names the positions of its first, and that of
    # a run which began here names the present ones.
    earlier = layout.read_provenance(source).get("origin")
    first = (earlier and earlier.get("first_positions")) or list(parent.plates.positions)
    stretch = case.fluid.aspect / parent.fluid.aspect
    positions = (state["plate_position"] * stretch).tolist()
    moved = list(case.plates.positions) not in (first, list(parent.plates.positions), positions)
    if len(case.plates.widths) != len(first) or (moved and case.gives("plates.positions")):
        case.replace({"initial.run": ""})  # refuses an overlap, which only contact may leave
        warn(source, "its plates are not taken over, as the case sets their number or positions.")
        return Inheritance(case, start, origin)
    widened = np.any(case.plates.widths > np.multiply(parent.plates.widths, stretch * (1 + 1e-9)))
    try:
        case = case.replace({"plates.positions": positions})
        if widened:
            case.replace({"initial.run": ""})
    except InputError as error:
        raise InputError(
            f"The plates do not fit where initial.run left them, so give new plates.positions. "
            f"{error}"
        ) from None
    start["plate_velocity"] = np.array(state["plate_velocity"])
    origin["first_positions"] = first
    return Inheritance(case, start, origin)


def read_start(folder: Path, case: Case) -> Start:
    """The state at t = 0 of the run in `folder`, whatever has become of `initial.run` since."""
    return Start(**description.read_start(folder)) if case.initial.run else initial_state(case)
