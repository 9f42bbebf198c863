"""From a layer of training points to their spectra, on either release."""

from __future__ import annotations

import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

_applications: list[Any] = []  # The layer must not outlive it.


def io_module(name: str, in_release_1_0: str) -> Any:
    try:
        return import_module(f"hyperbayes.core.io.{name}")
    except ImportError:
        return import_module(f"hyperbayes.core.io.{in_release_1_0}")


def processor_seconds(cube_file: str, file: str) -> dict[str, float]:
    """The best of two runs."""
    from qgis.core import QgsApplication, QgsCoordinateTransformContext, QgsVectorLayer

    from hyperbayes.algorithms.support.sources import Snapshot, read_source
    from hyperbayes.core.workflows import Progress, read_areas

    read_training = io_module("areas.training", "training").read_training
    open_cube = io_module("cubes.cube", "cube").open_cube
    application = QgsApplication([], False)
    application.initQgis()
    _applications.append(application)
    cube = open_cube(cube_file)
    layer, transforms = QgsVectorLayer(file), QgsCoordinateTransformContext()

    def timed(areas: Callable[[], object]) -> float:
        start = time.process_time()
        read_training(cube, areas(), "class_id", 1200, 0, Progress())
        return time.process_time() - start

    ways = {
        "A file, in Python": lambda: read_areas(file),
        "A layer, in QGIS": lambda: read_source(Snapshot(layer), layer.crs(), transforms, "points"),
    }
    return {name: min(timed(way) for _ in range(2)) for name, way in ways.items()}
