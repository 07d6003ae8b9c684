"""A solver's variables and timestepper history as arrays that do not depend on the rank count."""

from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np

from ..errors import InputError
from ..parallel.spread import Spread, slab
from .layout import Layout
from .schemes import TunedStepper
from .shell.layout import ShellLayout
from .stepper import Stepper

_CLOCKS = ("steps", "count")  # the entries of a history that have no wavenumber axis
# In a script's checkpoint of a shell, each kind of solver keeps its history in its own components,
# so that it gets it back bit for bit. This says whether they are the packed ones.
_TURNED = "history_is_turned"


def saved_state(stepper: Stepper) -> dict[str, Any]:
    """Copies of `stepper.x` and the history, each indexed [..., row, part, lane].

    In three dimensions no rank may have room for them, so on several ranks they are `Spread`s.
    """
    state = {"variables": _joined(stepper.layout, np.array(stepper.x))}
    for name, values in stepper.history().items():
        if name in _CLOCKS:
            state[f"history.{name}"] = values
        elif len(values):
            state[f"history.{name}"] = _joined(stepper.layout, values)
    if _is_verbatim_shell(stepper.layout):
        state[_TURNED] = np.array(int(isinstance(stepper, TunedStepper)))
    return state


def _is_verbatim_shell(layout: Layout) -> TypeGuard[ShellLayout]:
    return isinstance(layout, ShellLayout) and not layout.turns


def _joined(layout: Layout, local: np.ndarray) -> np.ndarray | Spread:
    if layout.is_plane and layout.comm.size > 1:
        return Spread(local, local.ndim - 1, layout.local.start, layout.modes)
    return layout.gather(local)


def restore_state(stepper: Stepper, state: Mapping[str, Any], same_scheme: bool = True) -> None:
    """Take up a `saved_state`. Another scheme has no use for the history, and starts afresh."""
    layout = stepper.layout
    shape = (layout.variables.size, 2, layout.modes)
    if state["variables"].shape != shape:
        raise InputError(
            f"The saved state has {state['variables'].shape[0]} coefficients for each of "
            f"{state['variables'].shape[2]} wavenumbers, and this problem has {shape[0]} for each "
            f"of {shape[2]}. Use the variables and the resolution that it was saved with."
        )
    stepper.x[:] = slab(state["variables"], -1, layout.local)
    history = {}
    for key, values in state.items():
        name = key.removeprefix("history.")
        if name != key:
            history[name] = values if name in _CLOCKS else slab(values, -1, layout.local)
    turned = isinstance(stepper, TunedStepper)
    if _is_verbatim_shell(layout) and state[_TURNED] != turned:
        for name in history.keys() - _CLOCKS:
            history[name] = np.array([layout.recast(each, turned) for each in history[name]])
    stepper.set_history(history if same_scheme else {})
