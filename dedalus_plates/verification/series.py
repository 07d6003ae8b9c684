"""All that a run records over time, for the comparisons that should hold in all of it."""

from contextlib import closing
from typing import Any

import numpy as np

from ..case import Case
from .driving import advance, build

Series = dict[str, np.ndarray]


def series(case: Case, solver: str) -> Series:
    """The measures and the plates' motion, at each tenth of a case with a fixed step."""
    rows = []
    with closing(build(case, solver)) as model:
        plates = model.plates
        start = plates.positions if plates else 0
        for _ in range(10):
            row: dict[str, Any] = advance(
                model, case.time.stop / 10, float(case.time.step)
            ).measure()
            if plates:
                row |= {"travel": plates.positions - start, "velocity": plates.velocities}
                row |= {"angle": plates.angles, "spin": plates.spins}
                row["overlap"] = plates.deepest_overlap()
            rows.append(row)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def largest_gap(one: Series, other: Series) -> float:
    """Over all the series, each as a share of its own largest value, or of 1 if that is more."""
    gaps = [
        np.abs(one[name] - other[name]).max() / np.abs(one[name]).max(initial=1) for name in one
    ]
    return float(np.max(gaps))
