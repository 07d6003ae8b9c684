"""The complex amplitudes of several wavenumbers as one value inside a kernel.

Memory is addressed by `place`, the address of a number over its size, so that a table can point
into any array. The imaginary parts lie `gap` numbers after the real ones. Whoever makes a table
keeps its arrays alive.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import models, overload, register_model

from .simd import (
    REGISTER,
    Intrinsic,
    Values,
    broadcast,
    emit_prefetch,
    integers,
    intrinsic,
    vector_access,
)

STRIP = 8  # wavenumbers that a transform takes at a time: a cache line of each part
_CONTRACT = ["contract"]


class Amplitudes(Protocol):
    """Such a value, as a type checker sees it."""

    def __add__(self, other: "Amplitudes") -> "Amplitudes": ...

    def __sub__(self, other: "Amplitudes") -> "Amplitudes": ...

    def __mul__(self, other: "Amplitudes | complex") -> "Amplitudes": ...


def place_of(array: np.ndarray) -> int:
    return array.ctypes.data // 8


class _Amplitudes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Amplitudes{width}")


@register_model(_Amplitudes)
def _model(manager: Any, kind: _Amplitudes) -> Any:
    return models.PrimitiveModel(manager, kind, ir.ArrayType(_vector(kind.width), 2))


def _vector(width: int) -> ir.VectorType:
    return ir.VectorType(ir.DoubleType(), width)


def _pointer(builder: ir.IRBuilder, place: ir.Value) -> ir.Value:
    return builder.inttoptr(builder.shl(place, place.type(3)), ir.DoubleType().as_pointer())


def _joined(builder: ir.IRBuilder, real: ir.Value, imag: ir.Value) -> ir.Value:
    return cgutils.pack_array(builder, [real, imag])


def _parts(builder: ir.IRBuilder, value: ir.Value, width: int) -> list[ir.Value]:
    """Of amplitudes, or of one complex number in every lane."""
    return [broadcast(builder, builder.extract_value(value, part), width) for part in range(2)]


def _accessors(width: int, counted: bool = False, mirrored: bool = False) -> tuple[Any, Any]:
    """load(place, gap) and store(place, gap, value), or the same with a count of lanes to touch.

    Mirrored ones run backwards from `place`, and conjugate.
    """
    kind, lanes = _Amplitudes(width), list(range(width))[:: -1 if mirrored else 1]

    def reflected(builder: ir.IRBuilder, parts: list[ir.Value]) -> list[ir.Value]:
        if not mirrored:
            return parts
        real, imag = (builder.shuffle_vector(part, part, integers(lanes)) for part in parts)
        return [real, builder.fneg(imag)]

    def access(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
    ) -> ir.Value:
        place, gap, *rest = arguments
        count = rest.pop(0) if counted else None
        values = reflected(builder, _parts(builder, rest[0], width)) if rest else [None, None]
        found = [
            vector_access(builder, _pointer(builder, start), lanes, count, value)
            for start, value in zip([place, builder.add(place, gap)], values, strict=True)
        ]
        return context.get_dummy_value() if rest else _joined(builder, *reflected(builder, found))

    where = [types.int64] * (2 + counted)
    loading, storing = (kind(*where), access), (types.void(*where, kind), access)
    if counted:
        return (
            intrinsic(lambda context, place, gap, count: loading),
            intrinsic(lambda context, place, gap, count, value: storing),
        )
    return (
        intrinsic(lambda context, place, gap: loading),
        intrinsic(lambda context, place, gap, value: storing),
    )


# A butterfly holds many values at once, so it works on no more lanes than a register has.
load_register, store_register = _accessors(REGISTER)
load_four, store_four = _accessors(4)
load_strip, store_strip = _accessors(STRIP)
load_part, store_part = _accessors(STRIP, counted=True)
load_rising, store_rising = _accessors(REGISTER, counted=True)
load_mirrored, store_mirrored = _accessors(REGISTER, counted=True, mirrored=True)


@intrinsic
def transposed(context: object, values: types.Type) -> Intrinsic:
    """Four values of four lanes, with the two indices exchanged."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
    ) -> ir.Value:
        def exchange(
            a: ir.Value, b: ir.Value, first: list[int], second: list[int]
        ) -> list[ir.Value]:
            return [builder.shuffle_vector(a, b, integers(pick)) for pick in (first, second)]

        rows = [_parts(builder, row, 4) for row in cgutils.unpack_tuple(builder, arguments[0])]
        parts = []
        for a, b, c, d in zip(*rows, strict=True):
            (a, b), (c, d) = (
                exchange(*two, [0, 4, 2, 6], [1, 5, 3, 7]) for two in [(a, b), (c, d)]
            )
            (a, c), (b, d) = (
                exchange(*two, [0, 1, 4, 5], [2, 3, 6, 7]) for two in [(a, c), (b, d)]
            )
            parts.append((a, b, c, d))
        joined = [_joined(builder, *both) for both in zip(*parts, strict=True)]
        return context.make_tuple(builder, values, joined)

    return values(values), generate


@intrinsic
def zero_strip(context: object) -> Intrinsic:
    return _Amplitudes(STRIP)(), lambda *_: ir.ArrayType(_vector(STRIP), 2)(None)


@intrinsic
def prefetch_strip(context: object, place: types.Type, gap: types.Type) -> Intrinsic:
    """Start to fetch what `load_strip` would read. It may lie outside any array."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
    ) -> ir.Value:
        for start in arguments[0], builder.add(*arguments):
            emit_prefetch(builder, _pointer(builder, start))
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), generate


@intrinsic
def times_i(context: object, value: _Amplitudes) -> Intrinsic:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
    ) -> ir.Value:
        real, imag = _parts(builder, arguments[0], value.width)
        return _joined(builder, builder.fneg(imag), real)

    return value(value), generate


def _termwise(instruction: str) -> Any:
    @intrinsic
    def apply(context: object, left: _Amplitudes, right: types.Type) -> Intrinsic:
        def generate(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
        ) -> ir.Value:
            pairs = zip(*(_parts(builder, each, left.width) for each in arguments), strict=True)
            emit = getattr(builder, instruction)
            return _joined(builder, *(emit(*pair, flags=_CONTRACT) for pair in pairs))

        return left(left, left), generate

    return apply


@intrinsic
def _product(context: object, left: _Amplitudes, right: types.Type) -> Intrinsic:
    """Amplitudes times a real number, a complex one, or other amplitudes."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
    ) -> ir.Value:
        def times(a: ir.Value, b: ir.Value) -> ir.Value:
            return builder.fmul(a, b, flags=_CONTRACT)

        a, b = _parts(builder, arguments[0], left.width)
        if isinstance(right, types.Float):
            c = broadcast(builder, arguments[1], left.width)
            return _joined(builder, times(a, c), times(b, c))
        c, d = _parts(builder, arguments[1], left.width)
        real = builder.fsub(times(a, c), times(b, d), flags=_CONTRACT)
        return _joined(builder, real, builder.fadd(times(a, d), times(b, c), flags=_CONTRACT))

    return left(left, right), generate


def _define(operation: Callable[..., object], apply: Any) -> None:
    @overload(operation, strict=False, jit_options={"forceinline": True})
    def implement(left: types.Type, right: types.Type) -> object:
        return (lambda left, right: apply(left, right)) if isinstance(left, _Amplitudes) else None


_define(operator.add, _termwise("fadd"))
_define(operator.sub, _termwise("fsub"))
_define(operator.mul, _product)
