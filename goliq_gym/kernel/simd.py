"""A numba type for eight numbers that are computed at once.

numba vectorises simple loops by itself, but not a recursion that runs in several lanes side by side. With this type
such a recursion reads like scalar code. LLVM maps it to whatever registers the processor has.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Vector[{element}]")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.element).get_value_type(), WIDTH))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    element = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])
    return builder.bitcast(element, context.get_value_type(_Vector(array.dtype)).as_pointer())


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """``array[start : start + WIDTH]`` of a contiguous array, without a bounds check."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _Vector(array.dtype)(array, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    """``array[start : start + WIDTH] = vector``, without a bounds check."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.int64, _Vector(array.dtype)), generate


@intrinsic
def columns(typing: Any, table: Any, starts: Any) -> Any:
    """The columns of the square whose row j is ``load(table, starts[j])``. Faster than gathering them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        offsets = (builder.extract_element(arguments[1], ir.IntType(32)(j)) for j in range(WIDTH))
        rows = [builder.load(_address(context, builder, signature, (arguments[0], at)), align=8) for at in offsets]
        half = WIDTH // 2
        zips = [
            ir.VectorType(ir.IntType(32), WIDTH)([first + i // 2 + WIDTH * (i % 2) for i in range(WIDTH)])
            for first in (0, half)
        ]
        for _ in range(half.bit_length()):  # Each round of perfect shuffles moves one bit from row to column.
            rows = [builder.shuffle_vector(rows[j], rows[j + half], mask) for j in range(half) for mask in zips]
        return context.make_tuple(builder, signature.return_type, rows)

    return types.UniTuple(_Vector(table.dtype), WIDTH)(table, starts), generate


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """The same number in every position."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)(ir.Undefined)
        for position in range(WIDTH):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(position))
        return vector

    return _Vector(number)(number), generate


@intrinsic
def where_positive(typing: Any, test: Any, value: Any) -> Any:
    """``value`` where ``test`` is positive, and zero elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = arguments[0].type(None)
        return builder.select(builder.fcmp_ordered(">", arguments[0], zero), arguments[1], zero)

    return value(test, value), generate


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c`` for floats or vectors of floats, in one instruction where the processor has one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        name = f"llvm.fmuladd.v{WIDTH}f64" if isinstance(kind, ir.VectorType) else "llvm.fmuladd.f64"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name)
        return builder.call(function, arguments)

    return a(a, a, a), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        name = f"f{instruction}" if isinstance(left.element, types.Float) else instruction
        return left(left, left), lambda context, builder, signature, arguments: getattr(builder, name)(*arguments)

    @overload(operation)
    def select(left, right):  # type: ignore[no-untyped-def]  # numba wants the same signature as the lambda's.
        return (lambda left, right: apply(left, right)) if isinstance(left, _Vector) and left == right else None


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
