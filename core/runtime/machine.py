"""The cores and the memory that this process may use, also inside a container or a batch job."""

from __future__ import annotations

import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/")
# A cgroup's limit, its usage, and the statistic of the file cache within that usage: v2, then v1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "(?:in)?active_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:in)?active_file"),
)
_HOST_VM_INFO = 2  # Mach's name for `vm_statistics`.


def usable_cores() -> int:
    """Those that the process may run on, and no more than its cgroups' quotas pay for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min([cores or 1, *_core_quotas()]))


def free_memory() -> int | None:
    """Bytes that can be taken without swapping or being killed. None if the system does not say."""
    ask = {"win32": _free_on_windows, "darwin": _free_on_macos}.get(sys.platform, _free_on_linux)
    with suppress(OSError, ValueError, AttributeError):
        return ask()
    return None


def _free_on_linux() -> int:
    available = 1024 * _total("MemAvailable:", _ROOT / "proc" / "meminfo")
    return max(0, min([available, *_room_in_cgroups()]))


def _room_in_cgroups() -> Iterator[int]:
    for folder in _cgroups("memory"):
        for limit, usage, cache in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # No such file, or "max".
                room = int((folder / limit).read_text()) - int((folder / usage).read_text())
                with suppress(OSError, ValueError):
                    room += _total(cache, folder / "memory.stat")
                yield room


def _core_quotas() -> Iterator[int]:
    for folder in _cgroups("cpu"):
        for names in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with suppress(OSError, ValueError):
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0 and period > 0:
                    yield math.ceil(quota / period)


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's folders and all above them. A container sees its own at the top."""
    with suppress(OSError, ValueError):
        for line in (_ROOT / "proc" / "self" / "cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top = _ROOT / "sys" / "fs" / "cgroup" / (controller if controllers else "")
                own = Path(path.lstrip("/"))
                yield from (top / folder for folder in (own, *own.parents))


def _total(key: str, file: Path) -> int:
    """The sum of the numbers on the lines whose first word matches `key`."""
    numbers = re.findall(rf"^{key}\s+(\d+)", file.read_text(), re.MULTILINE)
    if not numbers:
        raise ValueError(f"'{file}' has no {key}")
    return sum(map(int, numbers))


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("free_physical", ctypes.c_uint64),
        ("commit_limit", ctypes.c_uint64),
        ("free_commit", ctypes.c_uint64),
        ("addresses", ctypes.c_uint64),
        ("free_addresses", ctypes.c_uint64),
        ("reserved", ctypes.c_uint64),
    )


def _free_on_windows() -> int:
    status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
    kernel = ctypes.WinDLL("kernel32")  # type: ignore[attr-defined]
    if not kernel.GlobalMemoryStatusEx(ctypes.byref(status)):
        raise OSError("GlobalMemoryStatusEx failed")
    return int(min(status.free_physical, status.free_commit, status.free_addresses))


def _free_on_macos() -> int:
    """Free and inactive pages: macOS keeps few free, and gives up the inactive on demand."""
    system = ctypes.CDLL("/usr/lib/libSystem.B.dylib")
    pages = (ctypes.c_uint32 * 15)()  # It begins with the free, active and inactive counts.
    count = ctypes.c_uint32(len(pages))
    if system.host_statistics(system.mach_host_self(), _HOST_VM_INFO, pages, ctypes.byref(count)):
        raise OSError("host_statistics failed")
    return int(pages[0] + pages[2]) * os.sysconf("SC_PAGE_SIZE")
