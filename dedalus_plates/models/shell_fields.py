"""The shell's packed variables, to and from the spectra of `geometry/harmonics.py`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.spectra import resize
from .profiles import chebyshev_norms

if TYPE_CHECKING:
    from ..stepping.shell.layout import ShellLayout
    from .protocol import Start

# The toroidal amplitudes of the orders 0 and 1 of the degree 1, on a sphere of radius 1 that turns
# about x, y or z at the rate 1.
_TURNS = math.sqrt(4 * math.pi / 3) * np.array([[0, 0, -math.sqrt(2)], [1, -1j, 0]])


class ShellFields:
    """Views of θ as [degree in y, part, lane], and of u as [component, degree in y, part, lane].

    `fields` are the packed rows of each of the problem's variables. All ranks call each method.
    """

    def __init__(self, layout: ShellLayout, fields: Sequence[np.ndarray]) -> None:
        names = (variable.name for variable in layout.problem.variables)
        rows = dict(zip(names, fields, strict=True))
        self.layout, self.theta, self._core = layout, rows["θ"], rows.get("w")
        self.u = rows["u"].reshape(3, *self.theta.shape)
        self._norms, self._inner = chebyshev_norms(len(self.theta)), layout.shell.radii[0]

    def take_up(self, start: Start) -> None:
        shape = self.layout.degree_count, self.layout.order_count, len(self._norms)
        self._write(self.theta, resize(np.asarray(start.temperature), *shape) * self._norms)
        if start.velocity is not None:
            self._write(self.u, resize(start.velocity, *shape) * self._norms[:, None])
        if self._core is not None:
            modes = np.zeros((*shape[:2], 3), complex)
            modes[1, :2, 2] = self._inner * _TURNS @ np.broadcast_to(start.core_spin, 3)
            self._write(self._core, modes)

    def temperature(self) -> np.ndarray:
        return self._read(self.theta) / self._norms

    def velocity(self) -> np.ndarray:
        return self._read(self.u) / self._norms[:, None]

    def core_spin(self) -> np.ndarray | None:
        """About x, y and z, if the core is free."""
        if self._core is None:
            return None
        amplitudes = self._read(self._core)[1, :2, 2] / self._inner
        return (amplitudes @ _TURNS.conj()).real / np.sum(abs(_TURNS) ** 2, axis=0)

    def _write(self, rows: np.ndarray, modes: np.ndarray) -> None:
        """Fill [..., part, lane] from [l, m, ...], whose other axes are in the reverse order."""
        layout = self.layout
        orders = layout.orders[layout.local]
        own = modes[layout.degrees[layout.local], orders].T
        rows[..., 0, :], rows[..., 1, :] = own.real, own.imag * (orders > 0)

    def _read(self, rows: np.ndarray) -> np.ndarray:
        layout, whole = self.layout, self.layout.gather(rows).T
        modes = np.zeros((layout.degree_count, layout.order_count, *whole.shape[2:]), complex)
        modes[layout.degrees, layout.orders] = whole[:, 0] + 1j * whole[:, 1]
        return modes
