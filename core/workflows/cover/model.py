"""The cover model, and its file."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...arrays import Array
from ...io.areas.legend import Legend
from ...io.cubes.sensor import Sensor
from ...io.gdal_access import FilePath
from ...io.outputs.models import read_model, write_model
from ...methods.gllim.additions.ensemble import GLLiMEnsemble
from ..regression.ensemble_file import read_ensemble, stored_ensemble

_KIND = "cover"


@dataclass(frozen=True)
class CoverModel:
    """A regression of the fractions of the classes in `legend`, for the bands of `sensor`."""

    legend: Legend
    sensor: Sensor
    ensemble: GLLiMEnsemble
    files: tuple[str, ...] = ()


def write_cover_model(file: Path, model: CoverModel, settings: dict[str, Any]) -> None:
    header, arrays = stored_ensemble(model.ensemble)
    described = {"classes": model.legend.to_json(), "sensor": model.sensor.to_json()}
    write_model(file, _KIND, {**described, "settings": settings, **header}, arrays)


def read_cover_model(source: CoverModel | FilePath) -> CoverModel:
    """Open a model that `unmix_cover` wrote.

    Args:
        source: The model file. A `CoverModel` passes through.
    """

    def build(header: dict[str, Any], arrays: dict[str, Array]) -> CoverModel:
        legend, sensor = Legend.from_json(header["classes"]), Sensor.from_json(header["sensor"])
        ensemble = read_ensemble(header, arrays, len(sensor.bands), len(legend))
        return CoverModel(legend, sensor, ensemble, (str(source),))

    return source if isinstance(source, CoverModel) else read_model(source, _KIND, build)
