"""Panels: float32 lanes of as many pixels as suit this processor's registers, and their products.

BLAS spends much of a product with a short inner side on packing, and must store all of it before
anything else can start. On a panel, a whole chain of products and functions stays in the cache.
No pixel affects another, and the width changes no result.
"""

from __future__ import annotations

import math
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen
from numba.extending import intrinsic

from ..arrays import Array
from .buffers import empty
from .jit import inline_kernel
from .lanes import Lanes, LanesType, as_vectors, lanewise, maximum

ROWS = 6  # Of a product at a time.
_FEATURES = numba.config.CPU_FEATURES
# `ROWS` sums take 24 of the 32 registers of AVX-512 or ARM, or 12 of the 16 of AVX2.
WIDTH = 64 if "+avx512f" in (_FEATURES or codegen.get_host_cpu_features()) else 16
LINE = 16  # float32 values in a line of the processor's cache.

_PANEL = LanesType(types.float32, WIDTH)
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_ROUNDER = 1.5 * 2**23 + 127  # Added to a float32, leaves its whole part + 127 in the low bits.
_LOG_2 = math.log(2)


def room(*shape: int) -> Array:
    """float32 zeros that start on a cache line."""
    size = math.prod(shape)
    values = empty((size + LINE,))
    values.fill(0)
    start = -values.ctypes.data // values.itemsize % LINE
    return values[start : start + size].reshape(shape)


def padded(count: int) -> int:
    """A row length that holds `count` pixels in whole panels.

    It is an odd number of cache lines, so that rows do not crowd into the same places there.
    """
    return (-(-count // WIDTH) * WIDTH // LINE | 1) * LINE


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [at])


def _panel_at(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    vector = ir.VectorType(context.get_value_type(kind.dtype), WIDTH)
    return builder.bitcast(_address(context, builder, kind, array, at), vector.as_pointer())


def _is_plain(array: Any, *dtypes: Any) -> bool:
    is_contiguous = isinstance(array, types.Array) and array.layout == "C"
    return is_contiguous and array.dtype in (types.float32, *dtypes)


@intrinsic
def fetch(_: Any, array: Any, at: Any) -> Any:
    """The panel from entry `at` on, counted through a contiguous array of float32 or 16 bits."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vector = builder.load(_panel_at(context, builder, array, *arguments), align=2)
        if array.dtype == types.float32:
            return vector
        return (builder.sitofp if array.dtype.signed else builder.uitofp)(vector, _VECTOR)

    fits = _is_plain(array, types.int16, types.uint16)
    return (_PANEL(array, types.intp), generate) if fits else None


@intrinsic
def put(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Write the panel that `fetch` reads."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _panel_at(context, builder, array, *arguments[:2]), align=4)
        return context.get_dummy_value()

    fits = _is_plain(array) and value == _PANEL
    return (types.none(array, types.intp, value), generate) if fits else None


@intrinsic
def copy(_: Any, source: Any, at: Any, target: Any, to: Any, count: Any) -> Any:
    """Copy `count` entries between contiguous float32 arrays, counted as by `fetch`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        start = _address(context, builder, source, *arguments[:2])
        end = _address(context, builder, target, *arguments[2:4])
        cgutils.raw_memcpy(builder, end, start, arguments[4], itemsize=4)
        return context.get_dummy_value()

    signature = types.none(source, types.intp, target, types.intp, types.intp)
    return (signature, generate) if _is_plain(source) and _is_plain(target) else None


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Have the processor start on the panel that `fetch` would read. Any `at` is safe.

    By itself it looks ahead in only a few rows at once.
    """

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        first = builder.bitcast(_address(context, builder, array, *arguments), cgutils.voidptr_t)
        flags = [
            cgutils.int32_t(flag) for flag in (0, 2, 1)
        ]  # To read, into the second level, data.
        kind = ir.FunctionType(ir.VoidType(), [first.type, *(flag.type for flag in flags)])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [first.type], kind)
        for offset in range(0, WIDTH * array.dtype.bitwidth // 8, 4 * LINE):
            builder.call(hint, [builder.gep(first, [cgutils.int32_t(offset)]), *flags])
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """The same number for every pixel."""
    return _PANEL(number), lambda *call: as_vectors(*call)[0]


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        bits = builder.and_(builder.bitcast(vector, _INTEGERS), _INTEGERS([2**31 - 1] * WIDTH))
        return builder.bitcast(bits, _VECTOR)

    return lanewise(emit, value)


@intrinsic
def _low_bits_as_exponent(_: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        bits = builder.shl(builder.bitcast(vector, _INTEGERS), _INTEGERS([23] * WIDTH))
        return builder.bitcast(bits, _VECTOR)

    return lanewise(emit, value)


@inline_kernel
def exp(value: Lanes) -> Lanes:
    """`vector_math.exp32` of a panel."""
    power = maximum(value, -60.0) * (1 / _LOG_2)
    whole = power + _ROUNDER
    rest = (power - (whole - _ROUNDER)) * _LOG_2
    series = 1 / 6 + rest * (1 / 24 + rest * (1 / 120 + rest * (1 / 720)))
    return (1 + rest * (1 + rest * (1 / 2 + rest * series))) * _low_bits_as_exponent(whole)


@intrinsic
def multiply_rows(
    _: Any, matrix: Any, row: Any, first: Any, last: Any, panels: Any, out: Any
) -> Any:
    """out[r] = matrix[r, first:last] @ panels[first:last], for up to `ROWS` rows from `row` on.

    `panels` and `out` have one panel in each row.
    """

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        weights = context.make_array(matrix)(context, builder, arguments[0])
        top, start, stop = arguments[1:4]
        index = top.type

        def panel(kind: Any, array: Any, number: Any) -> Any:
            return _panel_at(context, builder, kind, array, builder.mul(number, index(WIDTH)))

        def emit(count: int) -> None:
            rows = [builder.add(top, index(offset)) for offset in range(count)]
            sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in rows]
            with cgutils.for_range(builder, stop, start) as loop:
                values = builder.load(panel(panels, arguments[4], loop.index), align=4)
                for own, total in zip(rows, sums):
                    at = cgutils.get_item_pointer(
                        context, builder, matrix, weights, [own, loop.index]
                    )
                    [weight] = as_vectors(
                        context, builder, _PANEL(types.float32), [builder.load(at)]
                    )
                    term = builder.fmul(weight, values, flags=("contract",))
                    builder.store(
                        builder.fadd(builder.load(total), term, flags=("contract",)), total
                    )
            for own, total in zip(rows, sums):
                builder.store(builder.load(total), panel(out, arguments[5], own), align=4)

        left = builder.sub(builder.extract_value(weights.shape, 0), top)
        with builder.if_else(builder.icmp_signed(">=", left, index(ROWS))) as (whole, rest):
            with whole:
                emit(ROWS)
            with rest:
                for count in range(1, ROWS):
                    with builder.if_then(builder.icmp_signed("==", left, index(count))):
                        emit(count)
        return context.get_dummy_value()

    fits = _is_plain(panels) and _is_plain(out) and matrix.dtype == types.float32
    return (types.none(matrix, *[types.intp] * 3, panels, out), generate) if fits else None
