"""Measures how a scene differs from the one that a model learnt from, and corrects its bands.

Matching each band's mean and spread would also match the shares of the classes, and so ruin a
crop. Here each pixel is paired with its nearest training spectra, and the bands are matched to
those alone, again and again (iterative closest points). Class shares are then free to differ.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.products import matmul
from ....runtime.progress import Progress
from ..settings import (
    LEAST_MISFIT,
    LEAST_MISFIT_MENDED,
    LEAST_RESIDUAL_MENDED,
    SIMPLER_WITHIN,
    VARIED_ENOUGH,
)

_NEIGHBOURS = 3  # Steadier than the nearest alone.
_ROUNDS = 12  # More change little, and let the spread shrink.
_FEWEST_PIXELS = 30  # Fewer cannot give a band's spread.


@dataclass(frozen=True)
class Correction:
    """Bands become values × `gain` + `offset`. `doubt` is the chance that this misleads."""

    gain: Array
    offset: Array
    doubt: float = 0.0

    def __call__(self, values: Array) -> Array:
        """Columns after the spectrum stay as they are."""
        extras = (0, values.shape[-1] - len(self.gain))
        gain, offset = np.pad(self.gain, extras, constant_values=1), np.pad(self.offset, extras)
        return values * gain.astype(np.float32) + offset.astype(np.float32)


@dataclass(frozen=True)
class Shift:
    """How far a scene's spectra lie from the training scene's, `before` and `after` `correction`.

    The unit is the spacing of the training scene's own spectra, so any part of it gives about 1.
    """

    before: float
    after: float
    correction: Correction | None = None

    @property
    def differs(self) -> bool:
        """Whether the scene, as it is mapped, is still unlike the training scene."""
        return bool(np.log(self.after) > 2 * LEAST_MISFIT)


@dataclass(frozen=True)
class _Trial:
    """`misfit` is the log distance from training spectra over their spacing, and `residual` over
    the scene's own spread. Shrinking the scene lowers the first, but not the second."""

    correction: Correction
    misfit: float
    residual: float
    spread: float
    partners: Array

    @property
    def cost(self) -> float:
        return self.misfit + self.residual


def measure_shift(
    reference: Array, spectra: Array, axes: Array, adapt: bool | None, progress: Progress
) -> Shift:
    """Compare `spectra` with the `reference` ones, both (pixels, bands), along `axes`.

    `adapt` says whether to correct them. None does so where it brings them clearly closer.
    """
    if min(len(reference), len(spectra)) < _FEWEST_PIXELS:
        return Shift(1.0, 1.0)
    pairing = _Pairing(reference.astype(float), spectra.astype(float), axes)
    given = pairing.tried(Correction(np.ones(len(axes)), np.zeros(len(axes))))
    unchanged = Shift(np.exp(given.misfit), np.exp(given.misfit))
    if adapt is False or (adapt is None and given.misfit < LEAST_MISFIT):
        return unchanged
    # In the order of how little they assume: the last takes the class shares to be the same.
    starts = given, pairing.tried(pairing.scaled()), pairing.tried(pairing.matched(reference))
    trials = [pairing.refined(start, progress) for start in starts]
    lowest = min(trial.cost for trial in trials)
    best = next(trial for trial in trials if trial.cost <= lowest + SIMPLER_WITHIN)
    mends = given.misfit - best.misfit > LEAST_MISFIT_MENDED
    if not (adapt or (mends and given.residual - best.residual > LEAST_RESIDUAL_MENDED)):
        return unchanged
    # A scene of one cover can be made to look like any other, so its correction is a guess.
    doubt = max(1 - best.spread / (VARIED_ENOUGH * pairing.spread), 0) / 2
    correction = Correction(best.correction.gain, best.correction.offset, doubt)
    return Shift(unchanged.before, np.exp(best.misfit), correction)


class _Pairing:
    def __init__(self, reference: Array, spectra: Array, axes: Array) -> None:
        self._reference, self._spectra, self._axes = reference, spectra, axes.astype(float)
        self._centre = reference.mean(axis=0)
        self._points = matmul(reference - self._centre, self._axes)
        self.spread = float(np.sqrt(self._points.var(axis=0).sum())) or 1.0
        self._floor = 1e-3 * self.spread  # Noise-free scenes repeat their spectra.
        self._spacing = self._nearest(self._points, _NEIGHBOURS + 1)[1]

    def tried(self, correction: Correction) -> _Trial:
        corrected = self._spectra * correction.gain + correction.offset
        points = matmul(corrected - self._centre, self._axes)
        partners, distances = self._nearest(points, _NEIGHBOURS)
        misfit = np.median(np.log(distances / self._spacing[partners].mean(axis=1)))
        spread = np.sqrt(points.var(axis=0).sum()) + self._floor
        return _Trial(correction, misfit, np.log(distances / spread).mean(), spread, partners)

    def refined(self, trial: _Trial, progress: Progress) -> _Trial:
        for _ in range(_ROUNDS):
            progress.check()
            trial = self.tried(self.matched(self._reference[trial.partners.ravel()]))
        return trial

    def matched(self, targets: Array) -> Correction:
        """Gives each band the mean and the spread that it has in `targets`."""
        gain = _ratio(targets.std(axis=0, dtype=float), self._spectra.std(axis=0))
        return Correction(
            gain, targets.mean(axis=0, dtype=float) - gain * self._spectra.mean(axis=0)
        )

    def scaled(self) -> Correction:
        """Gives each band the mean of the reference, by a gain alone."""
        return Correction(_ratio(self._centre, self._spectra.mean(axis=0)), 0 * self._centre)

    def _nearest(self, points: Array, count: int) -> tuple[Array, Array]:
        """The `count` nearest reference pixels, and the distance to the last of them."""
        squares = np.square(self._points).sum(axis=1) - 2 * matmul(points, self._points.T)
        partners = np.argpartition(squares, count - 1, axis=1)[:, :count]
        last = np.take_along_axis(squares, partners, 1).max(axis=1) + np.square(points).sum(axis=1)
        return partners, np.sqrt(np.maximum(last, 0)) + self._floor


def _ratio(wanted: Array, found: Array) -> Array:
    """1 for a band that is constant, or changes sign, in either scene."""
    usable = wanted * found > 1e-12 * np.abs(wanted * found).max()
    return np.where(usable, wanted, 1) / np.where(usable, found, 1)
