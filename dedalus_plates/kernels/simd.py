"""Sixteen lanes as one value inside a kernel, so that sums over a sparse row stay in registers.

Numba vectorises only innermost loops, which would store every partial sum. LLVM maps these
vectors onto whatever the processor has. Each load and store takes the count of lanes that are
left, and touches no more than that.
"""

import operator
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils, codegen
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # Numba's own annotation counts the context as an argument
Values = Sequence[ir.Value]
Intrinsic = tuple[Signature, Callable[..., ir.Value]]  # its types, and what emits its code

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


def integers(values: Iterable[int]) -> ir.Constant:
    values = list(values)
    return ir.Constant(ir.VectorType(_INTEGER, len(values)), values)


def broadcast(builder: ir.IRBuilder, value: ir.Value, width: int = WIDTH) -> ir.Value:
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(ir.VectorType(value.type, 1)(None), value, _INTEGER(0))
    return builder.shuffle_vector(single, single, integers([0] * width))


def _address(
    context: BaseContext, builder: ir.IRBuilder, kinds: Any, arguments: Values
) -> ir.Value:
    """Of array[index], for arguments that start with (array, index)."""
    array = context.make_array(kinds[0])(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), kinds[1], strict=True)
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    return cgutils.get_item_pointer(context, builder, kinds[0], array, index)


def masked_operands(pointer: ir.Value, mask: ir.Value, with_alignment: bool) -> list[ir.Value]:
    """LLVM 22 drops the alignment argument of masked loads and stores."""
    return [pointer, _INTEGER(8), mask] if with_alignment else [pointer, mask]


def vector_access(
    builder: ir.IRBuilder,
    pointer: ir.Value,
    lanes: list[int],
    count: ir.Value,
    value: ir.Value | None = None,
) -> ir.Value:
    """Load at `pointer`, or store `value`. Number i is of lane `lanes[i]`.

    Lanes from `count` on are not touched, unless that is None.
    """
    vector = ir.VectorType(ir.DoubleType(), len(lanes))
    pointer = builder.gep(pointer, [_INTEGER(-lanes.index(0))])
    pointer = builder.bitcast(pointer, vector.as_pointer())

    def whole() -> ir.Value:
        if value is None:
            return builder.load(pointer, align=8)
        return builder.store(value, pointer, align=8)

    def masked() -> ir.Value:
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


def _access(
    context: BaseContext,
    builder: ir.IRBuilder,
    kinds: Any,
    arguments: Values,
    value: ir.Value | None = None,
) -> ir.Value:
    """`vector_access` for arguments that start with (array, index, count)."""
    pointer = _address(context, builder, kinds, arguments)
    found = vector_access(builder, pointer, list(range(WIDTH)), arguments[2], value)
    return found if value is None else context.get_dummy_value()


def emit_prefetch(builder: ir.IRBuilder, pointer: ir.Value) -> None:
    kind = ir.FunctionType(ir.VoidType(), [pointer.type, *[_INTEGER] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    read, level, data = _INTEGER(0), _INTEGER(2), _INTEGER(1)
    builder.call(function, [pointer, read, level, data])


@intrinsic
def splat(context: object, number: types.Type) -> Intrinsic:
    """The same number in every lane."""
    return _lanes(types.float64), lambda _, builder, __, args: broadcast(builder, args[0])


@intrinsic
def load(context: object, array: types.Type, index: types.Type, count: types.Type) -> Intrinsic:
    """array[index] and the numbers that follow it along the last axis."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
    ) -> ir.Value:
        return _access(context, builder, signature.args, arguments)

    return _lanes(array, index, types.int64), generate


@intrinsic
def store(
    context: object, array: types.Type, index: types.Type, count: types.Type, value: types.Type
) -> Intrinsic:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
    ) -> ir.Value:
        return _access(context, builder, signature.args, arguments, arguments[3])

    return types.void(array, index, types.int64, _lanes), generate


@intrinsic
def prefetch(context: object, array: types.Type, index: types.Type) -> Intrinsic:
    """Start to bring what `load` would read into the L2 cache. It may lie outside the array."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
    ) -> ir.Value:
        pointer = _address(context, builder, signature.args, arguments)
        for line in range(0, WIDTH, 8):
            emit_prefetch(builder, builder.gep(pointer, [_INTEGER(line)]))
        return context.get_dummy_value()

    return types.void(array, index), generate


@intrinsic
def lane_sum(context: object, lanes: types.Type) -> Intrinsic:
    """The sum of all lanes, by halves."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
    ) -> ir.Value:
        value = arguments[0]
        while (half := value.type.count // 2) > 0:
            picks = [integers(range(start, start + half)) for start in (0, half)]
            value = builder.fadd(*(builder.shuffle_vector(value, value, pick) for pick in picks))
        return builder.extract_element(value, _INTEGER(0))

    return types.float64(lanes), generate


def _define(operation: Callable[..., object], instruction: str) -> None:
    @intrinsic
    def apply(context: object, left: types.Type, right: types.Type) -> Intrinsic:
        def generate(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
        ) -> ir.Value:
            operands = [broadcast(builder, argument) for argument in arguments]
            return getattr(builder, instruction)(*operands, flags=["contract"])

        return _lanes(
            *(kind if kind == _lanes else types.float64 for kind in (left, right))
        ), generate

    @overload(operation, strict=False)
    def implement(left: types.Type, right: types.Type) -> object:
        return (lambda left, right: apply(left, right)) if _lanes in (left, right) else None


for _operation, _instruction in [
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.isub, "fsub"),
    (operator.mul, "fmul"),
]:
    _define(_operation, _instruction)
