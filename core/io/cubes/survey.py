"""A first look at a cube's pixels, for what its metadata leaves unsaid."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...runtime.progress import Progress
from ...runtime.windows import Window, spread_order
from .reader import RasterReader
from .validity import missing_values

_PATCH = 32  # The side of one look.
_PATCHES = 6  # Few, since every opening of a cube pays for them.
_PROBE_BANDS = 3  # To find data in a mostly empty mosaic.
_MIN_SPECTRA_TO_JUDGE = 16  # With fewer, a band may be constant by chance.


def survey_spectra(
    reader: RasterReader, bounds: Window, numbers: Array, nodata: Array, progress: Progress
) -> Array:
    """Stored values (pixels, bands) from a few places that hold data, NaN where missing."""
    cell_size = int(np.clip(max(bounds.shape) // 4, _PATCH, 512))
    cells = spread_order(bounds.split(cell_size))
    # A few bands find the data in a mostly empty mosaic; all are read only if those are empty.
    few = np.unique(np.linspace(0, len(numbers) - 1, _PROBE_BANDS + 2).astype(int)[1:-1])
    found: list[Array] = []
    for probe in (few, np.arange(len(numbers))):
        for cell in cells:
            progress.check()
            if patch := _patch_on_data(reader, cell, numbers[probe], nodata[probe]):
                values = reader.read(patch, numbers)
                values = values[_holds_data(values, nodata)]
                found.append(np.where(missing_values(values, nodata), np.nan, values))
            if len(found) == _PATCHES:
                break
        if found:
            spectra = np.concatenate(found)
            spectra[:, (nodata == 0) & ~spectra.any(axis=0)] = np.nan
            return spectra
    return np.empty((0, len(numbers)), np.float32)


def _holds_data(values: Array, nodata: Array) -> Array:
    return (~missing_values(values, nodata) & (values != 0)).any(axis=2)


def _patch_on_data(
    reader: RasterReader, cell: Window, numbers: Array, nodata: Array
) -> Window | None:
    """The middle of the cell if that is all data, which spares reading the rest."""
    middle = _patch_around(cell, (cell.height - 1) // 2, (cell.width - 1) // 2)
    if _holds_data(reader.read(middle, numbers), nodata).all():
        return middle
    places = np.argwhere(_holds_data(reader.read(cell, numbers), nodata))
    if not len(places):
        return None
    central = np.abs(places - places.mean(axis=0)).sum(axis=1).argmin()
    return _patch_around(cell, *places[central].tolist())


def _patch_around(cell: Window, row: int, col: int) -> Window:
    return Window(cell.row + row, cell.col + col, 0, 0).padded(_PATCH // 2, cell)


def empty_bands(spectra: Array) -> Array:
    """Bands that would cost too many pixels, since a pixel needs every band that is used."""
    share = np.isnan(spectra).mean(axis=0)
    # The fewer the bands, the more pixels one of them is worth.
    empty, patchy = share > 0.5, (share > max(0.02, 2 / len(share))) & (share <= 0.5)
    if empty.all():
        return share > share.min()
    # Many patchy bands are one detector's smaller footprint, and worth more than the margin.
    return empty | patchy if patchy.mean() <= 0.1 else empty


def redundant_bands(spectra: Array) -> Array:
    """Bands of complete `spectra` that are constant or repeat an earlier band."""
    redundant = np.zeros(spectra.shape[1], bool)
    if len(np.unique(spectra.sum(axis=1))) < _MIN_SPECTRA_TO_JUDGE:
        return redundant
    first_with: dict[bytes, int] = {}
    for band, column in enumerate(spectra.T):
        repeated = first_with.setdefault(column.tobytes(), band) != band
        redundant[band] = repeated or column.min() == column.max()
    return redundant
