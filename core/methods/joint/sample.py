"""The pixels that a fit learns from, as each latent space sees them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...stats.least_squares import project
from ...stats.potts.blocks import PixelBlocks
from ...stats.subspaces.components import Components
from .additions.discriminant import fit_discriminant
from .additions.pooling import ClassLaws
from .paper.chain import Labels, Observations
from .paper.parameters import LatentSpace
from .settings import ABUNDANCES, UNSUPERVISED_AXES, USEFUL_VARIANCE

_CHUNK = 4096  # Pixels at a time, to spare a float64 copy.
_STRIP_PIXELS = 24_000  # Enough work to repay handing it to a thread.
_MOST_STRIPS = 8  # As many as there are workers by default.
_ROUNDING = 1e-10  # Of the signal's energy: the least noise that float32 features can show.


@dataclass(frozen=True)
class JointSample:
    """Distinct pixels at `places` (pixels, row and column), in raster order.

    `in_span` holds their features in the abundances' `space`, and `misfit` what that leaves out.
    `scores` are their MNF `components`. `areas` numbers the training feature that
    each label comes from; without it, each class is one feature.
    """

    places: Array
    sites: PixelBlocks
    labels: Labels
    areas: Array
    endmembers: Array
    space: LatentSpace
    in_span: Array
    misfit: float
    components: Components
    scores: Array
    seed: int
    neighbours: int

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
        neighbours: int = 8,
    ) -> JointSample:
        areas = labels.classes if areas is None else areas
        space = LatentSpace.of_abundances(endmembers)
        in_span = project(spectra, space.axes.T)
        energy = sum(
            np.einsum("pb,pb->p", part, part, dtype=float).sum()
            for part in np.split(spectra, range(_CHUNK, len(spectra), _CHUNK))
        )
        misfit = max(energy - np.sum(in_span**2), _ROUNDING * energy)
        scores = components.project(spectra)
        sites = _sites(places, seed, neighbours)
        in_span = in_span.astype(np.float32)
        return cls(
            *(places, sites, labels, areas, endmembers, space, in_span, float(misfit)),
            *(components, scores, seed, neighbours),
        )

    def view(self, kind: str, labels: Labels, trusted: Array) -> LatentView:
        """The sample in one latent space. Discriminant axes come from the `trusted` classes."""
        if kind == ABUNDANCES:
            bands = len(self.space.axes)
            data = Observations(
                self.sites, self.in_span, labels, self.space.mixing, self.misfit, bands
            )
            return LatentView(self.space, self.in_span, data, trusted)
        if labels.count == 1:
            useful = np.sum(self.components.variances[:UNSUPERVISED_AXES] > USEFUL_VARIANCE)
            leading = self.components.leading(max(int(useful), 1))
            features = self.scores[:, : len(leading)]
            space = LatentSpace(leading.axes, leading.mean @ leading.axes)
            return LatentView(space, features, Observations(self.sites, features, labels), trusted)
        found = fit_discriminant(self.scores, self.places, labels, trusted)
        axes, used = found.axes, self.components.leading(len(found.axes.mean))
        space = LatentSpace(used.axes @ axes.axes, (used.mean @ used.axes + axes.mean) @ axes.axes)
        features, known = found.project(self.scores), labels.classes >= 0
        # These axes describe the labelled classes only, so other cover must not shape the clusters.
        sites = _sites(self.places[known], self.seed, self.neighbours)
        data = Observations(sites, features[known], labels.subset(known))
        return LatentView(space, features, data, trusted[known], found.laws)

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
class LatentView:
    """The `features` of all sampled pixels, and the `data` and `trusted` classes of a chain.

    Discriminant axes also have the classes' broad `laws`.
    """

    space: LatentSpace
    features: Array
    data: Observations
    trusted: Array
    laws: ClassLaws | None = None


def _sites(places: Array, seed: int, neighbours: int) -> PixelBlocks:
    """The strips follow the pixel count alone, so that workers do not change the chain."""
    strips = min(max(len(places) // _STRIP_PIXELS, 1), _MOST_STRIPS)
    return PixelBlocks.at(places[:, 0], places[:, 1], seed, strips, neighbours)
