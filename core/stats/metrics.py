"""Measures of agreement between labellings, and of calibration."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..runtime.products import matmul


def confusion_matrix(mapped: Array, reference: Array) -> Array:
    """Counts with mapped classes in rows, over the sorted classes found on either side."""
    classes, codes = np.unique(np.concatenate([mapped, reference]), return_inverse=True)
    pairs = codes[: len(mapped)] * len(classes) + codes[len(mapped) :]
    return np.bincount(pairs, minlength=len(classes) ** 2).reshape(len(classes), -1)


def overall_accuracy(confusion: Array) -> float:
    return float(np.trace(confusion) / confusion.sum())


def kappa(confusion: Array) -> float:
    """Cohen's kappa; 1 where both sides hold one and the same class."""
    shares = confusion / confusion.sum()
    chance = shares.sum(axis=0) @ shares.sum(axis=1)
    return float((np.trace(shares) - chance) / (1 - chance)) if chance < 1 else 1.0


def expected_calibration_error(confidence: Array, correct: Array, bins: int = 15) -> float:
    """The mean gap between confidence and accuracy, over bins of equal width."""
    place = np.minimum((confidence * bins).astype(int), bins - 1)
    gaps = np.bincount(place, weights=confidence - correct.astype(float), minlength=bins)
    return float(np.abs(gaps).sum() / len(confidence))


def spectral_angles(spectra: Array, references: Array) -> Array:
    """Degrees between each of `spectra` (n, bands) and `references` (m, bands), as (n, m)."""
    norms = np.outer(np.linalg.norm(spectra, axis=1), np.linalg.norm(references, axis=1))
    cosines = matmul(spectra, references.T) / np.maximum(norms, np.finfo(np.float32).tiny)
    return np.degrees(np.arccos(np.clip(cosines, -1, 1)))


def softmax(scores: Array) -> Array:
    """Probabilities along the last axis."""
    weights = np.exp(np.maximum(scores - scores.max(axis=-1, keepdims=True), -60))
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights


def uncertainty(probabilities: Array) -> Array:
    """The probability that the most probable class, along the last axis, is the wrong one."""
    return 1 - probabilities.max(axis=-1)
