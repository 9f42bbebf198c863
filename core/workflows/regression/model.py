"""The regression model, its file, and predictions on arrays."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.cubes.sensor import Sensor
from ...io.gdal_access import FilePath
from ...io.outputs.models import read_model, require_between, write_model
from ...methods.gllim.additions.ensemble import GLLiMEnsemble
from ...methods.gllim.model import ParameterPrediction, Regressor
from .ensemble_file import read_ensemble, stored_ensemble

_KIND = "regression"


@dataclass(frozen=True)
class RegressionModel:
    """A trained regression of the parameters `names`.

    `ranges` (parameters, 2) are their least and greatest training values. `nrmse` and `coverage`
    (of the 95 % intervals) were measured on held-out samples.
    """

    names: tuple[str, ...]
    ranges: Array
    nrmse: Array
    coverage: Array
    sensor: Sensor
    ensemble: GLLiMEnsemble
    files: tuple[str, ...] = ()

    @property
    def wavelengths(self) -> Array | None:
        """The centre of each band of the model's spectra, in nm."""
        return self.sensor.bands.wavelengths

    def predict_spectra(self, parameters: Any) -> Array:
        """The expected reflectance (..., bands) for `parameters` (..., parameters)."""
        rows, shape = _as_rows(parameters, len(self.names), "parameter")
        return self.ensemble.expected_spectra(rows.astype(float)).reshape(*shape, -1)

    def predict_parameters(self, spectra: Any) -> tuple[Array, Array]:
        """Posterior mean and deviation (..., parameters) for reflectance (..., bands)."""
        found, shape = self._posterior(spectra)
        return found.mean.reshape(*shape, -1), found.sd.reshape(*shape, -1)

    def predict_intervals(self, spectra: Any) -> tuple[Array, Array]:
        """Lower and upper 95 % limits (..., parameters) for reflectance (..., bands)."""
        found, shape = self._posterior(spectra)
        return found.lower.reshape(*shape, -1), found.upper.reshape(*shape, -1)

    def _posterior(self, spectra: Any) -> tuple[ParameterPrediction, tuple[int, ...]]:
        rows, shape = _as_rows(spectra, len(self.sensor.bands), "band")
        return Regressor.of(self.ensemble).posterior(rows.astype(np.float32, copy=False)), shape


def _as_rows(values: Any, width: int, what: str) -> tuple[Array, tuple[int, ...]]:
    array = np.atleast_1d(values)
    usable = array.dtype.kind in "iuf" and array.size and np.isfinite(array).all()
    if not usable or array.shape[-1] != width:
        raise InputError(
            f"The model needs one finite number for each of its {width} {what}(s) along the last "
            f"axis, and got an array of shape {array.shape}."
        )
    return array.reshape(-1, width), array.shape[:-1]


def write_regression_model(file: Path, model: RegressionModel, settings: dict[str, Any]) -> None:
    header, arrays = stored_ensemble(model.ensemble)
    header = {
        "parameters": model.names,
        "held_out_nrmse": model.nrmse.tolist(),
        "held_out_coverage": model.coverage.tolist(),
        "settings": settings,
        "sensor": model.sensor.to_json(),
        **header,
    }
    write_model(file, _KIND, header, {"ranges": model.ranges, **arrays})


def read_regression_model(source: RegressionModel | FilePath) -> RegressionModel:
    """Open a model that `train_regression` wrote.

    Args:
        source: The model file. A `RegressionModel` passes through.
    """
    if isinstance(source, RegressionModel):
        return source
    return read_model(source, _KIND, lambda header, arrays: _build(header, arrays, str(source)))


def _build(header: dict[str, Any], arrays: dict[str, Array], path: str) -> RegressionModel:
    names, sensor = tuple(map(str, header["parameters"])), Sensor.from_json(header["sensor"])
    ensemble = read_ensemble(header, arrays, len(sensor.bands), len(names))
    if arrays["ranges"].shape != (len(names), 2):
        raise ValueError("its arrays do not fit together")
    nrmse, coverage = (np.array(header[f"held_out_{key}"], float) for key in ("nrmse", "coverage"))
    if not nrmse.shape == coverage.shape == (len(names),):
        raise ValueError("its held-out figures do not match its parameters")
    ranges = arrays["ranges"].astype(float)
    require_between(np.diff(ranges), 0, np.inf, "a parameter's range")
    return RegressionModel(names, ranges, nrmse, coverage, sensor, ensemble, (path,))
