"""Elementary functions that LLVM can vectorise, which libm's cannot be."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .jit import inline_kernel


@intrinsic
def _float_from_bits(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float32))

    return types.float32(types.int32), generate


@inline_kernel
def exp32(x: Any) -> Any:
    """exp of a float32 up to 88, to about 1e-6 relative.

    It stops falling at exp(-60), so that products of results never become slow denormals.
    """
    power = max(np.float32(x), np.float32(-60.0)) * np.float32(1.4426950408889634)
    whole = np.floor(power + np.float32(0.5))
    rest = (power - whole) * np.float32(0.6931471805599453)
    series = np.float32(1 / 120) + rest * np.float32(1 / 720)
    series = np.float32(1 / 24) + rest * series
    series = np.float32(1 / 6) + rest * series
    series = np.float32(1 / 2) + rest * series
    series = np.float32(1) + rest * (np.float32(1) + rest * series)
    return series * _float_from_bits(np.int32((np.int32(whole) + 127) << 23))
