"""A measured value against an expected one, and the table of such checks."""

from dataclasses import dataclass

import numpy as np

_ROW = "{:<46} {:>11} {:>14} {:>9} {:>9}  {:<6} {}"
HEADER = _ROW.format("check", "expected", "measured", "error", "allowed", "result", "source")


@dataclass(frozen=True)
class Check:
    """One row of the table. The tolerance is a share of `expected` unless `absolute`."""

    name: str
    expected: float
    measured: float
    tolerance: float
    source: str
    absolute: bool = False

    @property
    def error(self) -> float:
        return abs(self.measured - self.expected) / (1 if self.absolute else abs(self.expected))

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.tolerance)  # false for a NaN

    def __str__(self) -> str:
        return _ROW.format(
            self.name,
            f"{self.expected:.8g}",
            f"{self.measured:.8g}" if self.expected else f"{self.measured:.2e}",
            f"{self.error:.1e}",
            f"{self.tolerance:.0e} {'abs' if self.absolute else 'rel'}",
            "pass" if self.passed else "FAIL",
            self.source,
        )


@dataclass(frozen=True)
class Curve:
    """Errors against a size: one line in one panel of the convergence figure."""

    panel: str
    label: str
    sizes: np.ndarray
    errors: np.ndarray


Finding = Check | Curve
