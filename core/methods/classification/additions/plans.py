"""What each method tries, and how much it may spend."""

from __future__ import annotations

from dataclasses import dataclass

from ..paper.kernels import Kernel
from ..paper.parsimonious import BY_THRESHOLD, SUBMODELS, Subspaces
from ..settings import SUBSPACE_SIZES, VARIANCE_THRESHOLDS
from .features import BANDS, MNF, PCA, View

_NARROW, _MIDDLE, _WIDE = Kernel(1.0), Kernel(2.0), Kernel(8.0)
_SPECTRUM = View(PCA)


@dataclass(frozen=True)
class Recipe:
    """A label regression, or with `subspaces` the parsimonious model with the best of them."""

    view: View
    kernel: Kernel
    subspaces: tuple[Subspaces, ...] = ()

    @property
    def model_name(self) -> str:
        return str(self.subspaces[0]) if self.subspaces else "label regression"


@dataclass(frozen=True)
class Plan:
    """`recipes` to try, the first of which serves where nothing can be validated.

    At most `experts` are pooled. They learn from `pixels` and keep `landmarks`, which sets the
    cost of applying them. The field is tuned on `chips` squares of `chip_radius`.
    """

    recipes: tuple[Recipe, ...]
    experts: int = 4
    pixels: int = 2400
    landmarks: int = 720
    folds: int = 6
    chips: int = 900
    chip_radius: int = 3

    @property
    def views(self) -> list[View]:
        return sorted({recipe.view for recipe in self.recipes})


def _subspaces(*submodels: int, sizes: tuple[int, ...] = SUBSPACE_SIZES) -> tuple[Subspaces, ...]:
    return tuple(
        Subspaces(submodel, size)
        for submodel in submodels
        for size in (VARIANCE_THRESHOLDS if submodel in BY_THRESHOLD else sizes)
    )


def _poster(*submodels: int) -> Plan:
    kernels = (Kernel(width, gaussian=True) for width in (1.0, 0.06, 0.25, 4.0, 16.0))
    recipes = tuple(Recipe(View(BANDS), kernel, _subspaces(*submodels)) for kernel in kernels)
    return Plan(recipes, experts=1, landmarks=1200, chips=600)


_NEAR, _FAR = View(MNF, 1), View(MNF, 3)
AUTOMATIC = Plan(
    (
        *(Recipe(view, kernel) for view in (_SPECTRUM, _FAR) for kernel in (_NARROW, _WIDE)),
        *(Recipe(view, _NARROW, _subspaces(1, sizes=(4, 8, 16))) for view in (_SPECTRUM, _FAR)),
        Recipe(View(PCA, 2), _MIDDLE),
        Recipe(View(MNF), _MIDDLE),
        Recipe(_NEAR, _MIDDLE),
    )
)
QUICK = Plan(
    tuple(Recipe(view, _NARROW) for view in (_SPECTRUM, _FAR)),
    experts=2,
    pixels=1000,
    landmarks=200,
    folds=4,
    chips=200,
    chip_radius=2,
)
# Many folds leave nearly all features to learn from.
REVIEW = Plan(
    tuple(Recipe(view, _MIDDLE) for view in (_SPECTRUM, View(MNF), _NEAR, _FAR)),
    landmarks=300,
    folds=30,
)
PLANS = {
    "automatic": AUTOMATIC,
    "poster": _poster(*SUBMODELS),
    **{f"pgp{submodel}": _poster(submodel) for submodel in SUBMODELS},
    "quick": QUICK,
}
