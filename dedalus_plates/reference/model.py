"""What the reference solver does alike in every geometry."""

import numpy as np

from ..plates import PlateSystem


def backward_differences(ratio: float, dt: float) -> np.ndarray:
    """∂f/∂t at the new time is new f_n - now f_{n-1} + old f_{n-2}. This gives those three.

    `ratio` is the step `dt` over the last one.
    """
    return np.array([1 + 2 * ratio, (1 + ratio) ** 2, ratio**2]) / (1 + ratio) / dt


class CollocationModel:
    """The part of a `protocol.Model` that saves, restores and frees it."""

    plates: PlateSystem | None
    _saved: tuple[str, ...]  # the attributes that the next step needs, besides the plates

    def state(self) -> dict[str, np.ndarray]:
        """Copies of all that the next step needs."""
        state = {name: np.array(getattr(self, name)) for name in self._saved}
        if self.plates is not None:
            state |= {f"plates.{name}": value for name, value in self.plates.state().items()}
        return state

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """Take up a `state()`, so that the steps to come repeat bit for bit."""
        for name in self._saved:
            setattr(self, name, np.array(state[name])[()])
        if self.plates is not None:
            own = (name for name in state if name.startswith("plates."))
            self.plates.restore({name.removeprefix("plates."): state[name] for name in own})

    def close(self) -> None:
        """Drop the arrays now, though a run's loop may still hold this object."""
        vars(self).clear()
