"""Pixels whose spectra stay in every plot."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from qgis.core import QgsPointXY
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.support.text import tr
from ...core.arrays import Array
from ...core.runtime.progress import Progress
from ..support.places import from_map
from ..support.session import Session

if TYPE_CHECKING:
    from ...core.io.cubes.cube import Cube

Place = tuple[float, float]
_MOST = 8  # A further pin takes the place of the oldest.


def _read(cube: Cube, places: list[Place], _: Progress) -> tuple[list[Place], Array]:
    from ...core.workflows.interactive.picking import pixel_at, pixel_spectrum

    return places, np.array([pixel_spectrum(cube, *pixel_at(cube, *place)) for place in places])


class Pins(QObject):
    """`places` are in the image's CRS. `spectra` are on the session's cube, or None."""

    changed = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._adding, self._reading = session.lane(), session.lane(quiet=True)
        self._image = session.image
        self.places: list[Place] = []
        self.spectra: Array | None = None
        self._reading.failed.connect(self.clear)
        session.image_changed.connect(self._follow_image)

    def add(self, point: QgsPointXY) -> None:
        session = self._session
        if session.cube is not None:
            with session.reporting():
                places = [*self.places, from_map(session.canvas, point, session.crs)][-_MOST:]
                self._adding.submit(partial(_read, session.cube, places), self._added)

    def clear(self) -> None:
        self.restore([])

    def restore(self, places: list[Place]) -> None:
        self.places, self._image = [(float(x), float(y)) for x, y in places], self._session.image
        self._follow_image()

    def _follow_image(self) -> None:
        self._adding.cancel()
        self._reading.cancel()
        if self._session.image is not self._image:
            self.places, self._image = [], self._session.image
        self._show((self.places, None))
        if self.places and self._session.cube is not None:
            self._reading.submit(partial(_read, self._session.cube, self.places), self._show)

    def _added(self, found: tuple[list[Place], Array]) -> None:
        self._show(found)
        self._session.said.emit(tr("Pinned as number {}.").format(len(self.places)))

    def _show(self, found: tuple[list[Place], Array | None]) -> None:
        self.places, self.spectra = found
        self.changed.emit()
