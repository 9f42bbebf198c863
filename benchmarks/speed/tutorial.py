"""The tutorial's waiting with an empty kernel cache, beside 1.0.0's."""

from __future__ import annotations

from pathlib import Path

from hyperbayes.benchmarks.speed.harness import ceiling
from hyperbayes.benchmarks.speed.jobs.tutorial import STEPS, follow
from hyperbayes.benchmarks.speed.releases import CURRENT, FORMER, call_fresh
from hyperbayes.benchmarks.support import print_table

PAUSE = 4.0  # Seconds before each step: too short to read it.
# 1.0.0 does nothing in a pause.
_RUNS = {"1.0.0, s": (FORMER, 0), "Now, no pause, s": (CURRENT, 0), "Now, s": (CURRENT, PAUSE)}


def main(folder: Path) -> None:
    runs = []
    for number, (release, pause) in enumerate(_RUNS.values()):
        qgis, empty = folder / f"qgis{number}", {"HYPERBAYES_CACHE": folder / f"cache{number}"}
        runs.append(call_fresh(follow, qgis, pause, release=release, variables=empty))
    rows = [[step, *(f"{run[step]:.1f}" if step in run else "" for run in runs)] for step in STEPS]
    for name, steps in (("The steps of 1.0.0", runs[0]), ("All steps", STEPS)):
        totals = [sum(run.get(step, 0) for step in steps) for run in runs]
        cells = (f"{total:.1f} ({ceiling(total / totals[0])})" for total in totals)
        rows.append([f"**{name}** (share of 1.0.0's)", *cells])
    print_table(f"Waiting in the tutorial, with pauses of {PAUSE:g} s", ["Step", *_RUNS], rows)
