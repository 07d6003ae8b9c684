"""Sums turned into passes across and along the layer.

A trip to the grid and back is a *level*: a Chebyshev pass, then Fourier passes with NumPy's
functions between them. All that does not vary from step to step goes into a second program, which
runs only when a script has changed one of its fields.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from ...parallel.transposes import Planes
from .chebyshev import UNCHANGED, ChebyshevPass, MapTerm
from .fourier import FourierPass
from .fourier_kernel import ONES
from .grid import Grid
from .mirror import MirrorPass, parity_of
from .plane import PlanePass
from .polynomials import Polynomials
from .sums import (
    IN_KERNEL,
    Coefficients,
    Crossings,
    Function,
    Graph,
    GridValues,
    Multiplier,
    Node,
    One,
    Product,
    Spectral,
    Sum,
    Term,
    Truncation,
    Weight,
    alone,
    stage_of,
)
from .tables import Rows, Weights, local_rows


class Sources(Protocol):
    """Where a program finds what it does not compute."""

    graph: Graph
    polynomials: Polynomials

    def rows(self, source: Coefficients | One) -> Rows: ...

    def values(self, atom: GridValues | Crossings) -> np.ndarray: ...

    def value(self, weight: Weight) -> float: ...


class Program:
    """Fills each of `in_rows` with a spectral sum, and each of `on_grid` with any sum."""

    def __init__(
        self,
        grid: Grid,
        sources: Sources,
        in_rows: Sequence[tuple[Sum, Rows]],
        on_grid: Sequence[tuple[Sum, np.ndarray]],
        split_off_steady: bool = True,
    ) -> None:
        self.grid, self.sources, self.weights = grid, sources, Weights()
        self._splits = split_off_steady
        self._steady_rows: dict[Truncation, Rows] = {}
        self._steady_values: dict[Sum, np.ndarray] = {}
        self._truncations: dict[Truncation, Rows] = {}
        outputs = [values for values, _ in (*in_rows, *on_grid)]
        self._top = max((self.level_of(values) for values in outputs), default=0)

        combined = [
            (self.map_terms(values), self._holding(values, rows)) for values, rows in in_rows
        ]
        levels: list[_Level] = []
        for number in reversed(range(self._top + 1)):
            truncated = [each for each in self._truncations if each.level == number + 1]
            stored = [pair for pair in on_grid if self.level_of(pair[0]) == number]
            levels.insert(0, _Level(self, truncated, stored))
        self._planes: list[Planes] = []
        self._steps = list(self._link(levels, combined))
        self.transforms = sum(level.transforms for level in levels)  # along x, of a whole field
        self._follows_constants = bool(self.weights.factors())
        self.weights.refresh(sources.value)

        self.steady = None
        if self._steady_rows or self._steady_values:
            spectral = [(sources.graph.spectral(t), rows) for t, rows in self._steady_rows.items()]
            self.steady = Program(grid, sources, spectral, [*self._steady_values.items()], False)

    def run(self, constants_changed: bool = True) -> None:
        if constants_changed and self._follows_constants:
            self.weights.refresh(self.sources.value)
        for step in self._steps:
            step()

    def _link(
        self, levels: list[_Level], combined: list[tuple[list[MapTerm], Rows]]
    ) -> Iterator[Callable[[], object]]:
        grid = self.grid
        shared = None
        if grid.layout.comm.size == 1:  # a row's results then take the place of its factors
            shared = grid.planes(
                max(max(len(each.profiles), len(each.truncated)) for each in levels)
            )
        arrived: list[tuple[Planes, int, Rows]] = []
        for level in levels:
            inbound = shared or grid.planes(len(level.profiles))
            outbound = shared or grid.planes(len(level.truncated))
            self._planes += [inbound, outbound]  # the passes hold only their places
            chebyshev = ChebyshevPass(grid, self.sources.polynomials, self.weights)
            for terms, rows in combined if level is levels[-1] else ():
                due = [job for job in arrived if any(job[2] is term.source for term in terms)]
                for job in due:
                    chebyshev.from_grid(*job)
                arrived = [job for job in arrived if not any(job is done for done in due)]
                chebyshev.combine(terms, rows)
            for job in arrived:
                chebyshev.from_grid(*job)
            for plane, terms in level.profiles.values():
                chebyshev.to_grid(terms, inbound, plane)
            chebyshev.finish()
            self.last_pass = chebyshev
            yield chebyshev.run
            if level.profiles and not shared:
                yield inbound.to_rows
            yield from level.steps(inbound, outbound)
            if level.truncated and not shared:
                yield outbound.to_lanes
            arrived = [(outbound, i, self._truncations[t]) for i, t in enumerate(level.truncated)]

    def is_steady(self, values: Sum) -> bool:
        return self._splits and not values.varies

    def level_of(self, values: Sum) -> int:
        return 0 if self.is_steady(values) else stage_of(values.nodes())[0]

    def steady_values(self, values: Sum) -> np.ndarray:
        if values not in self._steady_values:
            self._steady_values[values] = self.grid.zeros()
        return self._steady_values[values]

    def map_terms(self, values: Sum) -> list[MapTerm]:
        terms = []
        for weight, atom in values.terms:
            assert isinstance(atom, One | Spectral)
            if isinstance(atom, One):
                terms.append(MapTerm(weight, self.sources.rows(atom), UNCHANGED, ()))
            else:
                multipliers = ((1.0, atom.multiplier),)
                terms.append(MapTerm(weight, self._rows(atom.source), multipliers, atom.steps))
        return terms

    def _rows(self, source: Coefficients | Truncation | One) -> Rows:
        if not isinstance(source, Truncation):
            return self.sources.rows(source)
        steady, size = self.is_steady(alone(source)), self.sources.polynomials.size
        known = self._steady_rows if steady else self._truncations
        if source not in known:
            fleeting = not steady and source.level == self._top
            known[source] = (
                local_rows(size, 0)
                if fleeting
                else self._holding(source.values, Rows(self.grid.layout.zeros(size), 0))
            )
        return known[source]

    def _holding(self, values: Sum, rows: Rows) -> Rows:
        layout = self.grid.layout
        return rows._replace(parity=parity_of(layout, values)) if layout.is_mirrored else rows


class _Level:
    """The work on the grid of one trip, and the `profiles` that it needs transformed in y."""

    def __init__(
        self, program: Program, truncated: list[Truncation], stored: list[tuple[Sum, np.ndarray]]
    ) -> None:
        self.program, self.truncated = program, truncated
        self.profiles: dict[Sum, tuple[int, list[MapTerm]]] = {}
        self._functions: dict[int, dict[Function, np.ndarray]] = defaultdict(dict)
        self._passes: list[tuple[FourierPass, dict[Function, np.ndarray]]] = []
        wanted = [each.values for each in truncated] + [values for values, _ in stored]
        if not wanted:
            return
        last = _Sweep(self, wanted)
        for values, target in stored:
            last.operations.store(last.register(values), target)
        # Last, because they may overwrite the planes that the others read.
        for plane, result in enumerate([last.register(each.values) for each in truncated]):
            last.operations.to_plane(result, plane)
        self._passes.append((last.operations, {}))
        while self._functions:
            functions = self._functions.pop(max(self._functions))
            sweep = _Sweep(self, [function.argument for function in functions])
            for function, target in functions.items():
                sweep.operations.store(sweep.register(function.argument), target)
            self._passes.insert(0, (sweep.operations, functions))

    @property
    def transforms(self) -> int:
        return sum(operations.transforms for operations, _ in self._passes)

    def new_pass(self) -> FourierPass:
        grid, weights = self.program.grid, self.program.weights
        if grid.layout.is_mirrored:
            return MirrorPass(grid, weights, self.profiles, [t.values for t in self.truncated])
        return (PlanePass if grid.layout.is_plane else FourierPass)(grid, weights)

    def plane(self, profile: Sum) -> int:
        if profile not in self.profiles:
            self.profiles[profile] = len(self.profiles), self.program.map_terms(profile)
        return self.profiles[profile][0]

    def function_values(self, function: Function) -> np.ndarray:
        known = self._functions[function.depth]
        if function not in known:
            known[function] = self.program.grid.zeros()
        return known[function]

    def steps(self, inbound: Planes, outbound: Planes) -> Iterator[Callable[[], object]]:
        for operations, functions in self._passes:
            operations.finish(inbound, outbound)
            yield operations.run
            for function, values in functions.items():
                used = values[:, : self.program.grid.points]
                yield partial(function.ufunc, used, *function.more, out=used)


class _Sweep:
    """The operations of one Fourier pass, with each distinct value formed once."""

    def __init__(self, level: _Level, wanted: list[Sum]) -> None:
        self._level, self._program = level, level.program
        self.operations = level.new_pass()
        self._registers: dict[Sum, int] = {}
        self._factors: set[Sum] = set()
        self._seen: set[Sum] = set()
        for values in wanted:
            self._survey(values)

    def _survey(self, values: Sum) -> None:
        if values in self._seen or self._program.is_steady(values):
            return
        self._seen.add(values)
        if spectral := values.where(self._is_transformed):
            self._factors.add(spectral.normalised()[1])
        for _, atom in values.terms:
            if isinstance(atom, Product):
                self._survey(atom.left)
                self._survey(atom.right)
            elif isinstance(atom, Function) and atom.ufunc in IN_KERNEL:
                self._survey(atom.argument)

    def _is_transformed(self, atom: Node) -> bool:
        return isinstance(atom, Spectral) and not self._program.is_steady(alone(atom))

    def register(self, values: Sum) -> int:
        if values not in self._registers:
            self._registers[values] = self._form(values)
        return self._registers[values]

    def _form(self, values: Sum) -> int:
        program, operations = self._program, self.operations
        atom = values.terms[0].atom if values else None
        lone = atom is not None and values == alone(atom)
        if lone and isinstance(atom, GridValues | Crossings):
            return operations.load(program.sources.values(atom))
        if program.is_steady(values) and not values.is_constant:
            return operations.load(program.steady_values(values))
        if lone and isinstance(atom, Function):
            if atom.ufunc in IN_KERNEL:
                return operations.function(atom.ufunc, self.register(atom.argument))
            return operations.load(self._level.function_values(atom))
        spectral = values.where(self._is_transformed)
        if spectral and values == spectral.normalised()[1] and not self._pieces(spectral):
            return self._transform(values)
        return operations.sum(list(self._terms(values, spectral)))

    def _terms(self, values: Sum, spectral: Sum) -> Iterator[tuple[Weight, int, int]]:
        for piece in (self._pieces(spectral) or [spectral]) if spectral else ():
            weight, factor = piece.normalised()
            yield weight, self.register(factor), ONES
        for weight, atom in values.where(lambda atom: not self._is_transformed(atom)).terms:
            if isinstance(atom, One):
                yield weight, ONES, ONES
            elif isinstance(atom, Product) and not self._program.is_steady(alone(atom)):
                yield weight, self.register(atom.left), self.register(atom.right)
            else:
                yield weight, self.register(alone(atom)), ONES

    def _pieces(self, spectral: Sum) -> list[Sum]:
        """The parts of a sum, if all come to the grid anyway and so spare it an FFT of its own."""
        pieces = list(_by_multiplier(spectral).values())
        shared = all(piece.normalised()[1] in self._factors for piece in pieces)
        return pieces if shared and len(pieces) > 1 else []

    def _transform(self, spectral: Sum) -> int:
        """A field and its derivatives along the wall share one transform in y."""
        graph, pieces, terms = self._program.sources.graph, _by_multiplier(spectral), []
        if self._program.grid.layout.is_plane:
            # Here each piece would cost two transforms, so they are added before the first.
            common = Multiplier(*map(min, zip(*pieces, strict=True)))
            pieces = {common._replace(potentials=0): spectral}
        for multiplier, piece in pieces.items():
            weight, profile = graph.divided(piece, multiplier).normalised()
            terms.append((weight, self._level.plane(profile), multiplier))
        return self.operations.from_planes(terms)


def _by_multiplier(spectral: Sum) -> dict[Multiplier, Sum]:
    groups: dict[Multiplier, list[Term]] = defaultdict(list)
    for term in spectral.terms:
        assert isinstance(term.atom, Spectral)
        groups[term.atom.multiplier].append(term)
    return {multiplier: Sum(tuple(terms)) for multiplier, terms in groups.items()}
