"""A vector of `WIDTH` doubles for numba, with arithmetic. LLVM maps it onto whatever registers the processor has.

Loops that LLVM vectorises by itself keep their sums in memory and check their arrays for overlap, which for the
short loops of small matrices costs several times the arithmetic.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{WIDTH}")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LLVM_VECTOR)


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _LLVM_VECTOR:
        return value
    first = builder.insert_element(_LLVM_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _elementwise(build: Callable[[Any, Any, Any], Any], result: Any = _VECTOR) -> Any:
    """A compiled function of two vectors, either of which may be a float."""

    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(builder, *(_as_vector(builder, value) for value in values))

        return result(*(kind if kind == _VECTOR else types.float64 for kind in (a, b))), generate

    return function


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(_LLVM_VECTOR, [_LLVM_VECTOR] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), values)


def _any_above(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _define(operators: tuple[Any, ...], instruction: str) -> None:
    compute = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))
    for one in operators:
        overload(one)(lambda a, b: (lambda a, b: compute(a, b)) if _VECTOR in (a, b) else None)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul,), "fmul")
_define((operator.truediv,), "fdiv")
maximum = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
signed_root = _elementwise(lambda builder, a, sign: _call(builder, "copysign", _call(builder, "sqrt", a), sign))
any_above = _elementwise(_any_above, types.boolean)


@intrinsic
def zeros(_: Any) -> Any:
    return _VECTOR(), lambda *_: _LLVM_VECTOR(None)


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index_kinds = signature.args[:2]
    parts = zip(cgutils.unpack_tuple(builder, values[1]), index_kinds, strict=True)
    index = [context.cast(builder, value, own, types.intp) for value, own in parts]
    array = context.make_array(kind)(context, builder, values[0])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, index), _LLVM_VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The `WIDTH` values of a contiguous float64 array from the tuple `index` on. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values), align=8, typ=_LLVM_VECTOR)

    return _VECTOR(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, signature, values), align=8)

    return types.void(array, index, vector), generate
