"""Times a workflow of the Python API, on either release."""

from __future__ import annotations

import inspect
import time
from typing import Any

from hyperbayes.core import workflows as hb

_ENOUGH_SECONDS = 6


def best_seconds(name: str, calls: list[list[Any]], options: dict[str, Any]) -> list[float]:
    """For each of `calls`, the best of up to five runs, after one that compiles.

    An option that the release lacks is left out, so it must ask for what that release does anyway.
    """
    workflow = getattr(hb, name)
    known = {key: v for key, v in options.items() if key in inspect.signature(workflow).parameters}

    def seconds(arguments: list[Any]) -> float:
        start = time.perf_counter()
        workflow(*arguments, **known)
        return time.perf_counter() - start

    def best(arguments: list[Any]) -> float:
        times = [seconds(arguments)]
        while len(times) < 5 and sum(times) < _ENOUGH_SECONDS:
            times.append(seconds(arguments))
        return min(times)

    seconds(calls[0])
    return list(map(best, calls))
