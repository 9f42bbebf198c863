"""The regression model, its file, and predictions on arrays."""

from __future__ import annotations

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.cubes.sensor import Sensor
from ...io.gdal_access import FilePath
from ...io.outputs.models import read_model, write_model
from ...methods.gllim.additions.basis import PCABasis
from ...methods.gllim.additions.ensemble import GLLiMEnsemble
from ...methods.gllim.model import Regressor
from ...methods.gllim.paper.mixture import GLLiM
from ...methods.gllim.settings import MAX_COMPONENTS

_KIND = "regression"
_BASIS_ARRAYS = ("mean", "scales", "axes", "variances")
_ENSEMBLE_ARRAYS = ("weights", "target_means", "target_scales", "sd_factors", "noise")
_MIXTURE_ARRAYS = tuple(item.name for item in fields(GLLiM))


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
        rows, shape = _as_rows(spectra, len(self.sensor.bands), "band")
        prediction = Regressor.of(self.ensemble).posterior(rows.astype(np.float32, copy=False))
        return prediction.mean.reshape(*shape, -1), prediction.sd.reshape(*shape, -1)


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
    ensemble = model.ensemble
    header = {
        "parameters": model.names,
        "held_out_nrmse": model.nrmse.tolist(),
        "held_out_coverage": model.coverage.tolist(),
        "settings": settings,
        "sensor": model.sensor.to_json(),
        "reduced": ensemble.basis.reduced,
        "rank": ensemble.basis.rank,
        "limits": [ensemble.distance_limit, ensemble.leftover_limit],
    }
    arrays = {"ranges": model.ranges, **{key: getattr(ensemble, key) for key in _ENSEMBLE_ARRAYS}}
    arrays.update({f"basis/{key}": getattr(ensemble.basis, key) for key in _BASIS_ARRAYS})
    for index, member in enumerate(ensemble.members):
        arrays.update({f"member{index}/{key}": getattr(member, key) for key in _MIXTURE_ARRAYS})
    write_model(file, _KIND, header, arrays)


def read_regression_model(source: RegressionModel | FilePath) -> RegressionModel:
    """Open a model that `train_regression` wrote.

    Args:
        source: The model file. A `RegressionModel` passes through.
    """
    if isinstance(source, RegressionModel):
        return source
    return read_model(source, _KIND, lambda header, arrays: _build(header, arrays, str(source)))


def _build(header: dict[str, Any], stored: dict[str, Array], path: str) -> RegressionModel:
    arrays = {key: array.astype(float) for key, array in stored.items()}
    if not all(np.isfinite(array).all() and array.size for array in arrays.values()):
        raise ValueError("an array is empty or not finite")
    basis = PCABasis(
        **{key: arrays[f"basis/{key}"] for key in _BASIS_ARRAYS},
        rank=int(header["rank"]),
        reduced=bool(header["reduced"]),
    )
    members = tuple(
        GLLiM(*(arrays[f"member{index}/{key}"] for key in _MIXTURE_ARRAYS))
        for index in range(len(arrays["weights"]))
    )
    distance_limit, leftover_limit = map(float, header["limits"])
    ensemble = GLLiMEnsemble(
        basis,
        members,
        **{key: arrays[key] for key in _ENSEMBLE_ARRAYS},
        distance_limit=distance_limit,
        leftover_limit=leftover_limit,
    )
    model = RegressionModel(
        tuple(map(str, header["parameters"])),
        arrays["ranges"],
        np.array(header["held_out_nrmse"], float),
        np.array(header["held_out_coverage"], float),
        Sensor.from_json(header["sensor"]),
        ensemble,
        (path,),
    )
    _require_consistent(model)
    return model


def _require_consistent(model: RegressionModel) -> None:
    """Compiled code trusts the shapes, so a damaged file must not get that far."""
    ensemble, basis = model.ensemble, model.ensemble.basis
    bands, targets, axes = len(model.sensor.bands), len(model.names), len(basis.variances)
    shapes: list[tuple[Array, tuple[int, ...]]] = []
    shapes += [(array, (bands,)) for array in (basis.mean, basis.scales, ensemble.noise)]
    shapes += [
        (basis.axes, (bands, axes)),
        (basis.variances, (axes,)),
        (model.ranges, (targets, 2)),
    ]
    shapes += [(ensemble.weights, (len(ensemble.members), targets))]
    shapes += [(getattr(ensemble, key), (targets,)) for key in _ENSEMBLE_ARRAYS[1:4]]
    positive = [basis.scales]
    for member in ensemble.members:
        count = min(len(member), MAX_COMPONENTS)
        size = min(member.feature_count, axes) if basis.reduced else bands
        shapes += [(member.weights, (count,)), (member.centres, (count, targets))]
        shapes += [(member.spreads, (count, targets, targets)), (member.offsets, (count, size))]
        shapes += [(member.slopes, (count, size, max(member.slopes.shape[-1], targets)))]
        shapes += [(member.noise, (count, size, size) if basis.reduced else (count, size))]
        positive += [member.weights] if basis.reduced else [member.weights, member.noise]
    if any(array.shape != shape for array, shape in shapes):
        raise ValueError("its arrays do not fit together")
    if any((array <= 0).any() for array in positive):
        raise ValueError("a weight or a variance is not positive")
    try:
        Regressor.of(ensemble)
    except np.linalg.LinAlgError as error:
        raise ValueError("a covariance is not positive definite") from error
