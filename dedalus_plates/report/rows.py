"""A summary's single numbers, flat, for tables and datasets."""

import math
from collections.abc import Mapping
from typing import Any

from .text import LABELS

_PLAIN = ("covering", "commonest_formation", "dominant_degree")


def row_of(summary: Mapping[str, Any]) -> dict[str, float]:
    """Of a run or an ensemble: each average, and its error as `<name>_error`. NaN is unknown."""
    if "window" not in summary:
        return {}
    row = {f"window_{end}": summary["window"][end] for end in ("start", "stop")}
    for name in LABELS:
        if isinstance(average := summary.get(name), dict):  # a vector has no column
            row |= {name: average["mean"], f"{name}_error": average["error"]}
    row |= {name: summary[name] for name in _PLAIN if name in summary}
    if "plates" in summary:
        row["reversals"] = sum(plate["reversals"] for plate in summary["plates"])
    return {name: math.nan if value is None else float(value) for name, value in row.items()}


def ensemble_row(ensemble: Mapping[str, Any]) -> dict[str, float]:
    """The same, after the number of members that are averaged."""
    return {"members": len(ensemble["averaged"]), **row_of(ensemble)}
