"""`WIDTH` float64 values, one a pixel, that kernels compute with as if they were one number.

Small dense algebra on each pixel has short, dependent loops that a compiler cannot vectorise.
Written on lanes, the same code runs on `WIDTH` pixels at once and keeps its sums in registers.
LLVM splits a lane value into whatever vectors the processor has. No lane affects another.

Lanes support + − × ÷ with each other and with numbers, and exist only inside kernels.
A float32 array gives lanes of `SINGLE_WIDTH` float32 values, or of `SHORT_WIDTH` to `load_short`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..arrays import Array
from .jit import kernel

WIDTH = 16  # Several vector registers, so that dependent sums overlap.
SINGLE_WIDTH = 64  # The same for float32, whose loops are shorter.
SHORT_WIDTH = 2 * WIDTH  # float32 in the room of float64 lanes, for code that serves both.

Lanes = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_LOG_2 = math.log(2)
_WIDENED = {types.float32: "fpext", types.int16: "sitofp", types.uint16: "uitofp"}


class LanesType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        super().__init__(name=f"Lanes({dtype}, {width})")
        self.dtype, self.width = dtype, width


_LANES = LanesType(types.float64, WIDTH)
_BY_DTYPE = {kind.dtype: kind for kind in (_LANES, LanesType(types.float32, SINGLE_WIDTH))}
_SHORT = {**_BY_DTYPE, types.float32: LanesType(types.float32, SHORT_WIDTH)}


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def packed(values: Array) -> Array:
    """(pixels, count) as float64 (blocks, count, WIDTH); the last pixel fills the last block."""
    filled = np.pad(values, ((0, -len(values) % WIDTH), (0, 0)), "edge")
    blocks = filled.reshape(-1, WIDTH, values.shape[1]).transpose(0, 2, 1)
    return np.ascontiguousarray(blocks, np.float64)


def unpacked(blocks: Array, pixels: int) -> Array:
    """The inverse of `packed`."""
    return blocks.transpose(0, 2, 1).reshape(-1, blocks.shape[1])[:pixels]


def as_vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors, with each plain number repeated in every lane."""
    lanes, vectors = signature.return_type, []
    for kind, value in zip(signature.args, arguments):
        if kind != lanes:
            number = context.cast(builder, value, kind, lanes.dtype)
            empty, index = context.get_value_type(lanes)(ir.Undefined), ir.IntType(32)
            first = builder.insert_element(empty, number, index(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(index, lanes.width)(None))
        vectors.append(value)
    return vectors


def _lanes_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


def lanewise(emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Any]:
    """The signature and code of an intrinsic that `emit(builder, *vectors)` computes."""
    return (_lanes_among(*kinds) or _LANES)(*kinds), lambda *call: emit(call[1], *as_vectors(*call))


def _define_operator(function: Any, instruction: str) -> None:
    @type_callable(function)
    def result_type(_: Any) -> Any:
        return lambda left, right: _lanes_among(left, right)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = as_vectors(context, builder, signature, arguments)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    for kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *kinds)(generate)


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _define_operator(getattr(operator, _prefix + _name), "f" + _name[-3:])


