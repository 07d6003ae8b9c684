"""What the solvers of one wall system read and write, and how a solution is handed back."""

from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel

TOLERANCE = 1e-13  # on a condition's residual, relative to that before the solve
SLACK = 1e-3  # until the last pass, contacts are solved only to this share of the residual
NOT_UNIQUE = (
    "The wall conditions have no unique solution. Check that alpha and beta are nowhere both "
    "zero, and that the conditions fix each field's mean."
)


class WallState(NamedTuple):
    """Each condition is α A + β B = g, and its `terms` are α, β and g at the nodes."""

    traces: np.ndarray  # [condition, (A, B), part, mode]
    values: np.ndarray  # [condition, (A, B), node]
    data: np.ndarray  # [condition, mode], complex: ξ, the wall row's data, in `Responses`' units


@kernel(fastmath={"contract"})
def apply_data(state: WallState, symbols: np.ndarray, driven: int) -> None:
    """traces[c, e] += symbols[c, e, driven] data[driven], mode by mode."""
    traces, modes = state.traces, state.data[driven]
    for condition in range(len(traces)):
        for expression in range(2):
            for k in range(len(modes)):
                change = symbols[condition, expression, driven, k] * modes[k]
                traces[condition, expression, 0, k] += change.real
                traces[condition, expression, 1, k] += change.imag


def is_definite(symbol: np.ndarray) -> bool:
    """Whether a symbol is real and not negative, to round-off, and not zero throughout."""
    noise = 1e-13 * np.abs(symbol).max()
    return bool(noise > 0 and np.abs(symbol.imag).max() <= noise and symbol.real.min() >= -noise)
