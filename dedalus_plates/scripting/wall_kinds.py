"""What the checks of a script's pairs need to know of its kind of wall, and what they advise."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from ..errors import InputError
from ..stepping.layout import Layout
from ..stepping.protocols import Coordinate
from ..stepping.shell.layout import ShellLayout
from ..walls.blanket import Pair

_CURVED_HEAT = "('T(r=R)', 'radial(grad(T)(r=R))')"
_CURVED_FLOW = (
    "('{0}(u(r=R))', '{0}(radial(strain(r=R)))'), with strain = grad(u) + trans(grad(u)). "
    "On a curved wall the shear is r ∂r(u / r), and not ∂r u"
)
_CURVED_DRIFT = (
    "Massless plates and this flow can turn together at any speed. Make the inner wall no-slip. "
    "Or add a force proportional to r, with its strength as a variable, and an equation that holds "
    "the fluid's angular momentum at zero."
)


def is_pair(given: object) -> bool:
    return isinstance(given, tuple | list | np.ndarray) and len(given) == 2


class WallKind:
    """A straight wall with one periodic axis. The others say how they differ."""

    heat_example = "('T(y=1)', 'dy(T)(y=1)')"
    flow_example = "('(u@ex)(y=1)', 'dy(u@ex)(y=1)'), or ('dy(psi)(y=1)', '-w(y=1)')"
    takes_vectors = False
    rigid_lane = 0  # that in which a fluid can move as a whole

    def __init__(self, layout: Layout) -> None:
        self._layout: Any = layout
        self.curvature = 1 / layout.radius if layout.radius else 0.0

    def flow_pairs(self, flow: Pair | Sequence[Pair]) -> dict[str, Pair]:
        """By name, with one for each periodic axis."""
        return {"flow": cast(Pair, flow)}

    def along(self, axis: int) -> Coordinate:
        return self._layout.periodic[axis].coord

    def longest_wave(self, axes: Sequence[int]) -> int:
        """The lane with the index 1 on these periodic axes and 0 on any other, or the nearest."""
        wanted = np.isin(range(len(self._layout.periodic)), axes)
        return int(np.abs(self._layout.indices - wanted[:, None]).sum(axis=0).argmin())

    def sharing_matrices(self, mode: int) -> np.ndarray:
        """Which of this rank's lanes have the pencil of that one."""
        indices = self._layout.indices
        return (np.abs(indices[:, self._layout.local]) == indices[:, [mode]]).all(axis=0)

    def trial_wave(self, axis: int) -> tuple[np.ndarray, np.ndarray | float, np.ndarray]:
        """On this rank's grid: a wave's phase along an axis, a smooth amplitude, and the height."""
        layout, basis = self._layout, self._layout.periodic[axis]
        x, y = layout.problem.dist.local_grids(basis, layout.chebyshev)
        return 2 * np.pi * x / np.ptp(basis.bounds), 1.0, y

    @property
    def drift_advice(self) -> str:
        names = [f"n{basis.coord.name}" for basis in self._layout.periodic]
        waves = " or ".join(f"{name} != 0" for name in names)
        mean = " and ".join(f"{name} == 0" for name in names)
        return (
            "Massless plates and this flow can drift together at any speed. Fix the drift: "
            f"give the other wall's stress row the condition '{waves}', and add the equation "
            f"\"integ(u@ex, '{self._layout.chebyshev.coord.name}') = 0\" with the condition "
            f"'{mean}'" + (", and likewise for the other component." if names[1:] else ".")
        )


class _Plane(WallKind):
    flow_example = "(('(u@ex)(y=1)', 'dy(u@ex)(y=1)'), ('(u@ez)(y=1)', 'dy(u@ez)(y=1)'))"

    def flow_pairs(self, flow: Pair | Sequence[Pair]) -> dict[str, Pair]:
        if not (is_pair(flow) and all(map(is_pair, flow))):
            raise InputError(
                f"flow = {flow!r}: this wall has two periodic axes. Give the velocity and its "
                f"outward derivative along each, as in {self.flow_example}."
            )
        return {f"flow[{axis}]": cast(Pair, pair) for axis, pair in enumerate(flow)}


class _Ring(WallKind):
    heat_example, flow_example = _CURVED_HEAT, _CURVED_FLOW.format("azimuthal")
    drift_advice = _CURVED_DRIFT


class _Sphere(WallKind):
    heat_example, flow_example = _CURVED_HEAT, _CURVED_FLOW.format("angular")
    drift_advice = _CURVED_DRIFT
    takes_vectors = True
    rigid_lane = 1

    def flow_pairs(self, flow: Pair | Sequence[Pair]) -> dict[str, Pair]:
        if is_pair(flow) and any(map(is_pair, flow)):
            raise InputError(
                f"flow = {flow!r}: a sphere takes one pair of vectors, as in {self.flow_example}."
            )
        return super().flow_pairs(flow)

    def along(self, axis: int) -> Coordinate:
        return self._layout.shell.coordsys.azimuth

    def longest_wave(self, axes: Sequence[int]) -> int:
        """Of the degree 2, since a problem may treat rigid rotations in a way of their own."""
        return int(self._layout.firsts[min(2, self._layout.degree_count - 1)])

    def sharing_matrices(self, mode: int) -> np.ndarray:
        return self._layout.degrees[self._layout.local] == self._layout.degrees[mode]

    def trial_wave(self, axis: int) -> tuple[np.ndarray, np.ndarray | float, np.ndarray]:
        azimuth, colatitude, r = self._layout.problem.dist.local_grids(self._layout.shell)
        return azimuth, np.sin(colatitude), r


def kind_of(layout: Layout) -> WallKind:
    if isinstance(layout, ShellLayout):
        return _Sphere(layout)
    return (_Ring if layout.radius else _Plane if layout.is_plane else WallKind)(layout)
