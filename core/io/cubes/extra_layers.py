"""Rasters beside the image, such as a height, whose bands follow its spectrum as features."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...runtime.windows import Tile
from .resampled import ResampledRaster


@dataclass(frozen=True)
class ExtraLayers:
    """What a model remembers of them: each layer's name and number of bands, and for each band:

    `gain` and `offset` give it the mean and the spread of a typical band of the spectrum. Where it
    has no value, it gets spectrum @ `weights` + `intercept`, kept between `low` and `high`. Such a
    pixel then goes by its spectrum, whereas any constant would speak for some class.
    """

    names: tuple[str, ...]
    counts: tuple[int, ...]
    gain: Array
    offset: Array
    weights: Array
    intercept: Array
    low: Array
    high: Array

    def __len__(self) -> int:
        return sum(self.counts)

    def __str__(self) -> str:
        return describe_layers(self.names, self.counts)

    @classmethod
    def from_json(cls, entry: dict[str, Any], bands: int) -> ExtraLayers:
        names, counts = tuple(map(str, entry["names"])), tuple(map(int, entry["counts"]))
        if len(names) != len(counts) or min(counts) < 1:
            raise ValueError("its extra layers are impossible")
        arrays = {
            key: np.array(entry[key], float).reshape(sum(counts))
            for key in ("gain", "offset", "intercept", "low", "high")
        }
        arrays["weights"] = np.array(entry["weights"], float).reshape(bands, sum(counts))
        if not all(np.isfinite(array.astype(np.float32)).all() for array in arrays.values()):
            raise ValueError("its extra layers are impossible")
        return cls(names, counts, **arrays)

    def to_json(self) -> dict[str, Any]:
        return {key: np.asarray(value).tolist() for key, value in vars(self).items()}


@dataclass(frozen=True)
class AlignedLayers:
    """The `rasters` that stand for the `known` layers on one image's grid."""

    known: ExtraLayers
    rasters: tuple[ResampledRaster, ...]

    def __len__(self) -> int:
        return len(self.known)

    def appended_to(self, tile: Tile, step: int = 1) -> Tile:
        known = self.known
        read = np.dstack([raster.read(tile.window)[::step, ::step] for raster in self.rasters])
        values = read * known.gain + known.offset
        gaps = np.isnan(values).any(axis=2) & tile.valid
        spectra = tile.values[gaps][:, : len(known.weights)]
        expected = (spectra @ known.weights + known.intercept).clip(known.low, known.high)
        values[gaps] = np.where(np.isnan(values[gaps]), expected, values[gaps])
        values[~tile.valid] = 0
        return Tile(tile.window, np.dstack([tile.values, values.astype(np.float32)]), tile.valid)


def describe_layers(names: Any, counts: Any) -> str:
    """Such as `'height.tif' (1 band), 'radar.tif' (2 bands)`."""
    return ", ".join(f"'{n}' ({count} band{'s' * (count > 1)})" for n, count in zip(names, counts))
