"""One algorithm in a QGIS of its own: its time, its memory, and how serial its map step is."""

from __future__ import annotations

import time
from importlib import import_module
from pathlib import Path
from typing import Any

from hyperbayes.benchmarks.speed.jobs.serial_share import sampling
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.runtime.windows import Window
from hyperbayes.scripts.headless import start_qgis


def run_algorithm(name: str, parameters: dict[str, Any], map_step: str = "") -> dict[str, Any]:
    """`map_step` names the function of the workflows, as `module:name`, that is to be sampled."""
    with start_qgis():
        import processing

        own, start, samples = _peak_megabytes(), time.perf_counter(), [0, 0, 0]
        if map_step:
            _sample(*map_step.split(":"), samples)
        processing.run(f"hyperbayes:{name}", parameters)
        seconds, megabytes = time.perf_counter() - start, _peak_megabytes() - own
    return {"seconds": seconds, "megabytes": megabytes, "samples": samples}


def _sample(module: str, name: str, samples: list[int]) -> None:
    home = import_module(f"hyperbayes.core.workflows.{module}")
    function = getattr(home, name)

    def sampled(*arguments: Any, **options: Any) -> Any:
        if name == "write_layers":  # Loading the kernels is paid once for each start of QGIS.
            cube, step = arguments[:2]
            step(cube.read(Window(0, 0, 16, 16), compact=options.get("compact", False)), SILENT)
        else:
            home._waiting(arguments[0], Window(0, 0, 16, 16), SILENT)
        with sampling(samples):
            return function(*arguments, **options)

    setattr(home, name, sampled)


def _peak_megabytes() -> float:
    """Of this program alone: `ru_maxrss` also counts the parent that it was forked from."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024
