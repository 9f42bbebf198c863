"""Trains GLLiM on synthetic mixtures, and tests it on mixtures of spectra that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, rank_within
from ...methods.cover.mixtures import Bundles, Mixer
from ...methods.cover.model import FractionModel, compress
from ...methods.gllim.additions.basis import PCABasis
from ...methods.gllim.additions.candidates import Design, Rows
from ...methods.gllim.additions.ensemble import GLLiMEnsemble
from ...methods.gllim.additions.stacking import HeldOut
from ...methods.gllim.model import Regressor
from ...methods.gllim.paper.forward import ForwardMapping
from ...methods.gllim.paper.mixture import GLLiM
from ...methods.gllim.settings import APPLICABILITY_MARGIN, USUAL_SHARE, Constraint
from ...runtime.pool import interruptible, parallel_map
from ...runtime.progress import Progress

# Set with the constants of the cover method. Validation on mixtures cannot choose them: it favours
# fine models that recognise the library's own spectra, which no real pixel holds.
_AXES, _ITERATIONS = 64, 4
_ALL_COMPONENTS = 128  # Of all fits together, which sets the time that a pixel takes.
_FEWEST_COMPONENTS, _MOST_COMPONENTS = 12, 32  # Between these, two for each class.
_ROWS_A_COMPONENT, _POOLING = 400, 10.0  # Enough for a full covariance of all axes.
_RIDGE = 1e-5  # Of the mixtures' total variance.
_FRACTION_SCALE = 0.25  # About the deviation of a fraction, and the same for all classes.
_PROBES = 2000  # Mixtures that give the axes, and the limits of applicability.
_FOLDS, _FITS_A_FOLD, _TESTED = 3, 2, 1000  # Together about the cost of the model itself.


@dataclass(frozen=True)
class Validation:
    """Results on mixtures of held-out spectra. Only the classes marked `tested` had any."""

    held_out: HeldOut
    tested: Array


def fraction_model(ensemble: GLLiMEnsemble) -> FractionModel:
    return FractionModel(Regressor.of(ensemble))


def train(
    mixer: Mixer, seed: int, progress: Progress, workers: int | None, fits: int | None = None
) -> GLLiMEnsemble:
    """An average of `fits` mixtures of regressions, each on synthetic pixels of its own."""
    classes, bands = len(mixer.shares), len(mixer.bundles.positions)
    components = min(max(2 * classes, _FEWEST_COMPONENTS), _MOST_COMPONENTS)
    fits = fits or _ALL_COMPONENTS // components
    constraint = Constraint("full", pooling=_POOLING, ridge=_RIDGE * bands)
    design = Design(components, constraint, None, 0, fits, _ITERATIONS)

    def probes(stream: int) -> Array:
        return compress(mixer.draw(_PROBES, np.random.default_rng([seed, stream])).spectra)

    def fit_one(index: int, inner: Progress) -> GLLiM:
        drawn = mixer.draw(_ROWS_A_COMPONENT * components, np.random.default_rng([seed, 3, index]))
        targets = (drawn.fractions - mixer.shares) / _FRACTION_SCALE
        return design.fit(Rows(basis.features(compress(drawn.spectra)), targets), index, inner)

    def limits(_: Progress) -> Array:
        spectra, forward = probes(2), ForwardMapping.of(members[0])
        features = basis.features(spectra)
        distances = forward.least_distances(forward.log_densities(features))
        usual = np.quantile([distances, basis.leftover(spectra, features)], USUAL_SHARE, axis=1)
        # With as many axes as bands, nothing is left over but rounding.
        return np.maximum(APPLICABILITY_MARGIN * usual, 1e-3)

    basis = interruptible(
        lambda _: PCABasis.of(probes(1), False, _AXES, reduced=True, damp=False),
        progress.part(0, 0.1),
    )
    members = tuple(parallel_map(fit_one, range(fits), progress.part(0.1, 0.95), workers))
    distance_limit, leftover_limit = interruptible(limits, progress.part(0.95, 1)).tolist()
    return GLLiMEnsemble(
        basis,
        members,
        weights=np.full((fits, classes), 1 / fits),
        target_means=mixer.shares,
        target_scales=np.full(classes, _FRACTION_SCALE),
        sd_factors=np.ones(classes),
        noise=np.zeros(bands),
        distance_limit=distance_limit,
        leftover_limit=leftover_limit,
    )


def validate(mixer: Mixer, seed: int, progress: Progress, workers: int | None) -> Validation | None:
    """Holds out each class's sources in turn. None if no class has two of them."""
    bundles = mixer.bundles
    tested = bundles.source_counts > 1
    if not tested.any():
        return None
    turns, parts = _source_turns(bundles, seed), []
    folds = np.minimum(bundles.source_counts, _FOLDS)[bundles.labels]
    for fold in range(_FOLDS):
        held = turns % folds == fold % folds
        part = progress.part(fold / _FOLDS, (fold + 1) / _FOLDS)
        ensemble = train(mixer.limited_to(~held | (folds == 1)), seed, part, workers, _FITS_A_FOLD)
        drawn = mixer.limited_to(held).draw(_TESTED, np.random.default_rng([seed, 4, fold]))
        found = fraction_model(ensemble).posterior(drawn.spectra)
        parts.append((drawn.fractions, found.fractions, found.sd))
    truth, mean, sd = map(np.concatenate, zip(*parts))
    return Validation(HeldOut(truth, mean, sd), tested)


def _source_turns(bundles: Bundles, seed: int) -> Array:
    """For each spectrum, its source's place in a random order of its class's sources."""
    _, first, inverse = np.unique(bundles.sources, return_index=True, return_inverse=True)
    luck = np.random.default_rng([seed, 5]).random(len(first))
    return rank_within(bundles.labels[first], luck)[inverse]
