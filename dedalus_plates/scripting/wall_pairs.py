"""A script's pair of wall expressions: its wall, its row, and what the plates do to that row."""

import copy

import numpy as np

from ..errors import InputError
from ..messages import warn
from ..plates.arguments import as_real
from ..stepping.protocols import Operand
from ..walls.blanket import Pair
from ..walls.responses import Responder
from ..walls.robin import NoWallRow, robins
from ..walls.system import Walls
from .wall_derivatives import interpolations
from .wall_kinds import is_pair, kind_of


class WallPair:
    """Two expressions on one wall, of which one has a wall row, or else an InputError.

    A pair of vectors has the `robin` of its first component, and gives all as its `components`.
    """

    def __init__(self, walls: Walls, name: str, pair: Pair, example: str, vectors: bool) -> None:
        self.label, self._walls = f"{name} = {pair!r}", walls
        if not is_pair(pair):
            raise InputError(
                f"{self.label}: give two wall expressions, a value and its outward derivative, "
                f"as in {example}."
            )
        try:
            self.robin = robins(walls.stepper, pair, lambda i, x, t: x, walls.rows)[0]
        except NoWallRow as error:  # a wrong pair has none either, and a new row would not mend it
            raise InputError(f"{error} First check that {name} is like {example}.") from None
        if vectors != (self.robin.component is not None):
            given, wanted = ("scalars", "vectors") if vectors else ("vectors", "scalars")
            raise InputError(f"{self.label} are {given}. Give two {wanted}, as in {example}.")
        levels = set().union(*(levels_of(walls, each) for each in self.robin.expressions))
        bottom, top = walls.layout.chebyshev.bounds
        if not levels or levels - {bottom, top}:
            raise InputError(
                f"{self.label} is not on a wall. Evaluate both at the height {bottom:g} or {top:g}."
            )
        if len(levels) > 1:
            raise InputError(f"{self.label} is on two walls. Evaluate both on the plates' wall.")
        (self.level,) = levels
        if walls.layout.radius and self.level != top:
            raise InputError(
                f"{self.label} is on the inner wall, and plates float on the outer one. Evaluate "
                f"both at the radius {top:g}."
            )

    def components(self) -> list["WallPair"]:
        parts = [copy.copy(self) for _ in self.robin.components]
        for part, robin in zip(parts, self.robin.components, strict=True):
            part.robin = robin
        return parts

    def refuse_free_drift(self) -> None:
        layout = self._walls.layout
        solves = self._walls.stepper.implicit.factorise(1.0, 1.0)
        speed, shear = np.abs(Responder(layout, [self.robin]).responses(solves).symbols[0, :, 0])
        kind = kind_of(layout)
        rigid, wave = kind.rigid_lane, kind.longest_wave(range(len(layout.periodic)))
        if speed[rigid] * shear[wave] > 1e8 * speed[wave] * shear[rigid]:
            raise InputError(kind.drift_advice)

    def open_value(self) -> float:
        """The value that the problem's own wall row gives to the open wall."""
        value = as_real(self._right_side)
        if self.robin.row_expression != 0 or value is None:
            raise InputError(
                f"{self.label}: the problem's wall row does not set the temperature to a number. "
                "Give surface_temperature, the temperature of the open wall."
            )
        return value / self.robin.multiple

    def refuse_forcing(self) -> None:
        if as_real(self._right_side) != 0:
            raise InputError(
                f"{self.label}: the problem's wall row has the right side {self._right_side}, but "
                "the open wall between plates is stress-free. Write that row with '= 0'."
            )

    def warn_of_freed_lid(self) -> None:
        if self.robin.row_expression == 0:
            warn(
                None,
                f"{self.label}: the problem's wall row holds the wall at rest, but plates override "
                "it, and the open wall between them is stress-free. If you mean that, write the "
                "row for the shear. A Stokes flow with two free walls needs this row as it is.",
            )

    @property
    def _right_side(self) -> object:
        layout = self._walls.layout
        equations = zip(layout.problem.equations, layout.equations.rows, strict=True)
        return next(equation["RHS"] for equation, rows in equations if self.robin.row < rows.stop)


def levels_of(walls: Walls, expression: Operand) -> set[float]:
    """The heights at which an expression takes the variables."""
    bottom, top = walls.layout.chebyshev.bounds
    named = {"left": bottom, "right": top, "center": (bottom + top) / 2}
    places = interpolations(expression, walls.layout.problem.variables)
    heights = {
        named[at] if isinstance(at, str) else float(at) for at in (p.position for p in places)
    }
    near = 1e-12 * (top - bottom)
    return {next((end for end in (bottom, top) if abs(end - at) <= near), at) for at in heights}
