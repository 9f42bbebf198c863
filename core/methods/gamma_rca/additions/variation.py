"""How far a scene's materials stray from their library spectra.

In a pixel, material r is mᵣ(1 + δ), with δ a random curve of deviation τ that is correlated between
nearby bands, plus a draw from its bundle's covariance, if it has a bundle. τ and the noise are
measured on the part of the pixels that no weights on the endmembers and their products can fit.
Neither abundances nor true nonlinearity reach that part.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.factorisations import solve
from ....runtime.products import matmul
from ....stats.least_squares import ncls, nonnegative_least_squares, project
from ..paper.mixing import interaction_basis, least_noise
from ..settings import (
    CORRELATION_LENGTH,
    EVIDENCE,
    LEAST_NOISE_SHARE,
    MOST_MISFIT,
    NOISE_SHAPE,
    OWN_MISFIT,
    PRODUCT_RATIO,
    USUAL_VARIATION,
)
from .materials import Materials

_RIDGE = 1e-9  # For a band that the endmembers and their products fit whatever its value.


@dataclass(frozen=True)
class MisfitScale:
    """Gives c, the size of a pixel's misfit beside a typical pixel's.

    Only the energy beyond the rows of `span` counts, so a nonlinear pixel is not taken for a stray
    one. `typical` is that energy's mean, or 0 where too few bands are left to show it.
    """

    span: Array
    typical: float

    def of(self, energies: Array) -> Array:
        """For pixels with these `energies` beyond `span`."""
        if not self.typical:
            return np.ones_like(energies)
        own = np.maximum(energies, 0) / self.typical
        return np.sqrt(OWN_MISFIT * own + 1 - OWN_MISFIT)


@dataclass(frozen=True)
class Variation:
    """The misfit of a typical pixel to the library.

    `noise` is each band's variance. `size` is τ, and `shape` is the covariance that τ = 1 would
    give. `product_size` is the variation that resembles the endmembers' products, on τ's scale.
    `bundles` is the bundles' covariance. `scale` relates other pixels to the typical one.
    `abundances` are the sample's, by NCLS.
    """

    noise: Array
    size: float
    product_size: float
    shape: Array
    bundles: Array
    scale: MisfitScale
    abundances: Array

    @property
    def measured(self) -> bool:
        """False where the bands are too few to tell variation from nonlinearity."""
        return self.scale.typical > 0

    @property
    def found(self) -> bool:
        return self.size > 0 or bool(self.bundles.any())

    @property
    def bundle_size(self) -> float:
        """The τ that would stray as far as the bundles do."""
        return float(np.sqrt(np.trace(self.bundles) / np.trace(self.shape)))


def measure_variation(spectra: Array, materials: Materials, signed: bool) -> Variation:
    """From a sample of sound `spectra`. If `signed`, negative nonlinear terms are no misfit."""
    endmembers, bands = materials.endmembers, spectra.shape[1]
    abundances = ncls(spectra, endmembers)
    # As if one more pixel held equal parts, so that a black scene has weights too.
    weights = (np.sum(abundances**2, axis=0) + len(endmembers) ** -2) / (len(spectra) + 1)
    distance = np.abs(np.subtract.outer(np.arange(bands), np.arange(bands))) / bands
    shape = np.exp(-distance / CORRELATION_LENGTH) * ((endmembers.T * weights) @ endmembers)
    bundles = np.zeros_like(shape)
    for weight, members in zip(weights, materials.bundles):
        if len(members) > 1:
            bundles += weight * np.cov(members, rowvar=False)
    span, floor = materials.span, least_noise(endmembers)
    spare = bands - len(span)
    # The spare dimensions must have twice as many covariances as there are noise variances.
    measured = spare * (spare + 1) >= 4 * bands
    energies = _energy_outside(spectra, span) + bands * floor
    # Without this limit, a patch of a missing material would widen every pixel's error bars.
    limited = np.minimum(energies, MOST_MISFIT * np.median(energies))
    scale = MisfitScale(span, float(limited.mean()) if measured else 0.0)
    if measured:
        spectra = spectra * np.sqrt(limited / energies)[:, None]
        noise, size = _noise_and_size(spectra, span, shape, bundles, floor)
    else:
        noise, size = _assumed(spectra - matmul(abundances, endmembers), endmembers, shape, floor)
    product_size = PRODUCT_RATIO * size
    if size and measured and not signed:
        energy = _negative_products(spectra, materials, bundles + np.diag(noise))
        product_size = max(product_size, float(np.sqrt(energy / np.trace(shape))))
    return Variation(noise, size, product_size, shape, bundles, scale, abundances)


def _noise_and_size(
    spectra: Array, span: Array, shape: Array, bundles: Array, floor: float
) -> tuple[Array, float]:
    """By the method of moments: noise adds to variances only, variation to covariances too.

    τ is zero unless the covariances stand clear of their sampling error.
    """
    count, outside = len(spectra), np.eye(len(shape)) - span.T @ span
    residuals = matmul(spectra.astype(float), outside)
    scatter, shape = matmul(residuals.T, residuals) / count, matmul(matmul(outside, shape), outside)
    unexplained = scatter - matmul(matmul(outside, bundles), outside)
    both = np.c_[unexplained.diagonal(), shape.diagonal()]
    variances, shape_variances = solve(outside**2 + _RIDGE * np.eye(len(both)), both).T
    # What is left of each once independent noise has taken all that it can.
    seen = unexplained - matmul(outside * variances, outside)
    expected = shape - matmul(outside * shape_variances, outside)
    agreement, square = np.sum(seen * expected), 0.0
    spread = matmul(expected, scatter - seen + floor * outside)
    if agreement > EVIDENCE * np.sqrt(2 * abs(np.sum(spread * spread.T)) / count):
        # Neighbouring bands give the misfit's whole energy, whatever its shape. Weighting by the
        # shape is the steadier where noise dominates.
        neighbours = np.trace(seen, 1) / np.trace(expected, 1) if np.trace(expected, 1) > 0 else 0
        square = max(neighbours, agreement / np.sum(expected**2))
    noise = np.maximum(variances - square * shape_variances, LEAST_NOISE_SHARE * scatter.diagonal())
    noise = (count * noise + 2 * NOISE_SHAPE * np.median(noise)) / (count + 2 * NOISE_SHAPE)
    return np.maximum(noise, floor), float(np.sqrt(square))


def _assumed(
    residuals: Array, endmembers: Array, shape: Array, floor: float
) -> tuple[Array, float]:
    """Noise and τ on few bands: the usual τ, or less if the linear fit's `residuals` are small."""
    noise = np.maximum(np.mean(residuals**2, axis=0), floor)
    if len(noise) <= len(endmembers):
        return noise, USUAL_VARIATION
    allowed = np.sqrt(noise.sum() / max(np.sum(_unfitted(endmembers) * shape), floor))
    return noise, float(min(USUAL_VARIATION, allowed))


