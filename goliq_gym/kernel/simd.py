"""A numba type for eight numbers that are computed at once, and what else SIMD code needs.

numba vectorises simple loops by itself, but not a recursion that runs in several lanes side by side. With this type
such a recursion reads like scalar code. LLVM maps it to whatever registers the processor has.
"""

import math
import operator
from collections.abc import Callable, Sequence

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import DTypeLike

from goliq_gym.kernel.jit import helper

WIDTH = 8
_LINE_BYTES = 64

_SQRT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
_LN2 = math.log(2.0)

# With s = (m - 1) / (m + 1), ln m = 2 s + s**3 (2/3 + 2/5 s**2 + ...). Five fitted terms stand in for that series.
_SERIES = Polynomial(2 / np.arange(3, 31, 2))
_FIT = Chebyshev.interpolate(_SERIES, 4, domain=[0, (3 - 2 * math.sqrt(2)) ** 2]).convert(kind=Polynomial)
_C0, _C1, _C2, _C3, _C4 = _FIT.coef.tolist()

Values = Sequence[ir.Value]
# What an intrinsic tells numba: its signature for these types, and the function that writes its instructions.
Intrinsic = tuple[Signature, Callable[[BaseContext, IRBuilder, Signature, Values], ir.Value]]


class _Vector(types.Type):
    def __init__(self, element: types.Type) -> None:
        self.element = element
        super().__init__(name=f"Vector[{element}]")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.element).get_value_type(), WIDTH))


def _address(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
    array = signature.args[0]
    element = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])
    return builder.bitcast(element, context.get_value_type(_Vector(array.dtype)).as_pointer())


@intrinsic
def load(typing: TypingContext, array: types.Array, start: types.Type) -> Intrinsic:
    """``array[start : start + WIDTH]`` of a contiguous array, without a bounds check."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _Vector(array.dtype)(array, types.int64), generate


@intrinsic
def store(typing: TypingContext, array: types.Array, start: types.Type, vector: types.Type) -> Intrinsic:
    """``array[start : start + WIDTH] = vector``, without a bounds check."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.int64, _Vector(array.dtype)), generate


@intrinsic
def columns(typing: TypingContext, table: types.Array, starts: types.Type) -> Intrinsic:
    """The columns of the square whose row j is ``load(table, starts[j])``. Faster than gathering them."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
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
def splat(typing: TypingContext, number: types.Type) -> Intrinsic:
    """The same number in every position."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        vector = context.get_value_type(signature.return_type)(ir.Undefined)
        for position in range(WIDTH):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(position))
        return vector

    return _Vector(number)(number), generate


@intrinsic
def where_positive(typing: TypingContext, test: types.Type, value: types.Type) -> Intrinsic:
    """``value`` where ``test`` is positive, and zero elsewhere."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        zero = arguments[0].type(None)
        return builder.select(builder.fcmp_ordered(">", arguments[0], zero), arguments[1], zero)

    return value(test, value), generate


@intrinsic
def multiply_add(typing: TypingContext, a: types.Type, b: types.Type, c: types.Type) -> Intrinsic:
    """``a * b + c`` for floats or vectors of floats, in one instruction where the processor has one."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        kind = arguments[0].type
        name = f"llvm.fmuladd.v{WIDTH}f64" if isinstance(kind, ir.VectorType) else "llvm.fmuladd.f64"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name)
        return builder.call(function, arguments)

    return a(a, a, a), generate


def _define(operation: Callable[..., object], instruction: str) -> None:
    @type_callable(operation)
    def result(typing: TypingContext) -> Callable[[types.Type, types.Type], types.Type | None]:
        return lambda left, right: left if isinstance(left, _Vector) and left == right else None

    @lower_builtin(operation, _Vector, _Vector)
    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        is_float = isinstance(signature.return_type.element, types.Float)
        return getattr(builder, f"f{instruction}" if is_float else instruction)(*arguments)


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")


@helper
def log(x: float) -> float:
    """ln x for a positive, normal x, to a relative error below 2e-13. Unlike libm's, it has no call or branch."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # From sqrt(1/2) to sqrt(2).
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    high = multiply_add(s4, multiply_add(s2, _C4, _C3), multiply_add(s2, _C2, _C1))
    return multiply_add(s, multiply_add(s4, high, multiply_add(s2, _C0, 2.0)), exponent * _LN2)


def aligned_zeros(size: int, dtype: DTypeLike = float) -> np.ndarray:
    """Zeros that start on a cache line, as no copy of them does. A vector that straddles two lines is slow to load."""
    length = size * np.dtype(dtype).itemsize
    memory = np.zeros(length + _LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _LINE_BYTES
    return memory[start : start + length].view(dtype)


def aligned_copy(values: np.ndarray, size: int) -> np.ndarray:
    """The values, followed by zeros up to this size."""
    copy = aligned_zeros(size, values.dtype)
    copy[: values.size] = values
    return copy
