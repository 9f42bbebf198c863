"""A small scene of mixed materials in vertical stripes, with its truth."""

from dataclasses import dataclass

import numpy as np

from hyperbayes.tests.support.files import box, write_csv_library, write_raster, write_vector


@dataclass
class Stripes:
    wavelengths: np.ndarray
    endmembers: np.ndarray
    abundances: np.ndarray
    labels: np.ndarray
    values: np.ndarray

    def write_cube(self, path, **options):
        return write_raster(path, self.values, self.wavelengths, **options)

    def write_library(self, path):
        return write_csv_library(path, self.endmembers, self.wavelengths)

    def training_features(self):
        """Two polygons a stripe, with `class_id` from 1 and `class_name`."""
        rows, cols = self.labels.shape
        count = len(self.endmembers)
        return [
            (
                box(row, index * cols // count + 2, rows // 5, cols // count - 4),
                {"class_id": index + 1, "class_name": f"material {index + 1}"},
            )
            for index in range(count)
            for row in (2, rows * 3 // 5)
        ]

    def write_training(self, path):
        return write_vector(path, self.training_features())


def stripes(rows=37, cols=48, bands=21, materials=3, noise=0.005, seed=0):
    generator = np.random.default_rng(seed)
    wavelengths = np.linspace(450, 2400, bands)
    peaks = np.linspace(600, 2200, materials)[:, None]
    endmembers = 0.08 + 0.5 * np.exp(-(((wavelengths - peaks) / 350) ** 2))
    labels = np.tile(np.arange(cols) * materials // cols, (rows, 1))
    mixed = generator.dirichlet(np.ones(materials), (rows, cols))
    abundances = 0.7 * np.eye(materials)[labels] + 0.3 * mixed
    values = abundances @ endmembers + generator.normal(0, noise, (rows, cols, bands))
    return Stripes(wavelengths, endmembers, abundances, labels + 1, values.astype(np.float32))
