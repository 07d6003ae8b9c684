"""Sixteen lanes as one value inside a kernel, so that sums over a sparse row stay in registers.

Numba vectorises only innermost loops, which would store every partial sum. LLVM maps these
vectors onto whatever the processor has. Each load and store takes the count of lanes that are
left, and touches no more than that.
"""

import operator
import os
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # Numba's own annotation counts the context as an argument

WIDTH = 16
_FEATURES = os.environ.get("NUMBA_CPU_FEATURES", codegen.get_host_cpu_features())
TILE = 8 if "+avx512f" in _FEATURES else 2  # as many values as fill half of the vector registers
_INTEGER = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _integers(values: Any) -> ir.Constant:
    values = list(values)
    return ir.Constant(ir.VectorType(_INTEGER, len(values)), values)


def _broadcast(builder: Any, value: Any, width: int = WIDTH) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(ir.VectorType(value.type, 1)(None), value, _INTEGER(0))
    return builder.shuffle_vector(single, single, _integers([0] * width))


def _address(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    """Of array[index], for arguments that start with (array, index)."""
    array = context.make_array(kinds[0])(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), kinds[1], strict=True)
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    return cgutils.get_item_pointer(context, builder, kinds[0], array, index)


def _access(
    context: Any, builder: Any, kinds: Any, arguments: Any, lanes: list[int], value: Any = None
) -> Any:
    """Load, or store `value`, at (array, index, count). Number i is of lane `lanes[i]`."""
    pointer = _address(context, builder, kinds, arguments)
    vector = ir.VectorType(ir.DoubleType(), len(lanes))
    pointer = builder.gep(pointer, [_INTEGER(-lanes.index(0))])
    pointer = builder.bitcast(pointer, vector.as_pointer())
    count = builder.trunc(arguments[2], _INTEGER)
    result = cgutils.alloca_once(builder, vector)
    with builder.if_else(builder.icmp_signed(">=", count, _INTEGER(WIDTH))) as (whole, partial):
        with whole:
            if value is None:
                builder.store(builder.load(pointer, align=8), result)
            else:
                builder.store(value, pointer, align=8)
        with partial:
            mask = builder.icmp_signed(
                "<", _integers(lanes), _broadcast(builder, count, len(lanes))
            )
            operands = [pointer, _INTEGER(8), mask]
            if value is None:
                name, returns, operands = "load", vector, [*operands, vector(None)]
            else:
                name, returns, operands = "store", ir.VoidType(), [value, *operands]
            kind = ir.FunctionType(returns, [operand.type for operand in operands])
            name = f"llvm.masked.{name}.v{len(lanes)}f64.p0"
            call = builder.call(
                cgutils.get_or_insert_function(builder.module, kind, name), operands
            )
            if value is None:
                builder.store(call, result)
    return builder.load(result) if value is None else context.get_dummy_value()


@intrinsic
def splat(context: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(types.float64), lambda _, builder, __, args: _broadcast(builder, args[0])


@intrinsic
def load(context: Any, array: Any, index: Any, count: Any) -> Any:
    """array[index] and the numbers that follow it along the last axis."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _access(context, builder, signature.args, arguments, list(range(WIDTH)))

    return _lanes(array, index, types.int64), generate


@intrinsic
def store(context: Any, array: Any, index: Any, count: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _access(context, builder, signature.args, arguments, [*range(WIDTH)], arguments[3])

    return types.void(array, index, types.int64, _lanes), generate


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start to bring what `load` would read into the L2 cache. It may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _address(context, builder, signature.args, arguments)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, *[_INTEGER] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        read, level, data = _INTEGER(0), _INTEGER(2), _INTEGER(1)
        for line in range(0, WIDTH, 8):
            builder.call(function, [builder.gep(pointer, [_INTEGER(line)]), read, level, data])
        return context.get_dummy_value()

    return types.void(array, index), generate


@intrinsic
def zero_tile(context: Any) -> Any:
    """TILE values, to gather the sums of as many rows of a matrix product."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, [_VECTOR(None)] * TILE)

    return types.UniTuple(_lanes, TILE)(), generate


@intrinsic
def add_outer(context: Any, array: Any, index: Any, value: Any, tile: Any) -> Any:
    """`tile` plus `value` times each of array[index] and the numbers that follow it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _address(context, builder, signature.args, arguments)
        sums = cgutils.unpack_tuple(builder, arguments[3])
        for i, partial in enumerate(sums):
            weight = _broadcast(builder, builder.load(builder.gep(pointer, [_INTEGER(i)])))
            term = builder.fmul(weight, arguments[2], flags=["contract"])
            sums[i] = builder.fadd(partial, term, flags=["contract"])
        return context.make_tuple(builder, tile, sums)

    return tile(array, index, _lanes, tile), generate


def _interleaved(order: range) -> tuple[Any, Any]:
    """The load and the store of (real, imaginary) pairs whose lanes lie in this order."""
    lanes = [lane for lane in order for _ in range(2)]

    @intrinsic
    def load_pairs(context: Any, array: Any, index: Any, count: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            both = _access(context, builder, signature.args, arguments, lanes)
            picks = [_integers(2 * lane + part for lane in order) for part in range(2)]
            parts = [builder.shuffle_vector(both, both, pick) for pick in picks]
            return context.make_tuple(builder, signature.return_type, parts)

        return types.UniTuple(_lanes, 2)(array, index, types.int64), generate

    @intrinsic
    def store_pairs(context: Any, array: Any, index: Any, count: Any, real: Any, imag: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pick = _integers(lane + WIDTH * part for lane in order for part in range(2))
            both = builder.shuffle_vector(arguments[3], arguments[4], pick)
            return _access(context, builder, signature.args, arguments, lanes, both)

        return types.void(array, index, types.int64, _lanes, _lanes), generate

    return load_pairs, store_pairs


load_rising, store_rising = _interleaved(range(WIDTH))
load_falling, store_falling = _interleaved(range(WIDTH)[::-1])


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = [_broadcast(builder, argument) for argument in arguments]
            return getattr(builder, instruction)(*operands, flags=["contract"])

        return _lanes(
            *(kind if kind == _lanes else types.float64 for kind in (left, right))
        ), generate

    @overload(operation, strict=False)
    def implement(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if _lanes in (left, right) else None


for _operation, _instruction in [
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.isub, "fsub"),
    (operator.mul, "fmul"),
]:
    _define(_operation, _instruction)
