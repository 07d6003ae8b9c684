"""What `summary()` returns: plain dicts, lists and numbers, described for editors."""

import math
from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict, TypeVar, cast

import numpy as np

from .averages import Average

# A point's values of the keys that differ. JSON has no infinity, so that is the text "inf".
Where = dict[str, bool | int | float | str]

T = TypeVar("T")


class FinalRow(TypedDict):
    time: float
    nusselt: float
    nusselt_top: float
    reynolds: float
    rms_speed: float
    mean_temperature: float
    core_spin: NotRequired[Any]  # a number, or in a shell a Cartesian vector
    core_spin_rate: NotRequired[float]
    plate_position: list[Any]  # a number a plate, [x, z] in a box or [lon, lat] in a shell
    plate_velocity: list[Any]
    plate_angle: NotRequired[list[float]]
    plate_spin: NotRequired[list[float]]


class Window(TypedDict):
    start: float
    stop: float
    automatic: bool


class PlateStatistics(TypedDict):
    speed: Average
    velocity: Any  # an `Average`, or a list of one for x and z, or for east and north
    travel: float
    displacement: Any  # a number, or a list in the same way
    reversals: int
    spin: NotRequired[Average]
    spin_rate: NotRequired[Average]
    turn: NotRequired[float]


class SquaredDisplacement(TypedDict):
    lag: list[float]
    mean: list[float]
    error: NotRequired[list[float] | None]  # of an ensemble


class Histogram(TypedDict):
    edges: list[float]
    share: list[float]
    error: NotRequired[list[float] | None]  # of an ensemble


class PairStatistics(TypedDict):
    plates: list[int]
    distance: Average
    contact_time: Average


class FormationShare(Average):
    size: int


class Formations(TypedDict, total=False):
    """The chains of plates in contact, for one threshold of contact."""

    contact_gap: float
    contact_time: Average
    formation_number: Average
    commonest_formation: int
    formation_histogram: list[FormationShare]


class VerticalMeans(TypedDict):
    time: float
    x: list[float]
    temperature: list[float]
    vertical_velocity: list[float]


class DegreeSpectrum(TypedDict):
    """What each degree adds to the mean of θ², in the snapshots from `start` to `stop`."""

    start: float
    stop: float
    degree: list[int]
    power: list[float]
    error: NotRequired[list[float] | None]  # of an ensemble


class RunSummary(Formations, total=False):
    """A run's statistics. Those of plates need a plate, and those of contacts two.

    A run that has written no row has only `folder`, `finished` and `notes`.
    """

    folder: str
    finished: bool
    notes: list[str]
    steps: int
    final: FinalRow
    window: Window
    nusselt: Average
    nusselt_top: Average
    reynolds: Average
    rms_speed: Average
    mean_temperature: Average
    core_spin: Any  # an `Average`, or in a shell a list of one for each Cartesian component
    core_spin_rate: Average
    covering: float
    plate_speed: Average
    centre_of_mass_speed: Average
    plate_spin_rate: Average
    mean_squared_displacement: SquaredDisplacement
    plates: list[PlateStatistics]
    velocity_histogram: Histogram
    pairs: list[PairStatistics]
    by_contact_gap: list[Formations]
    vertical_means: VerticalMeans
    temperature_spectrum: DegreeSpectrum
    dominant_degree: int


class PointSummary(RunSummary):
    """One run of a sweep."""

    name: str
    where: Where


class EnsembleAverage(Average):
    """A mean over members. Its `error` is their `spread` over the root of their number."""

    spread: float | None  # the standard deviation of the members' means
    own_error: float | None  # the median of the members' errors


class EnsembleSummary(Formations, total=False):
    """The runs of a sweep that differ in their seed alone. It has the statistics that they have."""

    name: str
    where: Where
    members: list[str]
    averaged: list[str]
    finished: bool
    disagreements: list[str]
    notes: list[str]
    window: Window
    nusselt: EnsembleAverage
    nusselt_top: EnsembleAverage
    reynolds: EnsembleAverage
    rms_speed: EnsembleAverage
    mean_temperature: EnsembleAverage
    core_spin: Any  # an `EnsembleAverage`, or a list of one for each component
    core_spin_rate: EnsembleAverage
    core_drift: EnsembleAverage
    covering: float
    plate_speed: EnsembleAverage
    plate_drift: EnsembleAverage
    centre_of_mass_speed: EnsembleAverage
    plate_spin_rate: EnsembleAverage
    mean_squared_displacement: SquaredDisplacement
    plates: list[PlateStatistics]
    velocity_histogram: Histogram
    by_contact_gap: list[Formations]
    temperature_spectrum: DegreeSpectrum
    dominant_degree: int


class CriticalCovering(Average):
    """Cr* for the runs that share the values in `where`."""

    where: Where


class SweepSummary(TypedDict):
    """A sweep's statistics."""

    folder: str
    points: list[PointSummary]
    ensembles: list[EnsembleSummary]
    critical_covering: list[CriticalCovering]
    notes: list[str]


def average_named(summary: RunSummary | EnsembleSummary, name: str) -> Average | None:
    """One of a summary's averages, by a name that is not known in advance. A vector has none."""
    found = cast(Mapping[str, Average | list[Average]], summary).get(name)
    return None if isinstance(found, list) else found


def for_json(value: T) -> T:
    """`value` as JSON can hold it: no NumPy types, and None for what is not finite."""
    plain: object = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(plain, dict):
        plain = {key: for_json(item) for key, item in plain.items()}
    elif isinstance(plain, list | tuple):
        plain = [for_json(item) for item in plain]
    elif isinstance(plain, float) and not math.isfinite(plain):
        plain = None
    return cast(T, plain)
