"""Whether a pair is the wall's velocity, or a scalar, with its outward derivative.

That is decided from the problem's equations and wall rows, and never from the names of its fields.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..stepping.constraints import evolves
from ..stepping.pencils import active_equations
from ..stepping.protocols import Field
from ..walls.system import Walls
from .advection import carrying_direction
from .wall_derivatives import AGREEMENT, WallDerivatives, multiple_of, without_small_terms
from .wall_kinds import kind_of
from .wall_pairs import WallPair, levels_of


class _WallRow(NamedTuple):
    value: np.ndarray  # the form of its left side, less any time derivative
    slope: np.ndarray  # and that form's outward derivative
    evolves: bool


class WallPhysics:
    """What a problem's equations say about the plates' wall, as forms of derivatives there.

    They are read for a wave along the periodic `axes`. Along one alone, the flow in that direction
    stands to the other fields as it does in a layer.
    """

    def __init__(self, walls: Walls, level: float, axes: Sequence[int]) -> None:
        self._layout, self._axes = walls.layout, axes
        self._derivatives = derivatives = WallDerivatives(walls.stepper, level, axes)
        layout = walls.layout
        self._kind = kind_of(layout)
        holds = layout.gather(active_equations(layout))[:, derivatives.mode]
        kept, expressions = [], []
        for equation, rows, active in zip(
            layout.problem.equations, layout.equations.rows, holds, strict=True
        ):
            side = equation["L"]
            if not (active and side and side.domain.full_bases[layout.axes[0]]):
                continue
            interior = derivatives.varies_with_height(side)
            if interior or levels_of(walls, side) == {level}:
                value = derivatives.on_wall(side) if interior else side
                expressions += [value, derivatives.outward_derivative(value)]
                kept.append((interior, bool(equation["M"]), rows.start))
        forms = derivatives.forms(expressions)

        self._forms: dict[str, np.ndarray] = {}  # of each pair and its slopes, once found
        self._constraints: list[np.ndarray] = []  # with their derivatives
        self._interior: list[np.ndarray] = []  # all equations, less their time derivatives
        self._rows: dict[int, _WallRow] = {}  # by packed equation
        for (interior, evolving, first), values, slopes in zip(
            kept, forms[::2], forms[1::2], strict=True
        ):
            if interior:
                self._interior += list(values)
                self._constraints += [] if evolving else [*values, *slopes]
            else:
                for row, (value, slope) in enumerate(zip(values, slopes, strict=True), first):
                    self._rows[row] = _WallRow(value, slope, evolving)

    @property
    def _vanishing(self) -> list[np.ndarray]:
        return self._constraints + [row.value for row in self._rows.values() if not row.evolves]

    def check_component(self, pair: WallPair) -> np.ndarray:
        """Refuse all but the velocity along a lone axis. Marks the components of the flow."""
        self._rows.pop(pair.robin.row, None)  # the plates override it
        return self._check_flow(pair)

    def check_together(
        self, flow: Sequence[WallPair], heat: WallPair | None, flow_fields: np.ndarray
    ) -> None:
        """Refuse a wrong heat pair, and a shear that leans on a row which the plates override.

        It comes last, since a wrong pair may have named the row that closes the wall.
        """
        rows = [pair.robin.row for pair in flow]
        for row in rows:
            self._rows.pop(row, None)
        if heat:
            self._rows.pop(heat.robin.row, None)
            self._check_heat(heat, flow_fields | (heat.robin.row in rows))
        for pair in flow:
            self._checked_value(pair, self._kind.flow_example, self._kind.curvature)

    def _check_flow(self, pair: WallPair) -> np.ndarray:
        """Refuse all but the velocity along the wall. Marks the components of the flow."""
        value = self._checked_value(pair, self._kind.flow_example, self._kind.curvature)
        normal = self._normal_velocity(value)
        terms = np.argwhere(value)
        field, component = self._derivatives.components[terms[0, 0]]
        order, factor = int(terms[0, 1]), value[tuple(terms[0])]
        lone_value = len(terms) == 1 and order == 0
        if lone_value and field.tensorsig:
            along = self._component_along(field)
            if along is not None and pair.robin.component is not None:
                along = 1 + pair.robin.component  # the packed radial component comes first
            tangential = component == along and self._is_velocity(field)
        else:
            tangential = normal.any()
        if not tangential:
            name = self._kind.along(self._axes[0]).name
            towards = f", in {name}," if self._layout.is_plane else ""
            raise InputError(
                f"{pair.label} is not the velocity along the wall{towards} and its shear. "
                f"Give those, as in {self._kind.flow_example}."
            )
        if lone_value and abs(factor - 1) > AGREEMENT:
            raise InputError(
                f"{pair.label} is {factor.real:.4g} times the velocity along the wall and its "
                "shear. Leave that factor out of both."
            )
        if len(terms) == 1 and order == 1:  # a stream function, of either sign
            direction = carrying_direction(self._layout, self._axes[0], field, component, order)
            if direction * self._derivatives.outward * factor.real < 0:
                raise InputError(
                    f"{pair.label} points against the velocity that the problem's right sides "
                    "advect with. Change the sign of both."
                )
        return np.abs([value, normal]).sum(axis=(0, 2)) > 0

    def _check_heat(self, pair: WallPair, flow_fields: np.ndarray) -> None:
        """Refuse all but a scalar that diffuses, and its outward derivative."""
        value = self._checked_value(pair, self._kind.heat_example)
        used = np.flatnonzero(value.any(axis=1))
        fields = [self._derivatives.components[index][0] for index in used]
        diffuses = any(form[used, 2].any() for form in self._interior)
        if flow_fields[used].any() or any(field.tensorsig for field in fields):
            fault = "belongs to the flow or to a vector"
        elif value[:, 1:].any():
            fault = "starts with a derivative"
        elif not diffuses and not any(evolves(self._layout.problem, field) for field in fields):
            fault = "is of a field that neither evolves nor diffuses, as a pressure is"
        else:
            return
        raise InputError(
            f"{pair.label} {fault}. Give the scalar that the plates hold back and its outward "
            f"derivative, as in {self._kind.heat_example}, or heat = None."
        )

    def _checked_value(self, pair: WallPair, example: str, curvature: float = 0.0) -> np.ndarray:
        """The form of the pair's first expression, if the second is its outward derivative.

        A shear is less than that by the `curvature` times the velocity.
        """
        expressions = pair.robin.expressions
        slopes = [self._derivatives.outward_derivative(each) for each in expressions]
        if pair.label not in self._forms:
            self._forms[pair.label] = np.array(self._derivatives.forms([*expressions, *slopes]))
        first, second, slope, second_slope = self._forms[pair.label][:, pair.robin.component or 0]
        slope, second_slope = slope - curvature * first, second_slope - curvature * second
        factor = multiple_of(second, slope, self._vanishing)
        if factor is not None and abs(factor - 1) <= AGREEMENT:
            return first
        if (
            factor is None
            and abs(abs(multiple_of(first, second_slope, self._vanishing) or 0) - 1) <= AGREEMENT
        ):
            raise InputError(f"{pair.label}: give the value first and its derivative second.")
        if factor is None or abs(factor.imag) > AGREEMENT * abs(factor):
            raise InputError(
                f"{pair.label}: the second is not the derivative of the first out of the fluid. "
                f"Give a value and that derivative, as in {example}."
            )
        if factor.real < 0:
            raise InputError(
                f"{pair.label}: the derivative points into the fluid. Change its sign: outwards "
                "is dy(...) on a top wall and -dy(...) on a bottom one."
            )
        raise InputError(
            f"{pair.label}: the second is {factor.real:.4g} times the derivative of the first. "
            "Leave that factor out. The argument viscosity turns the shear into a stress."
        )

    def _normal_velocity(self, value: np.ndarray) -> np.ndarray:
        """The form of a wall row whose outward derivative is a multiple of `value`, or else zero.

        By continuity, that is how a velocity along the wall stands to the velocity through it,
        and to a stream function. A diffusing scalar has no second row on the wall.
        """
        # A barely resolved density leaves small false terms in the continuity equation.
        equations = [*self._interior, *(without_small_terms(form, 0.1) for form in self._interior)]
        for held, slope, _ in self._rows.values():
            for relations in [held], *([held, form] for form in equations), self._vanishing:
                if multiple_of(value, slope, relations):
                    return held
        return np.zeros_like(value)

    def _component_along(self, field: Field) -> int | None:
        coordinates = [getattr(system, "coords", (system,)) for system in field.tensorsig]
        along = self._kind.along(self._axes[0])
        if len(coordinates) != 1 or along not in coordinates[0]:
            return None
        return coordinates[0].index(along)

    def _is_velocity(self, vector: Field) -> bool:
        """False for a magnetic field, say: another vector advects the scalars, and it does not."""
        along = {field: self._component_along(field) for field, _ in self._derivatives.components}
        vectors = {field: index for field, index in along.items() if index is not None}
        if len(vectors) == 1:
            return True
        carries = {
            f: carrying_direction(self._layout, self._axes[0], f, i, 0) for f, i in vectors.items()
        }
        return bool(carries[vector]) or not any(carries.values())
