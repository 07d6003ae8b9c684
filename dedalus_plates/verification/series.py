"""All that a run records over time, for the comparisons that should hold in all of it."""

import math
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from ..case import Case
from ..models.protocol import Model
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


def orders_in_time(
    model: Model, duration: float, step: float, state: Callable[[Model], Series]
) -> dict[str, float]:
    """How each part of the `state` converges, over `duration`, as this step is halved twice."""
    # From rest the shear grows as √t, which caps any stepper's order at 3/2. So part later.
    developed, ends = advance(model, duration, step).state(), []
    for halvings in range(3):
        model.restore(developed)
        ends.append(state(advance(model, duration, step / 2**halvings)))
    orders = {}
    for name in ends[0]:
        coarse, fine = map(np.linalg.norm, np.diff([end[name] for end in ends], axis=0))
        orders[name] = math.log2(coarse / fine)
    return orders
