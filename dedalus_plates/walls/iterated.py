"""The solver for a group of conditions on a wall of two dimensions.

Of each condition's two expressions, one is the unknown σ and the other is Sσ + b, where S acts on
each mode alone. Where only σ enters the condition it is known at once, so plates leave only their
own nodes.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..errors import RunError
from ..geometry.wall import Nodes
from ..kernels.cache import kernel
from .krylov import Krylov
from .nodal import NodalSystem
from .plate_coupling import PlateCoupling
from .robin import FreeDrive, Robin
from .state import NOT_UNIQUE, WallState, apply_data


class GroupTransform(Protocol):
    """Between values [field, node] and complex amplitudes [field, lane], in the `lanes` in use."""

    @property
    def lanes(self) -> np.ndarray: ...

    def modes(self, values: np.ndarray) -> np.ndarray: ...

    def values_of(self, amplitudes: np.ndarray) -> np.ndarray: ...


class NodalOperator(Protocol):
    """S on the nodes."""

    @property
    def local(self) -> np.ndarray:
        """For each field, S on what the nodes hold and the modes do not, or else 0."""

    @property
    def mean_inverse(self) -> np.ndarray:
        """For each field, an estimate of s / S on a smooth σ."""

    def restricted(self, terms: np.ndarray) -> tuple[NodalSystem | None, np.ndarray]:
        """The system for these `terms` [field, (p, q, g), node], and σ on all other nodes."""


class IteratedSurface(Protocol):
    @property
    def nodes(self) -> Nodes: ...

    @property
    def krylov(self) -> Krylov: ...

    def operator(
        self, symbol: np.ndarray, members: list[Robin], unknowns: np.ndarray, alike: np.ndarray
    ) -> NodalOperator:
        """S for a `symbol` [a, b, lane], from the `unknowns` of these conditions to the others."""


class IteratedGroup:
    """Conditions that need each other, at one step size.

    The `symbols` are of all modes, but this rank's state and transform have only those `held`.
    """

    _symbol: np.ndarray
    _inverse: np.ndarray

    def __init__(
        self,
        surface: IteratedSurface,
        transform: GroupTransform,
        numbers: list[int],
        conditions: list[Robin],
        symbols: np.ndarray,
        held: slice = slice(None),
    ) -> None:
        self._surface, self._numbers, self._symbols = surface, numbers, symbols
        self._transform = transform
        self._conditions = members = [conditions[number] for number in numbers]
        # A Stokes flow between free walls has no mean shear to give, and then takes the speed.
        for choice in 0, -1:
            self._unknowns = np.array([member.unknowns[choice] for member in members])
            sizes = self._eliminate(transform.lanes.ravel())
            if (sizes <= 1e9 * np.median(sizes, axis=0)).all():
                break
        if not np.isfinite(sizes).all():
            raise RunError(NOT_UNIQUE)
        kinds = np.array([conditions.index(member.components[0]) for member in members])
        self._alike = kinds[:, None] == kinds  # the components of a vector share their units
        self._operator = surface.operator(self._symbol, members, self._unknowns, self._alike)
        self._symbols, self._symbol, self._inverse = (
            np.ascontiguousarray(each[..., held]) for each in (symbols, self._symbol, self._inverse)
        )
        # S is `local` at each node, plus this in the modes.
        self._nonlocal = self._symbol - np.diag(self._operator.local)[:, :, None]

    def _eliminate(self, lanes: np.ndarray) -> np.ndarray:
        """Find S, and the wall rows' data for a unit σ, in each mode. Gives |S|'s diagonal."""
        own, other = (
            self._symbols[self._numbers, expressions][:, self._numbers]
            for expressions in (self._unknowns, 1 - self._unknowns)
        )
        self._inverse = _inverses(own, lanes)
        self._symbol = np.einsum("abk,bck->ack", other, self._inverse)
        return np.abs(np.diagonal(self._symbol)[lanes])

    def meet(self, state: WallState, time: float) -> list[int]:
        """Find the data, and list the conditions whose B is up to date in `state.values`."""
        numbers, unknowns, transform = self._numbers, self._unknowns, self._transform
        terms = np.empty((len(numbers), 3, self._surface.nodes.count))
        for row, condition, unknown in zip(terms, self._conditions, unknowns, strict=True):
            given = condition.terms(self._surface.nodes.x, time)
            row[0], row[1] = given[unknown], given[1 - unknown]
            row[2] = 0 if condition.free_drive else given[2]
        own, other = _amplitudes(state.traces, np.array(numbers), unknowns)
        system, values = self._operator.restricted(terms)
        if system is not None:
            if values.any():
                add_product(self._nonlocal, transform.modes(values), 1.0, other)
            add_product(self._symbol, own, -1.0, other)
            self._solve(system, terms, transform.values_of(other), values)
        data = np.zeros_like(own)
        add_product(self._inverse, transform.modes(values) - own, 1.0, data)
        for number, unknown, modes, nodal in zip(numbers, unknowns, data, values, strict=True):
            state.data[number], state.values[number, unknown] = modes, nodal
            apply_data(state, self._symbols, number)
        return [number for number, unknown in zip(numbers, unknowns, strict=True) if unknown]

    def _solve(
        self, system: NodalSystem, terms: np.ndarray, rest: np.ndarray, values: np.ndarray
    ) -> None:
        """Complete σ in `values`, where the other expressions are `rest` so far."""
        nodes, krylov = system.nodes, self._surface.krylov
        side = system.factors[2] * (terms[:, 2] - terms[:, 1] * rest).take(nodes, axis=1)
        if not self._alike.all():
            sizes = np.sqrt(self._alike @ (side**2).sum(axis=1))
            system.sizes[:] = np.maximum(sizes, 1e-8 * sizes.max() or 1.0)
            side /= system.sizes[:, None]
        driven = [i for i, condition in enumerate(self._conditions) if condition.free_drive]
        if not driven:
            values[:, nodes] = krylov.solve(system, side)
            return
        drive = self._conditions[driven[0]].free_drive
        assert drive is not None
        solution = None
        if self._unknowns[driven].all():
            places = np.full(values.shape, -1)
            places[:, nodes] = np.arange(side.size).reshape(side.shape)
            coupling = PlateCoupling(
                drive, system, places[driven].ravel(), self._operator.mean_inverse
            )
            solution = krylov.solve_with(system, side, coupling)
        if solution is None:
            values[:, nodes] = krylov.solve(system, side)
            values += self._each_motion(system, terms, drive, driven, (values, rest))
        else:
            values[:, nodes] = solution
        drive.end_balance()

    def _each_motion(
        self,
        system: NodalSystem,
        terms: np.ndarray,
        drive: FreeDrive,
        driven: Sequence[int],
        at_rest: tuple[np.ndarray, np.ndarray],
    ) -> np.ndarray:
        """What the plates' motion adds to σ, by a solve for each. `at_rest` is σ and b."""
        footprints, transform, nodes = drive.footprints(), self._transform, system.nodes
        local = self._operator.local[:, None]

        def others(values: np.ndarray) -> np.ndarray:
            modes = transform.modes(values)
            return transform.values_of(np.einsum("abk,bk->ak", self._nonlocal, modes))

        def loads(values: np.ndarray, other: np.ndarray) -> np.ndarray:
            shear = np.where(self._unknowns[:, None], values, other + local * values)
            return footprints.loads(shear[driven].ravel())

        def caused_by(velocities: np.ndarray) -> np.ndarray:
            moved, shape = terms.copy(), (len(driven), terms.shape[2])
            items = np.repeat(velocities, np.diff(footprints.starts)) * footprints.shapes
            moved[:, 2] = 0
            moved[driven, 2] = np.bincount(footprints.nodes, items, np.prod(shape)).reshape(shape)
            values = self._operator.restricted(moved)[1]
            side = (moved[:, 2] - moved[:, 1] * others(values))[:, nodes] * system.factors[2]
            values[:, nodes] = self._surface.krylov.solve(system, side / system.sizes[:, None])
            return values

        units = map(caused_by, np.eye(len(footprints.starts) - 1))
        drive.set_resistance(np.array([loads(unit, others(unit)) for unit in units]).T.copy())
        values, rest = at_rest
        inside = np.zeros_like(values)
        inside[:, nodes] = values[:, nodes]
        return caused_by(drive.velocities_under(loads(values, rest + others(inside)), 0.0))


