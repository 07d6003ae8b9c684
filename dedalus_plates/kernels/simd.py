"""Sixteen lanes as one value inside a kernel, so that sums over a sparse row stay in registers.

Numba vectorises only innermost loops, which would store every partial sum. LLVM maps these
vectors onto whatever the processor has. Each load and store takes the count of lanes that are
left, and touches no more than that.
"""

import operator
import os
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils, codegen
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # Numba's own annotation counts the context as an argument

WIDTH = 16
_FEATURES = os.environ.get("NUMBA_CPU_FEATURES", codegen.get_host_cpu_features())
REGISTER = 8 if "+avx512f" in _FEATURES else 4  # numbers in a vector register, or in two
_MASKS_TAKE_ALIGNMENT = binding.llvm_version_info[0] < 22
_INTEGER = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def integers(values: Any) -> ir.Constant:
    values = list(values)
    return ir.Constant(ir.VectorType(_INTEGER, len(values)), values)


def broadcast(builder: Any, value: Any, width: int = WIDTH) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(ir.VectorType(value.type, 1)(None), value, _INTEGER(0))
    return builder.shuffle_vector(single, single, integers([0] * width))


def _address(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    """Of array[index], for arguments that start with (array, index)."""
    array = context.make_array(kinds[0])(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), kinds[1], strict=True)
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    return cgutils.get_item_pointer(context, builder, kinds[0], array, index)


def masked_operands(pointer: Any, mask: Any, with_alignment: bool) -> list[Any]:
    """LLVM 22 drops the alignment argument of masked loads and stores."""
    return [pointer, _INTEGER(8), mask] if with_alignment else [pointer, mask]


def vector_access(
    builder: Any, pointer: Any, lanes: list[int], count: Any, value: Any = None
) -> Any:
    """Load at `pointer`, or store `value`. Number i is of lane `lanes[i]`.

    Lanes from `count` on are not touched, unless that is None.
    """
    vector = ir.VectorType(ir.DoubleType(), len(lanes))
    pointer = builder.gep(pointer, [_INTEGER(-lanes.index(0))])
    pointer = builder.bitcast(pointer, vector.as_pointer())

    def whole() -> Any:
        if value is None:
            return builder.load(pointer, align=8)
        return builder.store(value, pointer, align=8)

    def masked() -> Any:
        mask = builder.icmp_signed("<", integers(lanes), broadcast(builder, count, len(lanes)))
        operands = masked_operands(pointer, mask, _MASKS_TAKE_ALIGNMENT)
        if value is None:
            name, returns, operands = "load", vector, [*operands, vector(None)]
        else:
            name, returns, operands = "store", ir.VoidType(), [value, *operands]
        kind = ir.FunctionType(returns, [operand.type for operand in operands])
        name = f"llvm.masked.{name}.v{len(lanes)}f64.p0"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)

    if count is None:
        return whole()
    count, result = builder.trunc(count, _INTEGER), cgutils.alloca_once(builder, vector)
    full = builder.icmp_signed(">", count, _INTEGER(max(lanes)))
    with builder.if_else(full, likely=True) as branches:
        for branch, emit in zip(branches, (whole, masked), strict=True):
            with branch:
                found = emit()
                if value is None:
                    builder.store(found, result)
    return builder.load(result) if value is None else None


def _access(context: Any, builder: Any, kinds: Any, arguments: Any, value: Any = None) -> Any:
    """`vector_access` for arguments that start with (array, index, count)."""
    pointer = _address(context, builder, kinds, arguments)
    found = vector_access(builder, pointer, list(range(WIDTH)), arguments[2], value)
    return found if value is None else context.get_dummy_value()


def emit_prefetch(builder: Any, pointer: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [pointer.type, *[_INTEGER] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    read, level, data = _INTEGER(0), _INTEGER(2), _INTEGER(1)
    builder.call(function, [pointer, read, level, data])


@intrinsic
def splat(context: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(types.float64), lambda _, builder, __, args: broadcast(builder, args[0])


@intrinsic
def load(context: Any, array: Any, index: Any, count: Any) -> Any:
    """array[index] and the numbers that follow it along the last axis."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _access(context, builder, signature.args, arguments)

    return _lanes(array, index, types.int64), generate


@intrinsic
def store(context: Any, array: Any, index: Any, count: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _access(context, builder, signature.args, arguments, arguments[3])

    return types.void(array, index, types.int64, _lanes), generate


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start to bring what `load` would read into the L2 cache. It may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _address(context, builder, signature.args, arguments)
        for line in range(0, WIDTH, 8):
            emit_prefetch(builder, builder.gep(pointer, [_INTEGER(line)]))
        return context.get_dummy_value()

    return types.void(array, index), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = [broadcast(builder, argument) for argument in arguments]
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
