"""The explicit side of a step: the right sides F, fused where their form allows."""

from typing import Any

import numpy as np
from dedalus.core import operators
from dedalus.core.field import Field

from .layout import Layout
from .terms import NotUnderstood, Polynomial, expand, is_number, summands
from .transforms import GridProducts


class ExplicitSide:
    """Splits each right side into products, numbers and a rest for Dedalus's evaluator.

    `unfused` lists the terms of that rest, and `live` the packed rows that F can fill.
    """

    def __init__(self, solver: Any, layout: Layout, x: np.ndarray) -> None:
        self._layout = layout
        stack = layout.equations
        self._scales = (layout.fourier.dealias[0], layout.chebyshev.dealias[0])
        self.live, self._fused = np.zeros((2, stack.size), bool)
        self.unfused: list[Any] = []
        self._rest: list[int] = []
        self._scratch = layout.zeros(stack.size)
        numbers = layout.zeros(stack.size)
        sums = []

        # The rest takes the place of Dedalus's own handler for the right sides.
        evaluator = solver.evaluator
        for handler in evaluator.groups.pop("F"):
            evaluator.handlers.remove(handler)
        self._handler = evaluator.add_system_handler(iter=1, group="F")

        for index, equation in enumerate(layout.problem.equations):
            if not equation["RHS"]:
                continue
            rows, domain = stack.rows[index], equation["domain"]
            self.live[rows] = True
            polynomials, constant, rest = self._sort_terms(equation)
            for component, polynomial in enumerate(polynomials):
                if polynomial:
                    basis = domain.full_bases[1]
                    first = rows.start + component * basis.size
                    sums.append((polynomial, first, basis))
                    self._fused[first : first + basis.size] = True
            if constant:
                stack.pack(numbers, index, _converted(constant, domain).evaluate()["c"])
            if rest:
                self._handler.add_task(_converted(rest, domain))
                self._rest.append(index)
                self.unfused += rest
        self._handler.build_system()
        self._numbers = numbers[:, 0, 0].copy()
        self._keep = self._fused.astype(float)
        self._products = GridProducts(layout, x, sums, self._scales) if sums else None

    def _sort_terms(self, equation: Any) -> tuple[list[Polynomial], list[Any], list[Any]]:
        polynomials = [Polynomial()] * 2 ** len(equation["tensorsig"])
        constant, rest = [], []
        for term in summands(equation["F"]):
            if is_number(term):
                constant.append(term)
                continue
            try:
                expanded = self._expand(term, equation["domain"])
                polynomials = [a + b for a, b in zip(polynomials, expanded, strict=True)]
            except NotUnderstood:
                rest.append(term)
        return polynomials, constant, rest

    def _expand(self, term: Any, domain: Any) -> list[Polynomial]:
        across = self._layout.chebyshev
        if across.a0 != across.b0 or min(self._scales) < 1:
            raise NotUnderstood
        polynomials = list(expand(term, self._layout.problem.variables).flat)
        if any(len(product) not in (1, 2) for each in polynomials for product in each):
            raise NotUnderstood
        for used in [domain, *(field.domain for field in term.atoms(Field))]:
            basis = used.full_bases[1]
            if len(used.bases) != 2 or tuple(used.dealias) != self._scales:
                raise NotUnderstood
            if (basis.size, basis.a0, basis.b0, basis.a) != (
                across.size,
                across.a0,
                across.b0,
                basis.b,
            ):
                raise NotUnderstood
        return polynomials

    def evaluate(self, out: np.ndarray) -> None:
        """Fill the live rows of `out`. Dedalus must have evaluated the group "F" if `unfused`."""
        if self._products:
            self._products.evaluate(out)
        if self._rest:
            out[self.live & ~self._fused] = 0
        mean = out[:, 0, 0]
        mean *= self._keep
        mean += self._numbers
        for index, field in zip(self._rest, self._handler.fields, strict=True):
            rows = self._layout.equations.rows[index]
            self._layout.equations.pack(self._scratch, index, field["c"])
            out[rows] += self._scratch[rows]


def _converted(terms: list[Any], domain: Any) -> Any:
    return operators.convert(sum(terms[1:], terms[0]), domain.bases)
