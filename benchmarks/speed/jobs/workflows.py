"""Times a workflow of the Python API, on either release."""

from __future__ import annotations

import inspect
import time
from typing import Any

from hyperbayes.core import workflows as hb


def best_seconds(name: str, calls: list[list[Any]], options: dict[str, Any]) -> list[float]:
    """For each of `calls`, the best of three runs, after one that compiles.

    An option that the release lacks is left out, so it must ask for what that release does anyway.
    """
    workflow = getattr(hb, name)
    known = {key: v for key, v in options.items() if key in inspect.signature(workflow).parameters}

    def seconds(arguments: list[Any]) -> float:
        start = time.perf_counter()
        workflow(*arguments, **known)
        return time.perf_counter() - start

    seconds(calls[0])
    return [min(seconds(arguments) for _ in range(3)) for arguments in calls]
