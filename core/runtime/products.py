"""`a @ b` on scipy's BLAS, which is fast where numpy's is not (see `routines`)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from .routines import references, routine

_LEAST_WORK = 30_000  # Multiplications that plain loops do while we prepare a call.
_LEAST_WORK_IN_STACK = 3_000  # Likewise, while we repeat it for the next matrix of a stack.
_INDEX_LIMIT = 2**31  # Of a BLAS with 32-bit integers.
_STRIP = 64  # Rows whose transpose stays in the processor's cache.
_BELOW_DIAGONAL = np.tri(_STRIP, k=-1, dtype=bool)
_MOST_REPEATS = 1024  # Prepared calls that are remembered.


@dataclass(frozen=True)
class _Repeat:
    """A prepared call for operands of one form, which spares loops over blocks most of the GIL.

    `slots` are the places in `arguments` of the two operands and of the product.
    """

    routine: Any
    arguments: list[Any]
    slots: list[int]
    shape: tuple[int, ...]

    def run(self, a: Array, b: Array) -> Array | None:
        """None for operands that need more care: a matrix and its transpose, or misaligned ones."""
        first, second, size = a.ctypes.data, b.ctypes.data, a.itemsize
        if first == second or first % size or second % size:
            return None
        product, arguments = np.empty(self.shape, a.dtype), self.arguments.copy()
        for slot, address in zip(self.slots, (first, second, product.ctypes.data)):
            arguments[slot] = address
        self.routine(*arguments)
        return product


_repeats: dict[tuple[Any, ...], _Repeat] = {}


def matmul(a: Array, b: Array, out: Array | None = None) -> Array:
    """As `np.matmul`, to which it leaves small products and all but float32 and float64 ones.

    It releases the GIL. An operand is copied only to change its type, or if neither its rows nor
    its columns are contiguous. The product of a matrix and its own transpose is exactly symmetric.
    """
    form = a.shape, a.strides, a.dtype, b.shape, b.strides, b.dtype
    if out is None and (known := _repeats.get(form)) and (result := known.run(a, b)) is not None:
        return result
    if not _worth_a_call(a, b):
        return np.matmul(a, b, out=out)
    dtype = np.result_type(a, b)
    left = _readable(a[None] if a.ndim == 1 else a, dtype)
    right = _readable(b[:, None] if b.ndim == 1 else b, dtype)
    stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2]) if max(a.ndim, b.ndim) > 2 else ()
    shape = stack + a.shape[-2:-1] + (b.shape[-1:] if b.ndim > 1 else ())
    if out is not None and out.shape != shape:
        raise ValueError(f"The product has shape {shape}, and `out` has {out.shape}.")

    full = (*stack, left.shape[-2], right.shape[-1])
    if out is not None and out.shape == full and _writable(out, dtype, a, b):
        _multiply(left, right, out)
        return out
    product = np.empty(full, dtype)
    if stack and right.ndim == 2 and left.flags.c_contiguous:
        _multiply(left.reshape(-1, len(right)), right, product.reshape(-1, full[-1]))
    else:
        _multiply(left, right, product)
        if not stack and shape and out is None:
            _remember(form, (a, b), (left, right, product), shape)
    if out is None:
        return product.reshape(shape)[()]
    np.copyto(out, product.reshape(shape))
    return out


def _worth_a_call(a: Array, b: Array) -> bool:
    """Also false for operands that do not fit, so that numpy raises its own error."""
    if not (a.ndim and b.ndim):
        return False
    rows, inner = a.shape[-2] if a.ndim > 1 else 1, a.shape[-1]
    matched, cols = b.shape[-2:] if b.ndim > 1 else (len(b), 1)
    work = max(a.size * cols, b.size * rows)
    if work < _LEAST_WORK or inner != matched or not (a.size and b.size):
        return False
    is_one_product = b.ndim <= 2 and a.flags.c_contiguous
    return (
        (is_one_product or rows * inner * cols >= _LEAST_WORK_IN_STACK)
        and max(a.size // inner, inner, cols) < _INDEX_LIMIT
        and np.result_type(a, b).char in "fd"
    )


def _row_step(matrices: Array) -> int:
    """The entries from one row to the next, or 0 if BLAS cannot read these as rows."""
    (rows, cols), (down, across) = matrices.shape[-2:], matrices.strides[-2:]
    if cols > 1 and across != matrices.itemsize:
        return 0
    step, rest = divmod(down, matrices.itemsize) if rows > 1 else (cols, 0)
    return step if not rest and cols <= step < _INDEX_LIMIT else 0


def _has_layout(matrices: Array) -> bool:
    return matrices.flags.aligned and bool(_row_step(matrices) or _row_step(_flipped(matrices)))


def _readable(matrices: Array, dtype: np.dtype) -> Array:
    matrices = np.asarray(matrices, dtype)
    return matrices if _has_layout(matrices) else matrices.copy()


def _writable(out: Array, dtype: np.dtype, *operands: Array) -> bool:
    overlaps = any(np.may_share_memory(out, operand) for operand in operands)
    return out.dtype == dtype and out.flags.writeable and _has_layout(out) and not overlaps


def _flipped(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def _for_fortran(matrices: Array) -> tuple[str, int]:
    """The flag and the leading dimension under which Fortran sees the transpose."""
    step = _row_step(matrices)
    return ("N", step) if step else ("T", _row_step(_flipped(matrices)))


def _remember(
    form: tuple[Any, ...], given: tuple[Array, Array], used: tuple[Array, ...], shape: tuple
) -> None:
    """Only where BLAS has read the `given` operands themselves, and not copies."""
    addresses = [array.ctypes.data for array in used]
    if [array.ctypes.data for array in given] == addresses[:2] and addresses[0] != addresses[1]:
        name, _, *arguments = _call_for(*used)
        passed = references(used[0].dtype, *arguments)
        slots = [passed.index(address) for address in addresses]
        if len(_repeats) >= _MOST_REPEATS:
            _repeats.clear()
        _repeats[form] = _Repeat(routine(name, used[0].dtype), passed, slots, shape)


def _multiply(a: Array, b: Array, out: Array) -> None:
    name, written, *arguments = _call_for(a, b, out)
    _each(name, written, *arguments)
    if name == "syrk":
        _fill_lower_triangle(written)


def _call_for(a: Array, b: Array, out: Array) -> tuple[Any, ...]:
    """The routine's name, `out` as it is written, and the arguments.

    Fortran reads rows as columns, so it is asked for outᵀ = bᵀ aᵀ.
    """
    if not _row_step(out) or out.shape[-1] == 1 < out.shape[-2]:
        a, b, out = _flipped(b), _flipped(a), _flipped(out)
    (rows, inner), cols, step = a.shape[-2:], b.shape[-1], _row_step(out)
    (a_flag, a_step), (b_flag, b_step) = _for_fortran(a), _for_fortran(b)
    if rows == 1:
        stored = (cols, inner) if b_flag == "N" else (inner, cols)
        steps = _row_step(_flipped(a)), _row_step(_flipped(out))
        return "gemv", out, b_flag, *stored, 1.0, b, b_step, a, steps[0], 0.0, out, steps[1]
    if _are_mirrored(a, b):
        return "syrk", out, "L", b_flag, rows, inner, 1.0, b, b_step, 0.0, out, step
    operands = b, b_step, a, a_step
    return "gemm", out, b_flag, a_flag, cols, rows, inner, 1.0, *operands, 0.0, out, step


def _fill_lower_triangle(out: Array) -> None:
    """From the upper one, which is all that `syrk` writes."""
    for start in range(0, out.shape[-1], _STRIP):
        strip = slice(start, start + _STRIP)
        out[..., strip, :start] = _flipped(out[..., :start, strip])
        corner = out[..., strip, strip]
        size = corner.shape[-1]
        np.copyto(corner, _flipped(corner), where=_BELOW_DIAGONAL[:size, :size])


def _are_mirrored(a: Array, b: Array) -> bool:
    b = _flipped(b)
    return a.shape == b.shape and a.strides == b.strides and a.ctypes.data == b.ctypes.data


def _each(name: str, out: Array, *arguments: object) -> None:
    """Call a routine for each matrix of `out`, moving along the arrays among its arguments."""
    run, passed = routine(name, out.dtype), references(out.dtype, *arguments)
    stack = out.shape[:-2]
    if math.prod(stack) == 1:
        run(*passed)
        return
    places = np.indices(stack).reshape(len(stack), -1).T
    addresses = {}
    for slot, value in enumerate(arguments):
        if isinstance(value, np.ndarray):
            strides = np.broadcast_to(value, stack + value.shape[-2:]).strides[:-2]
            addresses[slot] = (places.astype(np.int64) @ strides).tolist(), passed[slot]
    for index in range(len(places)):
        for slot, (offsets, start) in addresses.items():
            passed[slot] = start + offsets[index]
        run(*passed)
