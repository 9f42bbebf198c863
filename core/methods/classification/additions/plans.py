"""What each method tries, and how much it may spend."""

from __future__ import annotations

from dataclasses import dataclass

from ..paper.kernels import Kernel
from ..paper.parsimonious import BY_THRESHOLD, SUBMODELS, Subspaces
from ..settings import INDICATOR_NOISE, SUBSPACE_SIZES, VARIANCE_THRESHOLDS
from .features import BANDS, FAR, GRAIN, MNF, NEAR, PCA, SPECTRUM, View

_NARROW, _MIDDLE = Kernel(1.0), Kernel(2.0)


@dataclass(frozen=True)
class Recipe:
    """A label regression, or with `subspaces` the parsimonious model with the best of them.

    A `whitened` regression measures distances against the spread within classes. `noise` is the
    variance of a class indicator about the regression.
    """

    view: View
    kernel: Kernel
    subspaces: tuple[Subspaces, ...] = ()
    whitened: bool = False
    noise: float = INDICATOR_NOISE

    @property
    def model_name(self) -> str:
        regression = "label regression" + (", whitened within classes" if self.whitened else "")
        return str(self.subspaces[0]) if self.subspaces else regression


@dataclass(frozen=True)
class Plan:
    """`recipes` to try, the first of which serves where nothing can be validated.

    They are `averaged`, or else the best one serves alone. They learn from `pixels` and keep
    `landmarks`, which sets the cost of applying them. Views other than the widest context, in
    which every field is a cluster of its own, make do with `fewer_landmarks`. A second round also
    learns from those of `nearby` unlabelled pixels that continue a training area. The field is
    tuned on `chips` squares of `chip_radius`.
    """

    recipes: tuple[Recipe, ...]
    averaged: bool = True
    pixels: int = 2400
    landmarks: int = 720
    fewer_landmarks: int | None = None
    nearby: int = 0
    folds: int = 6
    chips: int = 900
    chip_radius: int = 3

    @property
    def views(self) -> list[View]:
        return sorted({recipe.view for recipe in self.recipes})

    @property
    def watched(self) -> tuple[View, ...]:
        """The views in which novelty is measured, from distances that the experts need anyway."""
        return tuple(sorted({recipe.view for recipe in self.recipes if not recipe.whitened}))


def _subspaces(*submodels: int, sizes: tuple[int, ...] = SUBSPACE_SIZES) -> tuple[Subspaces, ...]:
    return tuple(
        Subspaces(submodel, size)
        for submodel in submodels
        for size in (VARIANCE_THRESHOLDS if submodel in BY_THRESHOLD else sizes)
    )


def _poster(*submodels: int) -> Plan:
    kernels = (Kernel(width, gaussian=True) for width in (1.0, 0.06, 0.25, 4.0, 16.0))
    recipes = tuple(Recipe(View(BANDS), kernel, _subspaces(*submodels)) for kernel in kernels)
    return Plan(recipes, averaged=False, landmarks=1200, chips=600)


# The more a view averages, the less its pixels stray from their class.
_ALONE = Recipe(SPECTRUM, _NARROW, noise=5 * INDICATOR_NOISE)
_IN_CONTEXT = Recipe(FAR, _NARROW, noise=INDICATOR_NOISE / 2)
AUTOMATIC = Plan(
    (
        _ALONE,
        Recipe(NEAR, _MIDDLE, whitened=True, noise=2 * INDICATOR_NOISE),
        _IN_CONTEXT,
        Recipe(FAR, _NARROW, _subspaces(1, sizes=(4, 8, 16))),
        Recipe(GRAIN, _NARROW, noise=_ALONE.noise),
    ),
    fewer_landmarks=256,
    nearby=1000,
)
QUICK = Plan(
    (_ALONE, _IN_CONTEXT),
    pixels=1000,
    landmarks=200,
    folds=4,
    chips=200,
    chip_radius=2,
)
# Many folds leave nearly all features to learn from.
REVIEW = Plan(
    tuple(Recipe(view, _MIDDLE) for view in (View(PCA), View(MNF), View(MNF, 1), FAR)),
    landmarks=300,
    folds=30,
)
PLANS = {
    "automatic": AUTOMATIC,
    "poster": _poster(*SUBMODELS),
    **{f"pgp{submodel}": _poster(submodel) for submodel in SUBMODELS},
    "quick": QUICK,
}
