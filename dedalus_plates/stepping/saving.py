"""A solver's variables and timestepper history as arrays that do not depend on the rank count."""

import numpy as np

from ..errors import InputError
from .stepper import Stepper

_CLOCKS = ("steps", "count")  # the entries of a history that have no wavenumber axis


def saved_state(stepper: Stepper) -> dict[str, np.ndarray]:
    """Copies of `stepper.x` and the history, each indexed [..., row, part, wavenumber]."""
    state = {"variables": np.array(stepper.layout.gather(stepper.x))}
    for name, values in stepper.history().items():
        if name in _CLOCKS:
            state[f"history.{name}"] = values
        elif len(values):
            state[f"history.{name}"] = stepper.layout.gather(values)
    return state


def restore_state(stepper: Stepper, state: dict[str, np.ndarray], same_scheme: bool = True) -> None:
    """Take up a `saved_state`. Another scheme has no use for the history, and starts afresh."""
    layout = stepper.layout
    shape = (layout.variables.size, 2, layout.modes)
    if state["variables"].shape != shape:
        raise InputError(
            f"The saved state has {state['variables'].shape[0]} coefficients for each of "
            f"{state['variables'].shape[2]} wavenumbers, and this problem has {shape[0]} for each "
            f"of {shape[2]}. Use the variables and the resolution that it was saved with."
        )
    stepper.x[:] = state["variables"][..., layout.local]
    history = {}
    for key, values in state.items():
        name = key.removeprefix("history.")
        if name != key:
            history[name] = values if name in _CLOCKS else values[..., layout.local]
    stepper.set_history(history if same_scheme else {})
