"""The pixels that a fit learns from, as each latent space sees them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...stats.components import Components, discriminant_components
from ...stats.least_squares import project
from .chain import Labels, Observations
from .model import Space
from .sites import Sites

ABUNDANCES, COMPONENTS = "abundances", "components"

_CHUNK = 4096
_STRIP_PIXELS = 24_000  # Enough work to repay handing it to a thread.
_MOST_STRIPS = 8
_UNSUPERVISED_AXES = 12
_USEFUL_VARIANCE = 1.5  # In units of the noise.
_ROUNDING = 1e-10  # Of the signal's energy: the least noise that float32 features can show.


@dataclass(frozen=True)
class Sample:
    """Distinct pixels at `places` (pixels, row and column), in raster order.

    `in_span` holds their features in the abundances' `space`, and `misfit` what that leaves out.
    `scores` are their noise-adjusted `components`. `areas` numbers the training feature that
    each label comes from; without it, each class is one feature.
    """

    places: Array
    sites: Sites
    labels: Labels
    areas: Array
    space: Space
    in_span: Array
    misfit: float
    components: Components
    scores: Array
    seed: int

    @classmethod
    def of(
        cls,
        places: Array,
        spectra: Array,
        labels: Labels,
        endmembers: Array,
        components: Components,
        seed: int,
        areas: Array | None = None,
    ) -> Sample:
        areas = labels.classes if areas is None else areas
        space = Space.of_abundances(endmembers)
        in_span = project(spectra, space.axes.T)
        energy = sum(
            np.einsum("pb,pb->p", part, part, dtype=float).sum()
            for part in np.split(spectra, range(_CHUNK, len(spectra), _CHUNK))
        )
        misfit = max(energy - np.sum(in_span**2), _ROUNDING * energy)
        scores = components.project(spectra)
        sites = _sites(places, seed)
        in_span = in_span.astype(np.float32)
        return cls(
            places, sites, labels, areas, space, in_span, float(misfit), components, scores, seed
        )

    def view(self, kind: str, labels: Labels, trusted: Array) -> View:
        """The sample in one latent space. Discriminant axes come from the `trusted` classes."""
        if kind == ABUNDANCES:
            bands = len(self.space.axes)
            data = Observations(
                self.sites, self.in_span, labels, self.space.mixing, self.misfit, bands
            )
            return View(self.space, self.in_span, data, trusted)
        if labels.count == 1:
            useful = np.sum(self.components.variances[:_UNSUPERVISED_AXES] > _USEFUL_VARIANCE)
            leading = self.components.leading(max(int(useful), 1))
            features = self.scores[:, : len(leading)]
            space = Space(leading.axes, leading.mean @ leading.axes)
            return View(space, features, Observations(self.sites, features, labels), trusted)
        axes = discriminant_components(self.scores[trusted >= 0], trusted[trusted >= 0])
        offset = (self.components.mean @ self.components.axes + axes.mean) @ axes.axes
        features, known = axes.project(self.scores), labels.classes >= 0
        # These axes describe the labelled classes only, so other cover must not shape the clusters.
        sites = _sites(self.places[known], self.seed)
        data = Observations(sites, features[known], labels.subset(known))
        return View(Space(self.components.axes @ axes.axes, offset), features, data, trusted[known])

    def supported_classes(self) -> Array:
        """The labels that their labelled neighbours do not outvote, and -1 elsewhere."""
        classes, count = self.labels.classes, self.labels.count
        known = np.flatnonzero((classes >= 0) & ~(self.labels.confidence <= 1 / count))
        around = np.column_stack([self.sites.around(classes, -1)[known], classes[known]])
        votes = np.sum(around[:, :, None] == around[:, None], axis=2) * (around >= 0)
        agreed = np.zeros(len(classes), bool)
        agreed[known] = votes[:, -1] == votes.max(axis=1)
        return self.with_every_class(np.where(agreed, classes, -1))

    def with_every_class(self, trusted: Array) -> Array:
        """`trusted`, in which a class that has lost all its pixels gets the analyst's back."""
        lost = (self.labels.classes >= 0) & ~np.isin(self.labels.classes, trusted)
        return np.where(lost, self.labels.classes, trusted)


@dataclass(frozen=True)
class View:
    """The `features` of all sampled pixels, and the `data` and `trusted` classes of a chain."""

    space: Space
    features: Array
    data: Observations
    trusted: Array


def _sites(places: Array, seed: int) -> Sites:
    """The strips follow the pixel count alone, so that workers do not change the chain."""
    strips = min(max(len(places) // _STRIP_PIXELS, 1), _MOST_STRIPS)
    return Sites.at(places[:, 0], places[:, 1], seed, strips)
