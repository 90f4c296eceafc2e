"""Sixteen float32 values as one LLVM vector, for use inside kernels (see `reconcore.jit`).

An array whose last axis has length `LANES` is read with `load(array, (i, j))` and written with `store`.
Arithmetic works lane by lane and accepts plain numbers on either side. LLVM lowers a vector to one AVX-512
register, two of AVX2 or four of NEON. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from reconcore.jit import helper

LANES = 16
Lanes = Any

_INDEX = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(_INDEX, LANES)
_FLAGS = ("contract", "nsz")


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    if isinstance(index_type, types.BaseTuple):
        index = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True))
    else:
        index = [(values[1], index_type)]
    if (array_type.dtype, array_type.layout, array_type.ndim) != (types.float32, "C", len(index) + 1):
        raise TypeError(f"{array_type} cannot be read as lanes with {len(index)} indices")
    array = context.make_array(array_type)(context, builder, values[0])
    offset = context.get_constant(types.intp, 0)
    for (value, kind), size in zip(index, cgutils.unpack_tuple(builder, array.shape), strict=False):
        offset = builder.add(builder.mul(offset, size), context.cast(builder, value, kind, types.intp))
    return builder.gep(builder.bitcast(array.data, _FLOATS.as_pointer()), [offset])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _LANES(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _widen(context, builder, values[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, values), align=4)

    return types.void(array, index, value), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching what `load` will want. An index out of bounds is harmless."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])

    return types.void(array, index), emit


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float32)
    return _shuffle(builder, builder.insert_element(_FLOATS(ir.Undefined), number, _INDEX(0)), [0] * LANES)


def _shuffle(builder: Any, first: Any, picks: list[int], second: Any = None) -> Any:
    return builder.shuffle_vector(first, second or first, _INTEGERS(picks))


def _lanewise(operation: Callable[..., Any]) -> Any:
    """An intrinsic from `operation(builder, *vectors)`, which takes one, two or four of them."""

    def typed(*kinds: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return operation(builder, *(_widen(context, builder, value, kind) for value, kind in pairs))

        return _LANES(*kinds), emit

    arities: dict[int, Callable[..., Any]] = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        4: lambda _, a, b, c, d: typed(a, b, c, d),
    }
    return intrinsic(arities[operation.__code__.co_argcount - 1])


def _builtin(name: str) -> Any:
    def operation(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), [x]
        )

    return _lanewise(operation)


def _define(instruction: str, *symbols: Any) -> None:
    operation = _lanewise(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=_FLAGS))
    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(
            lambda x, y: (lambda x, y: operation(x, y)) if _LANES in (x, y) else None
        )


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)

splat = _lanewise(lambda builder, x: x)
absolute = _builtin("fabs")
floor = _builtin("floor")
sqrt = _builtin("sqrt")
maximum = _lanewise(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", y, x), y, x))
minimum = _lanewise(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", y, x), y, x))
# if_less(x, y, a, b) is a where x < y, else b.
if_less = _lanewise(lambda builder, x, y, a, b: builder.select(builder.fcmp_ordered("<", x, y), a, b))
# Each lane's lower or upper neighbour, with a number from outside for the lane that has none.
from_below = _lanewise(lambda builder, x, edge: _shuffle(builder, x, [LANES, *range(LANES - 1)], edge))
from_above = _lanewise(lambda builder, x, edge: _shuffle(builder, x, list(range(1, LANES + 1)), edge))
# Lanes 2k and 2k + 1 can be the two parts of a complex number.
swap_pairs = _lanewise(lambda builder, x: _shuffle(builder, x, [lane ^ 1 for lane in range(LANES)]))
alternate = _lanewise(lambda builder, x: builder.fmul(x, _FLOATS([-1.0, 1.0] * (LANES // 2))))
_bits_as_number = _lanewise(lambda builder, x: builder.sitofp(builder.bitcast(x, _INTEGERS), _FLOATS))
_number_as_bits = _lanewise(lambda builder, x: builder.bitcast(builder.fptosi(x, _INTEGERS), _FLOATS))


@helper
def power(x: Lanes, exponent: float) -> Lanes:
    """x^exponent to 0.1%, for x > 0: a float's bits are its log₂ but for a bow, which a cubic mends."""
    logarithm = _bits_as_number(x) * 2.0**-23 - 127
    part = logarithm - floor(logarithm)
    logarithm = (logarithm + part * (1 - part) * (0.42286 - part * 0.15639)) * exponent
    part = logarithm - floor(logarithm)
    return _number_as_bits((logarithm + 127 - part * (1 - part) * (0.30458 + part * 0.07858)) * 2.0**23)
