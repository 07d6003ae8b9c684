"""Dedalus's `expression_matrices`, without making any operator's own matrix twice.

Those take most of the time, and few of them change from one pencil to the next.
"""

from collections.abc import Callable, Collection
from typing import Any

from dedalus.core import arithmetic, operators
from scipy import sparse

from .protocols import Operand, Solver


class Blocks:
    def __init__(self, solver: Solver, shares: bool) -> None:
        """It `shares` if a coefficient's matrix is the same in all pencils that it will see."""
        self._variables, self._known = solver.problem.variables, dict[object, sparse.spmatrix]()
        self._options = {"ncc_cutoff": solver.ncc_cutoff, "max_ncc_terms": solver.max_ncc_terms}
        self._shares = shares
        self.leaves: Collection[Operand] = ()  # expressions that count as variables

    def of(self, expression: Operand, pencil: Any) -> dict[Operand, sparse.spmatrix]:
        """The matrix that acts on each variable of a linear expression."""
        rule = type(expression).expression_matrices if self._shares else None  # type: ignore[attr-defined]
        if not (size := pencil.field_size(expression)):
            return {}
        if expression in self.leaves:
            return {expression: sparse.identity(size, format="csr")}
        if rule is arithmetic.Add.expression_matrices:
            sums: dict[Operand, sparse.spmatrix] = {}
            for term in expression.args:
                for variable, block in self.of(term, pencil).items():
                    sums[variable] = sums[variable] + block if variable in sums else block
            return sums
        if rule is arithmetic.MultiplyNumberField.expression_matrices:
            number, operand = expression.args
            return {name: number * block for name, block in self.of(operand, pencil).items()}
        if rule is arithmetic.Product.expression_matrices:
            own = self._once(expression, pencil, lambda: self._coefficient(expression, pencil))
        elif rule is operators.LinearOperator.expression_matrices:
            own = self._operator(expression, pencil)
        else:
            return expression.expression_matrices(pencil, self._variables, **self._options)
        inner = self.of(expression.operand, pencil)
        return {variable: own @ block for variable, block in inner.items()}

    def _coefficient(self, product: Operand, pencil: Any) -> sparse.spmatrix:
        return product.build_ncc_matrix(pencil, **self._options)

    def _operator(self, operator: Operand, pencil: Any) -> sparse.spmatrix:
        kind = type(operator)
        name: object = (operator, pencil.group)
        if kind.__module__.startswith("dedalus.") and isinstance(
            operator, operators.SpectralOperator1D
        ):
            alike = isinstance(operator, operators.Differentiate | operators.Convert)
            axis, domains = operator.last_axis, (operator.operand.domain, operator.domain)
            name = ((kind, axis, domains) if alike else operator, pencil.group[axis])
        return self._once(operator, pencil, lambda: operator.subproblem_matrix(pencil), name)

    def _once(
        self,
        node: Operand,
        pencil: Any,
        make: Callable[[], sparse.spmatrix],
        name: object = None,
    ) -> sparse.spmatrix:
        key = name or node, pencil.field_size(node), pencil.field_size(node.operand)
        if key not in self._known:
            self._known[key] = make()
        return self._known[key]