def _inverses(matrices: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    """Of matrices [a, b, lane] in these lanes, and zero in the others. A singular one gives NaN."""
    inverses, chosen = np.zeros_like(matrices), matrices[..., lanes]
    with np.errstate(all="ignore"):
        if len(chosen) == 1:
            inverses[..., lanes] = 1 / chosen
        elif len(chosen) == 2:  # LAPACK would take longer than a step of the wall
            (a, b), (c, d) = chosen
            inverses[..., lanes] = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        else:
            try:
                inverses[..., lanes] = np.linalg.inv(chosen.T).T
            except np.linalg.LinAlgError:
                inverses[:] = np.nan
    return inverses


@kernel
def _amplitudes(traces: np.ndarray, numbers: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
    """The complex modes of these conditions, [(σ, the other expression), condition, lane]."""
    modes = np.empty((2, len(numbers), traces.shape[3]), np.complex128)
    for other in range(2):
        for i, number in enumerate(numbers):
            real, imag = traces[number, unknowns[i] ^ other]
            for k in range(len(real)):
                modes[other, i, k] = complex(real[k], imag[k])
    return modes


@kernel(fastmath={"contract"})
def add_product(matrix: np.ndarray, modes: np.ndarray, sign: float, total: np.ndarray) -> None:
    """total[a] += sign Σ_b matrix[a, b] modes[b], lane by lane."""
    for a in range(len(total)):
        for b in range(len(modes)):
            factors, given, sums = matrix[a, b], modes[b], total[a]
            for k in range(len(sums)):
                product = factors[k] * given[k]
                sums[k] += complex(sign * product.real, sign * product.imag)
