"""A GLLiM ensemble as the header entries and arrays of a model file."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

from ...arrays import Array
from ...io.outputs.models import HUGE, TINY, require_between
from ...methods.gllim.additions.basis import PCABasis
from ...methods.gllim.additions.ensemble import GLLiMEnsemble
from ...methods.gllim.model import Regressor
from ...methods.gllim.paper.mixture import GLLiM
from ...methods.gllim.settings import MAX_COMPONENTS

_BASIS_ARRAYS = ("mean", "scales", "axes", "variances")
_ENSEMBLE_ARRAYS = ("weights", "target_means", "target_scales", "sd_factors", "noise")
_MIXTURE_ARRAYS = tuple(item.name for item in fields(GLLiM))


def stored_ensemble(ensemble: GLLiMEnsemble) -> tuple[dict[str, Any], dict[str, Array]]:
    header = {
        "reduced": ensemble.basis.reduced,
        "rank": ensemble.basis.rank,
        "limits": [ensemble.distance_limit, ensemble.leftover_limit],
    }
    arrays = {key: getattr(ensemble, key) for key in _ENSEMBLE_ARRAYS}
    arrays.update({f"basis/{key}": getattr(ensemble.basis, key) for key in _BASIS_ARRAYS})
    for index, member in enumerate(ensemble.members):
        arrays.update({f"member{index}/{key}": getattr(member, key) for key in _MIXTURE_ARRAYS})
    return header, arrays


def read_ensemble(
    header: dict[str, Any], stored: dict[str, Array], bands: int, targets: int
) -> GLLiMEnsemble:
    """Raises ValueError or KeyError unless it is whole, and of so many `bands` and `targets`."""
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
    _require_consistent(ensemble, bands, targets)
    _require_possible_numbers(ensemble)
    return ensemble


def _require_consistent(ensemble: GLLiMEnsemble, bands: int, targets: int) -> None:
    """Compiled code trusts the shapes, so a damaged file must not get that far."""
    basis, axes = ensemble.basis, len(ensemble.basis.variances)
    shapes: list[tuple[Array, tuple[int, ...]]] = []
    shapes += [(array, (bands,)) for array in (basis.mean, basis.scales, ensemble.noise)]
    shapes += [(basis.axes, (bands, axes)), (basis.variances, (axes,))]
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


def _require_possible_numbers(ensemble: GLLiMEnsemble) -> None:
    """Others would map NaN, negative deviations, or every pixel as unlike the training data."""
    limits = ensemble.distance_limit, ensemble.leftover_limit
    require_between(limits, TINY, np.inf, "a limit of applicability")
    require_between(ensemble.weights, 0, np.inf, "a member's weight")
    require_between(ensemble.weights.sum(axis=0), 0.99, 1.01, "the members' total weight")
    require_between(ensemble.target_scales, 0, np.inf, "a parameter's scale")
    require_between(ensemble.sd_factors, 0, HUGE, "a factor of the deviations")
    require_between(ensemble.noise, 0, np.inf, "a band's noise")
    require_between(ensemble.basis.rank, 0, len(ensemble.basis.mean), "the rank")
