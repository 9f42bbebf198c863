"""What the background process has to do on a computer that has never run HyperBayes."""

from __future__ import annotations

import os
import time
from functools import cache
from itertools import accumulate
from pathlib import Path

from hyperbayes.benchmarks.speed.harness import shared_folder
from hyperbayes.benchmarks.speed.releases import call_fresh
from hyperbayes.benchmarks.support import print_table


def rehearse(folder: str) -> dict[str, float]:
    """Processor seconds by rehearsal. The first includes the start of the process."""
    from hyperbayes.core.workflows.warm_up.rehearsals import REHEARSALS, Stage

    stage, seconds = Stage(Path(folder)), {}
    for rehearsal, algorithms in REHEARSALS.items():
        rehearsal(stage)
        name = ", ".join(algorithms) or rehearsal.__name__.strip("_")
        seconds[name] = time.process_time() - sum(seconds.values())
    return seconds


@cache
def fill_the_cache() -> dict[str, float]:
    variables = {"OPENBLAS_NUM_THREADS": "1"}
    return call_fresh(rehearse, shared_folder() / "stage", variables=variables)


def main(_: Path) -> None:
    os.environ["HYPERBAYES_CACHE"] = str(shared_folder() / "kernels")
    fill_the_cache.cache_clear()
    seconds = fill_the_cache()
    rows = ([name, f"{end:.0f}"] for name, end in zip(seconds, accumulate(seconds.values())))
    print_table("Compiling ahead, from an empty cache", ["Kernels of", "Ready after, s"], rows)
