"""A numba type for eight numbers that are computed at once, and what else SIMD code needs.

numba vectorises simple loops by itself, but not a recursion that runs in several lanes side by side. With this type
such a recursion reads like scalar code. LLVM maps it to whatever registers the processor has.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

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
_INDEX = ir.IntType(32)

BITS_OF_ONE, _BITS_OF_SQRT_HALF, _BITS_OF_2_TO_THE_52 = np.array([1.0, math.sqrt(0.5), 2.0**52]).view(np.uint64)
_TO_NEXT_EXPONENT = BITS_OF_ONE - _BITS_OF_SQRT_HALF  # Added to the bits, it carries from a mantissa of sqrt(2) on.
_FRACTION = np.uint64(2**52 - 1)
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
        offsets = (builder.extract_element(arguments[1], _INDEX(j)) for j in range(WIDTH))
        rows = [builder.load(_address(context, builder, signature, (arguments[0], at)), align=8) for at in offsets]
        half = WIDTH // 2
        zips = [
            ir.VectorType(_INDEX, WIDTH)([first + i // 2 + WIDTH * (i % 2) for i in range(WIDTH)])
            for first in (0, half)
        ]
        for _ in range(half.bit_length()):  # Each round of perfect shuffles moves one bit from row to column.
            rows = [builder.shuffle_vector(rows[j], rows[j + half], mask) for j in range(half) for mask in zips]
        return context.make_tuple(builder, signature.return_type, rows)

    return types.UniTuple(_Vector(table.dtype), WIDTH)(table, starts), generate


def _widened(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> list[ir.Value]:
    """The arguments in the result's type. Among vectors, a number stands for itself in every position."""
    result, widened = signature.return_type, []
    for value, kind in zip(arguments, signature.args, strict=True):
        if kind != result:
            vector = context.get_value_type(result)(ir.Undefined)
            first = builder.insert_element(vector, context.cast(builder, value, kind, result.element), _INDEX(0))
            value = builder.shuffle_vector(first, vector, ir.VectorType(_INDEX, WIDTH)(None))
        widened.append(value)
    return widened


@intrinsic
def splat(typing: TypingContext, number: types.Type) -> Intrinsic:
    """The same number in every position."""
    return _Vector(number)(number), lambda *arguments: _widened(*arguments)[0]


@intrinsic
def reinterpret(typing: TypingContext, value: types.Type) -> Intrinsic:
    """A float's bits as an unsigned integer, or the other way round. The same for a vector."""
    other = types.uint64 if getattr(value, "element", value) == types.float64 else types.float64

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    return (_Vector(other) if isinstance(value, _Vector) else other)(value), generate


@intrinsic
def where_positive(typing: TypingContext, test: types.Type, value: types.Type) -> Intrinsic:
    """``value`` where ``test`` is positive, and zero elsewhere."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        zero = arguments[0].type(None)
        return builder.select(builder.fcmp_ordered(">", arguments[0], zero), arguments[1], zero)

    return value(test, value), generate


@intrinsic
def multiply_add(typing: TypingContext, a: types.Type, b: types.Type, c: types.Type) -> Intrinsic:
    """``a * b + c`` for a float or a vector ``a``, in one instruction where the processor has one."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        kind = arguments[0].type
        name = f"llvm.fmuladd.v{WIDTH}f64" if isinstance(kind, ir.VectorType) else "llvm.fmuladd.f64"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name)
        return builder.call(function, _widened(context, builder, signature, arguments))

    return a(a, b, c), generate


def _define(operation: Callable[..., object], for_integers: str, for_floats: str = "") -> None:
    """An operator between a vector and a vector or a number, by the names of its instructions."""

    @type_callable(operation)
    def result(typing: TypingContext) -> Callable[[types.Type, types.Type], types.Type | None]:
        def of(left: types.Type, right: types.Type) -> types.Type | None:
            return left if isinstance(left, _Vector) and (left == right or isinstance(right, types.Number)) else None

        return of

    @lower_builtin(operation, _Vector, types.Any)
    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        instruction = for_floats if signature.return_type.element == types.float64 else for_integers
        return getattr(builder, instruction)(*_widened(context, builder, signature, arguments))


_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, "", "fdiv")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.rshift, "lshr")


@helper
def log(x: Any) -> Any:
    """ln x for a positive, normal x or a vector of them, to a relative error below 2e-13, with no call or branch."""
    shifted = reinterpret(x) + _TO_NEXT_EXPONENT
    # AVX2 has no instruction that turns integers into floats, so the exponent is set into the last bits of 2**52.
    exponent = reinterpret((shifted >> np.uint64(52)) | _BITS_OF_2_TO_THE_52) - (2.0**52 + 1023)
    mantissa = reinterpret((shifted & _FRACTION) + _BITS_OF_SQRT_HALF)  # From sqrt(1/2) to sqrt(2).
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
