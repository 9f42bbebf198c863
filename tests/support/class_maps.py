"""Class maps as HyperBayes writes them."""

import numpy as np

from hyperbayes.core.io.areas.legend import Legend
from hyperbayes.core.io.cubes.grid import Grid
from hyperbayes.core.io.outputs.layers import ClassLayer, LayerWriter
from hyperbayes.tests.support.files import TRANSFORM, crs


def write_class_map(path, values, names, transform=TRANSFORM, epsg=32632):
    """`values` number the `names` from 1; 0 is nodata."""
    grid = Grid(*values.shape, transform, crs(epsg).ExportToWkt() if transform else "")
    with LayerWriter(ClassLayer(path, Legend.numbered(names)), path, grid, {}) as writer:
        writer.write(grid.bounds, values.astype(int) - 1, np.ones(values.shape, bool))
    return path