def _negative_products(spectra: Array, materials: Materials, known: Array) -> float:
    """The energy of misfit like the products, from the part that would need negative weights.

    Scattering only adds light, so that part is variation, less what the `known` covariance gives.
    Only a small share of the products' energy shows beyond the endmembers; the rest is inferred.
    """
    basis = interaction_basis(materials.endmembers)
    products = basis[len(materials.endmembers) :]
    weights = nonnegative_least_squares(basis @ basis.T, project(spectra, basis), sum_to_one=False)
    visible = materials.span @ _unfitted(materials.endmembers)
    energy = np.sum(matmul(spectra - matmul(weights, basis), visible.T) ** 2) / len(spectra)
    excess, shown = (
        energy - np.sum(matmul(visible, known) * visible),
        np.sum((products @ visible.T) ** 2),
    )
    floor = len(known) * least_noise(materials.endmembers)
    return float(max(excess, 0) * np.sum(products**2) / shown) if shown > floor else 0.0


def _unfitted(endmembers: Array) -> Array:
    """The projection on what no linear mixture reaches."""
    return np.eye(endmembers.shape[1]) - np.linalg.pinv(endmembers) @ endmembers


def _energy_outside(spectra: Array, span: Array) -> Array:
    whole, inside = np.einsum("pb,pb->p", spectra, spectra, dtype=float), project(spectra, span)
    return np.maximum(whole - np.einsum("pu,pu->p", inside, inside), 0)
