"""The decorator of every numba kernel. Editing this file compiles every kernel again.

Kernels are serial and release the GIL: two threads inside `parallel=True` kernels abort the
process under the one threading layer that numba guarantees.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .dependencies import require_numba
from .pool import current_progress

require_numba()

import numba  # noqa: E402
from numba.core import event  # noqa: E402
from numba.extending import register_jitable  # noqa: E402

from .direct_calls import call_directly  # noqa: E402
from .kernel_cache import enable_cache  # noqa: E402

# Reordering lets sums vectorise. The flags that would drop NaN and infinity checks are left out.
_SAFE_FASTMATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict floating-point order."""
    return _compile(function, fastmath=False)  # Unset, it would be that of the first caller.


def fast_kernel(function: Callable[..., Any]) -> Any:
    """Compile with reordered arithmetic, for loops that should vectorise."""
    return _compile(function, fastmath=_SAFE_FASTMATH)


def inline_kernel(function: Callable[..., Any]) -> Any:
    """Compile a small helper into each kernel that calls it, under its floating-point rules.

    LLVM does the inlining. numba's own copies Python objects, for up to a second a call.
    """
    return register_jitable(forceinline=True, error_model="numpy", no_cfunc_wrapper=True)(function)


class _CompileNotice(event.Listener):
    """Tells the user why a first run is slow. numba sends this event only on a cache miss."""

    def on_start(self, compilation: Any) -> None:
        package = __name__.partition(".")[0]
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith(f"{package}.core."):
            current_progress().info("Compiling for this computer. Later runs skip this step.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    compiled = numba.njit(**options)(function)
    enable_cache(compiled, function)
    _ignore_constants(compiled)
    call_directly(compiled)
    return compiled


def _ignore_constants(compiled: Any) -> None:
    """numba would compile a callee again for each constant argument, and for a counter's start."""
    if typed := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda arguments, keywords: typed(
            tuple(map(numba.types.unliteral, arguments)), keywords
        )
