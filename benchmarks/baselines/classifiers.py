"""scikit-learn's tuned SVM and random forest, and the filters that give them context."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from hyperbayes.core.arrays import Array

MAJORITY_SIDES = (3, 5, 9, 15)


def tuned_svm(spectra: Array, labels: Array, jobs: int = 1, areas: Array | None = None) -> Any:
    """An RBF SVM on standardised bands: the best of a 5×5 grid under five-fold validation.

    Given each pixel's area, whole areas are held out, as they are for us.
    """
    # As a function, the kernel is computed by BLAS: several times faster than libsvm's own.
    gammas = 4.0 ** np.arange(-3, 2) / spectra.shape[1]
    grid = {"C": 10.0 ** np.arange(5), "kernel": [partial(rbf_kernel, gamma=g) for g in gammas]}
    kind = StratifiedKFold if areas is None else StratifiedGroupKFold
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        folds = kind(5, shuffle=True, random_state=0).split(spectra, labels, areas)
        folds = [(used, held) for used, held in folds if len(held)]
        search = make_pipeline(StandardScaler(), GridSearchCV(SVC(), grid, cv=folds, n_jobs=jobs))
        return search.fit(spectra, labels)


def random_forest(spectra: Array, labels: Array) -> Any:
    return RandomForestClassifier(300, random_state=0).fit(spectra, labels)


def majority_filter(classes: Array, side: int = 5) -> Array:
    """Class 0 is nodata, and has no vote."""
    values = np.unique(classes[classes > 0])
    votes = [uniform_filter((classes == v).astype(float), side, mode="constant") for v in values]
    return values[np.argmax(votes, axis=0)]


def local_means(values: Array, valid: Array, side: int) -> Array:
    """Each of `values` (rows, cols, features) averaged over the valid pixels of a square."""
    sums = uniform_filter(values * valid[..., None], (side, side, 1), mode="constant")
    return sums / np.maximum(uniform_filter(1.0 * valid, side, mode="constant"), 1e-9)[..., None]
