"""A sample of the scene, to plot two of its bands or components against each other."""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Array
from ...io.cubes.cube import Cube
from ...io.cubes.patches import sample_patches, sample_pixels
from ...runtime.progress import Progress
from ...stats.subspaces.components import Components, mnf
from .memory import forgetful

COMPONENTS = 6  # Later ones seldom part classes by eye.
_PIXELS = 20_000  # Fills a plot of the dock's size.
_PATCH = 32  # Noise is what differs between neighbours, so the components need patches.


@dataclass(frozen=True)
class SceneSample:
    """`spectra` (pixels, bands) from all over the scene, and its minimum noise fraction axes."""

    spectra: Array
    components: Components

    def coordinate(self, spectra: Array, axis: int) -> Array:
        """`spectra` along an `axis`: the components come first, and then the bands."""
        count = len(self.components)
        return (
            self.components.project(spectra)[:, axis] if axis < count else spectra[:, axis - count]
        )


def sample_scene(cube: Cube, progress: Progress) -> SceneSample:
    cube = forgetful(cube)
    patches = sample_patches(cube, _PIXELS, _PATCH, progress.part(0, 0.5))
    components = mnf(((patch.values, patch.valid) for patch in patches), COMPONENTS)
    return SceneSample(sample_pixels(cube, _PIXELS, 0, progress.part(0.5, 1))[0], components)