def _holds_rows(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype in _BY_DTYPE and array.layout == "C"


def _row_address(lanes: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    first = builder.bitcast(data, context.get_value_type(lanes).as_pointer())
    return builder.gep(first, [arguments[1]])


def _loading(kinds: dict[Any, LanesType], array: Any) -> Any:
    def generate(*call: Any) -> Any:
        return call[1].load(_row_address(kinds[array.dtype], *call), align=4)

    return (kinds[array.dtype](array, types.intp), generate) if _holds_rows(array) else None


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Row `row` of a contiguous float array, seen as rows of lanes."""
    return _loading(_BY_DTYPE, array)


@intrinsic
def load_short(_: Any, array: Any, row: Any) -> Any:
    """As `load`, but a float32 row has `SHORT_WIDTH` values."""
    return _loading(_SHORT, array)


@intrinsic
def load_widened(_: Any, array: Any, row: Any, col: Any) -> Any:
    """`array[row, col : col + WIDTH]` as float64. Each row is contiguous, and of `_WIDENED`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.args[0]
        matrix = context.make_array(kind)(context, builder, arguments[0])
        first = cgutils.get_item_pointer(context, builder, kind, matrix, arguments[1:])
        stored = ir.VectorType(context.get_value_type(kind.dtype), WIDTH)
        values = builder.load(builder.bitcast(first, stored.as_pointer()), align=2)
        return getattr(builder, _WIDENED[kind.dtype])(values, _VECTOR)

    fits = isinstance(array, types.Array) and array.dtype in _WIDENED and array.ndim == 2
    return (_LANES(array, types.intp, types.intp), generate) if fits else None


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write the row that `load` reads."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _row_address(value, context, builder, signature, arguments)
        builder.store(arguments[2], address, align=4)
        return context.get_dummy_value()

    fits = _holds_rows(array) and isinstance(value, LanesType) and value.dtype == array.dtype
    return (types.none(array, types.intp, value), generate) if fits else None


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return lanewise(lambda _, vector: vector, number)


@intrinsic
def spread_single(_: Any, number: Any) -> Any:
    """The same number in every float32 lane."""
    return _BY_DTYPE[types.float32](number), lambda *call: as_vectors(*call)[0]


@intrinsic
def spread_like(_: Any, lanes: Any, number: Any) -> Any:
    """The same number in every one of such `lanes`."""
    return lanewise(lambda _, __, vector: vector, lanes, number)


@intrinsic
def choose(_: Any, test: Any, if_positive: Any, otherwise: Any) -> Any:
    def emit(builder: Any, test: Any, first: Any, second: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, test.type(None)), first, second)

    return lanewise(emit, test, if_positive, otherwise)


@intrinsic
def maximum(_: Any, value: Any, bound: Any) -> Any:
    """The larger; `bound` where `value` is NaN."""
    return lanewise(lambda to, a, b: to.select(to.fcmp_ordered(">", a, b), a, b), value, bound)


@intrinsic
def minimum(_: Any, value: Any, bound: Any) -> Any:
    """The smaller; `bound` where `value` is NaN."""
    return lanewise(lambda to, a, b: to.select(to.fcmp_ordered("<", a, b), a, b), value, bound)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(vector.type, [vector.type])
        name = f"llvm.sqrt.v{value.width}f{value.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])

    return lanewise(emit, value)


def _layout(kind: Any) -> tuple[Callable[[int], Any], int, int]:
    """For such lanes: a maker of integer lanes, the mantissa's bits, the exponent's bias."""
    facts = np.finfo(str(kind.dtype))
    integers = ir.VectorType(ir.IntType(facts.bits), kind.width)
    return lambda number: integers([number] * kind.width), facts.nmant, facts.maxexp - 1


@intrinsic
def _exponent(_: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        bits, places, bias = _layout(value)
        biased = builder.lshr(builder.bitcast(vector, bits(0).type), bits(places))
        return builder.sitofp(builder.sub(biased, bits(bias)), vector.type)

    return lanewise(emit, value)


@intrinsic
def _mantissa(_: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        bits, places, bias = _layout(value)
        fraction = builder.and_(builder.bitcast(vector, bits(0).type), bits(2**places - 1))
        return builder.bitcast(builder.or_(fraction, bits(bias << places)), vector.type)

    return lanewise(emit, value)


@kernel
def log(value: Lanes) -> Lanes:
    """The logarithm of positive, normal values, to 1e-10 in float64, by the series of artanh."""
    mantissa = _mantissa(value)
    ratio = (mantissa - 2**0.5) / (mantissa + 2**0.5)
    square = ratio * ratio
    series = 2 / 7 + square * (2 / 9 + square * (2 / 11))
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * series))
    return (_exponent(value) + 0.5) * _LOG_2 + ratio * series
