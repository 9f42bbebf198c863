"""A GLLiM ensemble as the header entries and arrays of a model file."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

from ...arrays import Array
from ...io.outputs.models import HUGE, TINY, require_between
from ...methods.gllim.additions.basis import PCABasis
from ...methods.gllim.additions.ensemble import GLLiMEnsemble
from ...methods.gllim.additions.kernel import KernelBlend, KernelMean
from ...methods.gllim.additions.transforms import Transform
from ...methods.gllim.model import Regressor
from ...methods.gllim.paper.mixture import GLLiM
from ...methods.gllim.settings import MAX_COMPONENTS, TRANSFORM_KINDS

_BASIS_ARRAYS = ("mean", "scales", "axes", "variances")
_ENSEMBLE_ARRAYS = ("weights", "target_means", "target_scales", "sd_factors", "noise")
_MIXTURE_ARRAYS = tuple(item.name for item in fields(GLLiM))


def stored_ensemble(ensemble: GLLiMEnsemble) -> tuple[dict[str, Any], dict[str, Array]]:
    header = {
        "reduced": ensemble.basis.reduced,
        "rank": ensemble.basis.rank,
        "limits": [ensemble.distance_limit, ensemble.leftover_limit],
        "screens_scene": ensemble.screens_scene,
        "transforms": [_transform_entry(transform) for transform in ensemble.transforms],
    }
    arrays = {key: getattr(ensemble, key) for key in _ENSEMBLE_ARRAYS}
    arrays.update({f"basis/{key}": getattr(ensemble.basis, key) for key in _BASIS_ARRAYS})
    for index, member in enumerate(ensemble.members):
        arrays.update({f"member{index}/{key}": getattr(member, key) for key in _MIXTURE_ARRAYS})
    arrays.update({f"member{index}/view": view for index, view in ensemble.views.items()})
    if blend := ensemble.blend:
        arrays.update({"blend/weights": blend.weights, "blend/sd_factors": blend.sd_factors})
        for index, kernel in enumerate(blend.kernels):
            arrays.update({f"kernel{index}/{key}": array for key, array in vars(kernel).items()})
    return header, arrays


def _read_blend(arrays: dict[str, Array]) -> KernelBlend | None:
    if not any(key.startswith(("blend/", "kernel")) for key in arrays):
        return None
    kernels = tuple(
        KernelMean(*(arrays[f"kernel{index}/{item.name}"] for item in fields(KernelMean)))
        for index in range(max(len(arrays["blend/weights"]) - 1, 1))
    )
    return KernelBlend(kernels, arrays["blend/weights"], arrays["blend/sd_factors"])


def _transform_entry(transform: Transform) -> dict[str, Any]:
    """JSON has no infinity, so an open side is left out."""
    return {key: value for key, value in vars(transform).items() if value not in (-np.inf, np.inf)}


def _read_transform(entry: dict[str, Any]) -> Transform:
    numbers = {key: float(value) for key, value in entry.items() if key != "kind"}
    transform = Transform(entry["kind"], **numbers)
    usable = transform.kind in TRANSFORM_KINDS and transform.allows(transform.kind)
    if transform.kind in ("log", "logit"):
        usable = usable and transform.margin > 0 and transform.top > transform.low
    if not (usable and np.isfinite([*numbers.values()]).all() and transform.low < transform.high):
        raise ValueError("a parameter's transform is impossible")
    return transform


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
    view_keys = [f"member{index}/view" for index in range(len(members))]
    distance_limit, leftover_limit = map(float, header["limits"])
    ensemble = GLLiMEnsemble(
        basis,
        members,
        **{key: arrays[key] for key in _ENSEMBLE_ARRAYS},
        distance_limit=distance_limit,
        leftover_limit=leftover_limit,
        views={index: arrays[key] for index, key in enumerate(view_keys) if key in arrays},
        transforms=tuple(map(_read_transform, header.get("transforms", ()))),
        blend=_read_blend(arrays),
        screens_scene=bool(header.get("screens_scene")),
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
    shapes += [(v, (axes, ensemble.members[i].feature_count)) for i, v in ensemble.views.items()]
    if blend := ensemble.blend:
        shapes += [(blend.weights, (len(blend.kernels) + 1, targets))]
        shapes += [(blend.sd_factors, (targets,))]
        for kernel in blend.kernels:
            count, size = kernel.anchors.shape
            shapes += [(kernel.view, (axes, size)), (kernel.coefficients, (count, targets))]
    on_axes = ensemble.views or ensemble.blend
    if len(ensemble.transforms) not in (0, targets) or (on_axes and not basis.reduced):
        raise ValueError("its transforms do not fit its arrays")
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
    if blend := ensemble.blend:
        require_between(blend.weights, 0, np.inf, "a kernel's weight")
        require_between(blend.weights.sum(axis=0), 0.99, 1.01, "the kernels' total weight")
        require_between(blend.sd_factors, 0, HUGE, "a factor of the deviations")
