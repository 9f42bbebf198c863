"""A first look at a cube's pixels, for what its metadata leaves unsaid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...runtime.progress import Progress
from ...runtime.windows import Window, spread_order
from .reader import RasterReader
from .validity import MIN_BANDS_TO_JUDGE, Transparency, Validity, same_spectrum

_PATCH = 32  # The side of one look.
_PATCHES = 6  # Few, since every opening of a cube pays for them.
_PROBE_BANDS = 3  # To find data in a mostly empty mosaic.
_MIN_SPECTRA_TO_JUDGE = 16  # With fewer, a band may be constant by chance.


@dataclass(frozen=True)
class Surveyor:
    """Looks at the bands of `validity`, in stored values that are NaN where missing."""

    reader: RasterReader
    bounds: Window
    validity: Validity
    transparency: Transparency

    def spectra(self, progress: Progress) -> Array:
        """(pixels, bands) from a few places that hold data."""
        cells = self._cells()
        found: list[Array] = []
        # A few bands find the data in a mostly empty mosaic; all are read only if those are empty.
        for probe in (self.probe(), self):
            for cell in cells:
                progress.check()
                if (patch := probe._patch_on_data(cell)) and len(spectra := self._data_in(patch)):
                    found.append(spectra)
                if len(found) == _PATCHES:
                    break
            if found:
                spectra = np.concatenate(found)
                spectra[:, (self.validity.nodata == 0) & ~spectra.any(axis=0)] = np.nan
                return spectra
        return np.empty((0, len(self.validity.numbers)), np.float32)

    def finds_data(self, cells: int) -> bool:
        """Whether a few bands show data in so many widely spread cells."""
        return any(map(self.probe()._patch_on_data, self._cells()[:cells]))

    def rim_length(self, spectrum: Array, cells: int) -> int:
        """How many pixels of `spectrum` lie next to nodata or the edge, in so many cells."""
        length = 0
        for cell in self._cells()[:cells]:
            window = cell.padded(1, self.bounds)
            values, holds = self.probe().look(window)
            around = np.pad(holds, 1)
            inner = around[2:, 1:-1] & around[:-2, 1:-1] & around[1:-1, 2:] & around[1:-1, :-2]
            rim = same_spectrum(values, spectrum[self._few()]) & holds & ~inner
            length += int(rim[cell.slices_in(window)].sum())
        return length

    def probe(self) -> Surveyor:
        """The same on a few bands, which is quicker."""
        return replace(self, validity=self.validity.subset(self._few()))

    def look(self, window: Window) -> tuple[Array, Array]:
        """Values (rows, cols, bands), and the pixels that hold something in some band."""
        values = self.reader.read(window, self.validity.numbers)
        missing = self.validity.missing(values)
        holds = (~missing & (values != 0)).any(axis=2) & self.transparency.read(self.reader, window)
        for fill in self.validity.fills:
            holds &= ~same_spectrum(values, fill)
        values[missing] = np.nan
        return values, holds

    def _few(self) -> Array:
        last = len(self.validity.numbers) - 1
        return np.unique(np.linspace(0, last, _PROBE_BANDS + 2).astype(int)[1:-1])

    def _cells(self) -> list[Window]:
        size = int(np.clip(max(self.bounds.shape) // 4, _PATCH, 512))
        return spread_order(self.bounds.split(size))

    def _data_in(self, window: Window) -> Array:
        values, holds = self.look(window)
        if self.validity.flat and values.shape[2] >= MIN_BANDS_TO_JUDGE:
            holds &= np.fmin.reduce(values, axis=2) != np.fmax.reduce(values, axis=2)
        return values.reshape(-1, values.shape[2]) if holds.all() else values[holds]

    def _patch_on_data(self, cell: Window) -> Window | None:
        """The middle of the cell if that is all data, which spares reading the rest."""
        middle = _patch_around(cell, (cell.height - 1) // 2, (cell.width - 1) // 2)
        if self.look(middle)[1].all():
            return middle
        places = np.argwhere(self.look(cell)[1])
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
    if len(np.unique(spectra.sum(axis=0))) < len(redundant):  # Else no two bands are equal.
        first_with: dict[bytes, int] = {}
        for band, column in enumerate(np.ascontiguousarray(spectra.T)):
            redundant[band] = first_with.setdefault(column.tobytes(), band) != band
    return redundant | (spectra.min(axis=0) == spectra.max(axis=0))
