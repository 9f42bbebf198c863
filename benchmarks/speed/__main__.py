"""Every table of docs/performance.md in one run: `make bench`. Arguments, if any, name parts."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

from hyperbayes.benchmarks.support import print_table

# `compiling` comes first, since it fills the kernel cache for the others.
PARTS = ("compiling", "tutorial", "dock", "former", "points", "layouts", "scale")
PEERS = ("classification", "unmixing", "nonlinear", "joint", "regression")  # These share a table.
# Their tables are on other pages, and they run only when named.
OTHERS = ("reading", "cleaning", "matching", "plain_blas")


def main(names: list[str]) -> None:
    if unknown := set(names) - {*PARTS, *PEERS, *OTHERS}:
        raise SystemExit(f"Unknown parts: {unknown}. Choose from {(*PARTS, *PEERS, *OTHERS)}.")
    comparisons, costs = [], {}

    def run(name: str, folder: Path) -> None:
        if name in OTHERS:
            subprocess.run([sys.executable, "-m", f"{__package__}.{name}"], check=True)
        elif name in PEERS:
            comparisons.extend(import_module(f"{__package__}.{name}").measure(folder))
        else:
            import_module(f"{__package__}.{name}").main(folder)

    for name in names:
        costs[name] = _seconds(partial(run, name))
    if comparisons:
        import_module(f"{__package__}.harness").print_comparisons(comparisons)
    print_table("This run", ["Part", "Seconds"], costs.items())
    if "failed" in costs.values():
        raise SystemExit(1)


def _seconds(part: Callable[[Path], None]) -> int | str:
    """A part that fails does not cost the others their run."""
    start = time.perf_counter()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
    except (Exception, SystemExit):
        traceback.print_exc()
        return "failed"
    return round(time.perf_counter() - start)


if __name__ == "__main__":
    main(sys.argv[1:] or [*PARTS, *PEERS])
