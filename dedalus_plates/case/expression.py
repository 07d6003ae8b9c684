"""Arithmetic in the coordinates, read from a syntax tree against a closed list of operations."""

import ast
import itertools
import math
import numbers
import warnings
from collections.abc import Mapping

import numpy as np

from .values import BadValue, plain, suggest, unquote

Operand = float | np.ndarray

MAX_LENGTH = 4000
MAX_BRACKETS = 30
MAX_DEPTH = 150
MAX_VALUE = 1e6

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}
_ONE_ARGUMENT = "sin cos tan arcsin arccos arctan sinh cosh tanh exp log log10 sqrt abs sign"
FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in _ONE_ARGUMENT.split()},
    "min": np.minimum,
    "max": np.maximum,
}


def read(value: object) -> str:
    """The text of an expression. A bare number is one too."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise BadValue('give an expression, such as "1 - y" or "30**(1 - y)"')
    return " ".join(unquote(plain(str(value))).split())


def evaluate(
    text: str, mesh: Mapping[str, np.ndarray], others: Mapping[str, Operand] | None = None
) -> np.ndarray:
    """The expression's values, all of them finite, where the coordinates in `mesh` broadcast."""
    names: dict[str, Operand] = {**mesh, "pi": math.pi, "e": math.e, **(others or {})}
    shape = np.broadcast_shapes(*(axis.shape for axis in mesh.values()))
    with np.errstate(all="ignore"):
        values = np.broadcast_to(_value(_parse(text), names, 0), shape)
    wild = ~(np.abs(values) <= MAX_VALUE)
    if wild.any():
        at = np.unravel_index(wild.argmax(), shape)
        place = ", ".join(f"{name} = {np.broadcast_to(mesh[name], shape)[at]:g}" for name in mesh)
        raise BadValue(
            f"it is {values[at]:g} at {place}. It must be finite, and at most {MAX_VALUE:g} in "
            "size, everywhere in the fluid and on its walls"
        )
    return np.array(values, float)


def _parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise BadValue(f"it is too long, at {len(text)} characters. Keep it to {MAX_LENGTH}")
    nesting = itertools.accumulate((c in "([{") - (c in ")]}") for c in text)
    if max(nesting, default=0) > MAX_BRACKETS:
        raise BadValue(f"it is too deep. Nest at most {MAX_BRACKETS} brackets")
    # Replaced as text, because Python's ^ binds more loosely than a power should.
    source = text.lower().replace("^", "**").replace("π", "pi").replace("×", "*")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except (SyntaxError, ValueError):
        raise BadValue(
            "it is not an arithmetic expression. Check the brackets, write every * out and use "
            'decimal points, as in "1 - y + 0.1*sin(pi*y)"'
        ) from None


def _too_deep() -> BadValue:
    return BadValue(f"it is too deep. Chain at most {MAX_DEPTH} operations")


def _value(node: ast.expr, names: dict[str, Operand], depth: int) -> Operand:
    if depth > MAX_DEPTH:
        raise _too_deep()
    match node:
        case ast.Constant(value=int() | float() as number):
            # Floats only: whole numbers would let 9**9**9 run for hours.
            return float(number) if number < 1e308 else math.inf
        case ast.Name(id=name) if name in names:
            return names[name]
        case ast.Name(id=name):
            raise BadValue(f"the name {name} is unknown. Use {', '.join(names)}")
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            operation, operands = _OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            operation, operands = _OPERATORS[type(op)], [operand]
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
            operation = _function(name, len(operands))
        case ast.Tuple():
            raise BadValue("it has a stray comma. Use a decimal point, as in 0.5")
        case _:
            raise BadValue(
                f"only numbers, {', '.join(names)}, the operators + - * / ** % and plain calls "
                "such as sin(pi*y) are allowed"
            )
    return operation(*(_value(operand, names, depth + 1) for operand in operands))


def _function(name: str, arguments: int) -> np.ufunc:
    if name not in FUNCTIONS:
        known = ", ".join(FUNCTIONS)
        raise BadValue(f"the function {name} is unknown.{suggest(name, FUNCTIONS)} Use {known}")
    if arguments != FUNCTIONS[name].nin:
        raise BadValue(
            f"{name} takes {FUNCTIONS[name].nin} argument(s), not {arguments}. "
            "Decimals take a point, not a comma"
        )
    return FUNCTIONS[name]
