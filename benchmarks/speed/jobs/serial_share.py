"""Samples which share of a process's processor time cannot run on two cores at once. Linux only.

The system's profiling timer interrupts whichever thread is using a core. The handler must be
machine code, since a Python one would first wait for the GIL.
"""

from __future__ import annotations

import ctypes
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS = 0.002  # The kernel rounds it up to its tick.
# Adds one to counts[2] on the leading thread, else to counts[1] under the GIL, else to counts[0].
_HANDLER = """
declare i32 @PyGILState_Check()
declare i64 @pthread_self()

define void @sample(i32 %signal) {{
  %thread = call i64 @pthread_self()
  %leads = icmp eq i64 %thread, {thread}
  %holds = call i32 @PyGILState_Check()
  %kind = select i1 %leads, i32 2, i32 %holds
  %counts = inttoptr i64 {counts} to i64*
  %count = getelementptr i64, i64* %counts, i32 %kind
  %former = atomicrmw add i64* %count, i64 1 monotonic
  ret void
}}
"""


@contextmanager
def sampling(totals: list[int]) -> Iterator[None]:
    """Adds to `totals` the samples that ran in parallel, under the GIL, and on this thread."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    counts = (ctypes.c_int64 * 3)()
    code = _HANDLER.format(thread=threading.get_ident(), counts=ctypes.addressof(counts))
    machine = binding.Target.from_default_triple().create_target_machine()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(code), machine)
    engine.finalize_object()
    handler = ctypes.c_void_p(engine.get_function_address("sample"))
    libc = ctypes.CDLL(None)
    libc.signal(signal.SIGPROF, handler)
    signal.setitimer(signal.ITIMER_PROF, _SECONDS, _SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        libc.signal(signal.SIGPROF, ctypes.c_void_p(signal.SIG_IGN))
        totals[:] = [total + count for total, count in zip(totals, counts)]
