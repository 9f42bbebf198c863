"""The probability that a feature's class is wrong, given the features most like it.

Every feature has an unknown true class, which it tends to share with its lookalikes. Its label is
that class, or by mistake any other. The true classes are sampled together, so that a wrong feature
stops counting against its lookalikes and starts to count for its real class.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from ....arrays import Array
from ....runtime.progress import Progress
from ....stats.metrics import softmax
from ..settings import EMPTY_CLASS, PRIOR_WRONG, TEMPERING, UNKNOWN_CLASS, WEIGHT_SPREAD
from .likeness import Cues, batches, measure_cues

_REFERENCES = 2000  # Features that are compared with each other, which bounds the memory.
_TUNING_FEATURES = 400  # Bounds the time.
_UPDATES = 10_000  # Of single features, which bounds the time.
_FEWEST_SWEEPS, _MOST_SWEEPS = 12, 200  # Over all features, whatever that bound gives.
_TINY = 1e-12  # Keeps logarithms finite.


def lookalike_log_odds(
    views: Sequence[Array],
    places: Array,
    features: Array,
    drawn: Array,
    seed: int,
    progress: Progress,
) -> Array:
    """The log-odds that each feature's class, `drawn`, is wrong.

    Each of `views` is (pixels, components), and `places` is (pixels, 2). Of very many features,
    only some are sampled, and the rest are compared with those.
    """
    generator = np.random.default_rng(seed)
    references = _references(drawn)
    cues = measure_cues(views, places, features, references, progress)
    weights = _tuned_weights(cues, drawn, generator, progress)

    def log_likeness(batch: Array) -> Array:
        return np.tensordot(weights, cues.of(batch), 1)

    among = np.concatenate([log_likeness(batch) for batch in batches(references, progress)])
    usual = np.median(among[~np.eye(len(among), dtype=bool)])
    members = _sample_classes(np.exp(among - usual), drawn[references], generator, progress)
    log_odds = np.empty(len(drawn))
    log_odds[references] = _log_odds(members, drawn[references])
    for batch in batches(np.setdiff1d(np.arange(len(drawn)), references), progress):
        pulls = _pulls(np.exp(log_likeness(batch) - usual) @ members, members.sum(axis=0))
        chances = pulls * _label_chances(drawn[batch], drawn.max() + 1)
        log_odds[batch] = _log_odds(chances, drawn[batch])
    return log_odds


def _references(drawn: Array) -> Array:
    """All features, or of very many an evenly spaced choice from each class."""
    classes = [np.flatnonzero(drawn == label) for label in range(drawn.max() + 1)]
    most = max(_REFERENCES // len(classes), 8) if len(drawn) > _REFERENCES else len(drawn)
    return np.concatenate([members[:: -(-len(members) // most)] for members in classes])


def _tuned_weights(
    cues: Cues, drawn: Array, generator: np.random.Generator, progress: Progress
) -> Array:
    """The most probable weights of the cues, when each label is predicted from the others."""
    batch = generator.permutation(cues.references)[:_TUNING_FEATURES]
    values, labels = cues.of(batch), drawn[cues.references]
    same = drawn[batch, None] == labels
    tempering = -TEMPERING * np.log(np.maximum(np.bincount(labels)[labels] - same, 1))
    tempering[batch[:, None] == cues.references] = -np.inf
    mistaken = PRIOR_WRONG / drawn.max()
    margin = 1 - PRIOR_WRONG - mistaken

    def loss(weights: Array) -> tuple[float, Array]:
        progress.check()
        shares = softmax(np.tensordot(weights, values, 1) + tempering)
        own = (shares * same).sum(axis=1, keepdims=True)
        chances = mistaken + margin * own
        slope = np.tensordot(values, shares * (same - own) * (margin / chances), 2)
        shift = (weights - cues.usual_weights) / WEIGHT_SPREAD
        return shift @ shift / 2 - np.log(chances).sum(), shift / WEIGHT_SPREAD - slope

    return minimize(loss, cues.usual_weights, jac=True, method="L-BFGS-B", options={"maxiter": 8}).x


def _sample_classes(
    likeness: Array, drawn: Array, generator: np.random.Generator, progress: Progress
) -> Array:
    """The probabilities of the true classes, (features, classes + 1). The last is the unknown one.

    Each feature's class is drawn in turn given the others', as in a Gibbs sampler. Averaging the
    conditional probabilities, not the draws, also orders the features that never change class.
    """
    np.fill_diagonal(likeness, 0)
    label_chances = _label_chances(drawn, drawn.max() + 1)
    current, total = drawn.copy(), np.zeros_like(label_chances)
    counts = np.bincount(current, minlength=total.shape[1])
    sweeps = int(np.clip(_UPDATES // len(drawn), _FEWEST_SWEEPS, _MOST_SWEEPS))
    for _ in range(sweeps):
        progress.check()
        for index, luck in zip(generator.permutation(len(drawn)), generator.random(len(drawn))):
            counts[current[index]] -= 1
            sums = np.bincount(current, likeness[index], len(counts))
            chances = _pulls(sums, counts) * label_chances[index]
            running = chances.cumsum()
            total[index] += chances / running[-1]
            current[index] = running.searchsorted(luck * running[-1])
            counts[current[index]] += 1
    return total / sweeps


def _pulls(sums: Array, counts: Array) -> Array:
    """The weight of each class before the label is seen, from its members' summed likeness."""
    pulls = np.where(counts > 0, sums / np.maximum(counts, 1) ** TEMPERING, EMPTY_CLASS)
    pulls[..., -1] = UNKNOWN_CLASS
    return pulls


def _label_chances(drawn: Array, classes: int) -> Array:
    """The probability of each feature's label given each true class, (features, classes + 1)."""
    own = drawn[:, None] == np.arange(classes + 1)
    return np.where(own, 1 - PRIOR_WRONG, PRIOR_WRONG / (classes - 1))


def _log_odds(chances: Array, drawn: Array) -> Array:
    own = drawn[:, None] == np.arange(chances.shape[1])
    return np.log((chances * ~own).sum(axis=1) + _TINY) - np.log(chances[own] + _TINY)
