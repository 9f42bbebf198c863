"""scikit-learn's tuned SVM and random forest, and the filters that give them context."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from hyperbayes.core.arrays import Array

MAJORITY_SIDES = (3, 5, 9, 15)


def tuned_svm(spectra: Array, labels: Array, jobs: int = 1) -> Any:
    """An RBF SVM on standardised bands: the best of a 5×5 grid under five-fold validation."""
    grid = {"C": 10.0 ** np.arange(5), "gamma": 4.0 ** np.arange(-3, 2) / spectra.shape[1]}
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    search = make_pipeline(StandardScaler(), GridSearchCV(SVC(), grid, cv=folds, n_jobs=jobs))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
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
