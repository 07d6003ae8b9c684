"""The wall of a shell, which has more nodes than harmonics.

A condition holds at every node, but for expressions with a *remainder*: a part that the harmonics
cannot hold. In that part B is a fixed multiple κ of A, as in a wave a few times shorter than the
shortest harmonic. So the harmonics alone meet the condition in projection,

    P [(α A + β B - g) / (α + κ β)] = 0.

κ does not depend on the step, or a run would not converge in it. The condition is symmetric and
only ever takes energy out. A plate is moved by the shear with its remainder, which vanishes on
open wall and has the torque that the fluid feels.
"""

import math

import numpy as np
from ducc0.fft import good_size
from numpy.typing import ArrayLike

from ..geometry.sphere import Sphere
from ..geometry.sphere_transform import SphereTransform
from ..stepping.protocols import Solver
from ..stepping.shell.layout import ShellLayout
from ..stepping.stock import stepper_of
from .iterated import IteratedGroup
from .krylov import Krylov
from .responses import Responder
from .robin import Robin
from .sphere_system import SphereOperator, search

# Latitudes for each degree. With 1, a cap's speed depends thirty times as much on where it is.
PADDING = 3 / 2
SHORTER = 3  # the remainder's wave, beside the shortest harmonic


class OnSphere:
    """A `system.Surface` on which tangential vectors are (east, north)."""

    axes, has_remainder = ("lon", "lat"), True
    is_shared = False

    def __init__(self, solver: Solver, layout: ShellLayout) -> None:
        self._solver, self._layout, self.krylov = solver, layout, Krylov(search)
        self.wall = Sphere(float(layout.shell.radii[1]))
        rings = good_size(math.ceil(PADDING * layout.degree_count), True)
        self.counts = 2 * rings, rings
        self.nodes = self.wall.nodes(self.counts)
        self._zonal = layout.firsts[:-1]
        lanes = self._zonal[:, None] + np.arange(layout.order_count)
        self.transform = SphereTransform(self.counts, lanes, layout.modes)
        self._ratios: dict[Robin, float] = {}

    def place_nodes(self, origin: ArrayLike | None) -> None:
        """They stay where they are, as no turn of a sphere could follow all of a start's."""

    def group(
        self, numbers: list[int], conditions: list[Robin], symbols: np.ndarray
    ) -> IteratedGroup:
        symbols = symbols.copy()
        for number in numbers:
            if conditions[number].component is not None:
                symbols[number, :, number, 0] = 1  # no vector is of degree 0, so any number will do
        fields = _Fields(self.transform, [conditions[n] for n in numbers], self._layout.modes)
        return IteratedGroup(self, fields, numbers, conditions, symbols)

    def operator(
        self, symbol: np.ndarray, members: list[Robin], unknowns: np.ndarray, alike: np.ndarray
    ) -> SphereOperator:
        ratios = np.array([self._ratio(member.components[0]) for member in members])
        local = np.divide(1, ratios, out=ratios, where=(unknowns == 1) & (ratios != 0))
        fields = _Fields(self.transform, members, self._layout.modes)
        return SphereOperator(fields, symbol, local, alike, self._zonal)

    def _ratio(self, condition: Robin) -> float:
        """κ, which is B / A in the remainder."""
        if condition.is_slope:
            return SHORTER * self._layout.degree_count / self.wall.radius
        if condition not in self._ratios:
            self._ratios[condition] = self._extrapolated_ratio(condition)
        return self._ratios[condition]

    def _extrapolated_ratio(self, condition: Robin) -> float:
        """For expressions of any kind: from their answer to a long step, as a power of the degree.

        It is 0 if the condition's wall row moves only one of them.
        """
        solves = stepper_of(self._solver).implicit.factorise(1.0, 1.0)
        first, second = Responder(self._layout, [condition]).responses(solves).symbols[0, :, 0]
        lanes = self._zonal[[len(self._zonal) // 2, -1]]
        with np.errstate(all="ignore"):
            middle, highest = second[lanes] / first[lanes]
            power = np.clip(np.round(np.log2(abs(highest / middle))), -2, 2)
        ratio = np.copysign(abs(highest), highest.real) * SHORTER**power
        return float(ratio) if np.isfinite(ratio) else 0.0


class _Fields:
    """The transform of a group's scalars and vectors, each in its own way."""

    def __init__(self, transform: SphereTransform, members: list[Robin], count: int) -> None:
        self._transform, self.lanes = transform, np.arange(count)
        self._parts = [
            slice(i, i + len(member.components))
            for i, member in enumerate(members)
            if not member.component
        ]

    def modes(self, values: np.ndarray) -> np.ndarray:
        return _joined([self._transform.modes(values[part]) for part in self._parts])

    def values_of(self, amplitudes: np.ndarray) -> np.ndarray:
        return _joined([self._transform.values_of(amplitudes[part]) for part in self._parts])


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
