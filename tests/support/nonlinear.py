"""A scene drawn from the G-RCA model itself: linear on the left, nonlinear on the right."""

from dataclasses import dataclass, replace

import numpy as np

from hyperbayes.core.methods.gamma_rca.paper.mixing import Pixels, interaction_basis
from hyperbayes.core.methods.gamma_rca.settings import CORRELATION_LENGTH
from hyperbayes.tests.support.files import write_csv_library, write_raster
from hyperbayes.tests.support.scenes import stripes


@dataclass
class Halves:
    wavelengths: np.ndarray
    endmembers: np.ndarray
    abundances: np.ndarray
    nonlinear_part: np.ndarray
    values: np.ndarray

    @property
    def energy(self):
        return (self.nonlinear_part**2).sum(axis=2)

    @property
    def pixels(self):
        rows, cols = np.indices(self.values.shape[:2]).reshape(2, -1)
        return Pixels(self.values.reshape(len(rows), -1), rows, cols)

    def write(self, folder):
        """The paths of the cube and of the library."""
        return (
            write_raster(folder / "cube.tif", self.values, self.wavelengths),
            write_csv_library(folder / "library.csv", self.endmembers, self.wavelengths),
        )


def halves(rows=22, cols=28, bands=41, noise=0.005, level=0.02, signed=False, materials=3):
    """`noise` may have a value a band, and `level` one for each pixel of the whole scene."""
    generator = np.random.default_rng(1)
    plain = stripes(1, 1, bands, materials)
    abundances = generator.dirichlet(np.ones(materials), (rows, cols))
    products = interaction_basis(plain.endmembers)[materials:]
    levels = level if np.ndim(level) else level * (np.arange(cols) >= cols // 2)
    terms = generator.normal(size=(rows, cols, len(products))) * np.sqrt(levels)[..., None]
    nonlinear = (terms if signed else np.abs(terms)) @ products
    values = abundances @ plain.endmembers + nonlinear
    values += noise * generator.normal(size=values.shape)
    return Halves(plain.wavelengths, plain.endmembers, abundances, nonlinear, np.float32(values))


def varied(scene, size):
    """`scene` with each material in each pixel times 1 + a random curve of deviation `size`."""
    bands = len(scene.wavelengths)
    distance = np.abs(np.subtract.outer(np.arange(bands), np.arange(bands))) / bands
    white = np.random.default_rng(3).normal(size=(*scene.abundances.shape, bands))
    curves = size * white @ np.linalg.cholesky(np.exp(-distance / CORRELATION_LENGTH)).T
    change = np.einsum("rcm,rcmb->rcb", scene.abundances, curves * scene.endmembers)
    return replace(scene, values=np.float32(scene.values + change))
