import ctypes
import os
from types import SimpleNamespace

import pytest

from hyperbayes.core.runtime import machine, pool

GB = 2**30
V2 = "sys/fs/cgroup"
V1 = "sys/fs/cgroup/memory"


@pytest.fixture
def linux(tmp_path, monkeypatch):
    """Lays out the files of a machine with 32 cores and 100 GB to spare."""
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(machine, "sys", SimpleNamespace(platform="linux"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(32)), raising=False)
    monkeypatch.setattr(pool, "_machine", pool._machine.__wrapped__)

    def lay_out(files):
        memory = f"MemTotal: {128 * 2**20} kB\nMemFree: 5 kB\nMemAvailable: {100 * 2**20} kB"
        for name, text in {"proc/meminfo": memory, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return lay_out


@pytest.mark.parametrize(
    ("files", "cores", "free"),
    [
        ({}, 32, 100),
        (
            {
                "proc/self/cgroup": "0::/jobs/mine",
                f"{V2}/jobs/mine/memory.max": "max",
                f"{V2}/jobs/mine/memory.current": GB,
                f"{V2}/jobs/mine/cpu.max": "max 100000",
                f"{V2}/jobs/memory.max": 8 * GB,
                f"{V2}/jobs/memory.current": 7 * GB,
                f"{V2}/jobs/memory.stat": f"anon 9\ninactive_file {2 * GB}\nactive_file {GB}",
                f"{V2}/jobs/cpu.max": "250000 100000",
            },
            3,
            4,
        ),
        (
            {
                "proc/self/cgroup": "4:memory:/docker/a1\n2:cpu,cpuacct:/docker/a1",
                f"{V1}/memory.limit_in_bytes": 2 * GB,
                f"{V1}/memory.usage_in_bytes": 2 * GB,
                f"{V1}/memory.stat": f"inactive_file 7\ntotal_inactive_file {GB}",
                f"{V2}/cpu/cpu.cfs_quota_us": 400000,
                f"{V2}/cpu/cpu.cfs_period_us": 100000,
            },
            4,
            1,
        ),
        (
            {
                "proc/self/cgroup": "4:memory:/\n2:cpu:/",
                f"{V1}/memory.limit_in_bytes": 2**63 - 4096,
                f"{V1}/memory.usage_in_bytes": GB,
                f"{V2}/cpu/cpu.cfs_quota_us": -1,
                f"{V2}/cpu/cpu.cfs_period_us": 100000,
            },
            32,
            100,
        ),
    ],
    ids=["no cgroup", "v2 with a limit above", "v1 in a container", "v1 without limits"],
)
def test_linux_gives_the_tightest_limit(linux, files, cores, free):
    linux(files)
    assert (machine.usable_cores(), machine.free_memory()) == (cores, free * GB)


def test_workers_follow_the_cores_and_the_free_memory(linux):
    linux({})
    assert [pool.default_workers(size * GB) for size in (1, 5, 500)] == [32, 10, 1]
    linux({"proc/meminfo": "MemTotal: 1 kB"})
    assert machine.free_memory() is None
    assert pool.default_workers() == 4


def pretend(monkeypatch, platform, loader, **functions):
    monkeypatch.setattr(machine, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(ctypes, loader, lambda _: SimpleNamespace(**functions), raising=False)


def test_windows_gives_the_least_of_physical_and_committable_memory(monkeypatch):
    def status(reference):
        words = (ctypes.c_uint64 * 8).from_buffer(reference._obj)
        words[1:7] = [64 * GB, 40 * GB, 80 * GB, 30 * GB, 2**47, 2**46]
        return words[0] == 64

    pretend(monkeypatch, "win32", "WinDLL", GlobalMemoryStatusEx=status)
    assert machine.free_memory() == 30 * GB


def test_macos_gives_the_free_and_inactive_pages(monkeypatch):
    def statistics(host, flavour, pages, count):
        pages[:4] = [10, 200, 3000, 40000]
        return (host, flavour, count._obj.value) != (7, 2, 15)

    pretend(monkeypatch, "darwin", "CDLL", mach_host_self=lambda: 7, host_statistics=statistics)
    monkeypatch.setattr(os, "sysconf", {"SC_PAGE_SIZE": 16_384}.get, raising=False)
    assert machine.free_memory() == 3010 * 16_384
