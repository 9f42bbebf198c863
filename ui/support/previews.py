"""What the preview has learnt of an image, for the dock's other work to share."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING

from ...core.runtime.dependencies import require_numba
from ...core.runtime.progress import Progress

if TYPE_CHECKING:
    from ...core.io.cubes.cube import Cube
    from ...core.workflows.interactive.preview import Previewer


class Previews:
    """It is made on the GUI thread, and loads the kernels off it."""

    def __init__(self, cube: Cube) -> None:
        self.cube = cube
        self._previewer: Previewer | None = None
        self._lock = threading.Lock()

    def previewer(self, progress: Progress) -> Previewer:
        require_numba(progress)
        from ...core.workflows.interactive.preview import Previewer

        with self._lock:
            self._previewer = self._previewer or Previewer(self.cube)
            return self._previewer
