"""A quick classification of the part of a scene that is in view."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...io.areas.features import Areas
from ...io.areas.legend import Legend
from ...io.cubes.cube import Cube
from ...methods.classification.additions import context
from ...methods.classification.additions.features import FeatureSpace, View
from ...methods.classification.additions.plans import QUICK
from ...methods.classification.model import NOVEL, Classifier
from ...methods.classification.settings import ClassifierSettings
from ...runtime.pool import parallel_map
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ...stats.potts.lattice import Lattice
from ..classification.sample import learn_features
from ..classification.training import TrainedClassifier, train_classifier
from ..mapping import Run
from .descriptions import Descriptions
from .memory import Memory, forgetful

MOST_PIXELS = 600**2  # About a map canvas on a laptop.
_CELL = 128  # Features are remembered by cells of this side.
_PIECE = 256  # The side of one worker's share.
_DESCRIBED_BYTES = 256 * 2**20  # Holds a full view and the rim that a pan uncovers.


@dataclass(frozen=True)
class Preview:
    """Every `step`-th pixel of `window`: its class index, -1 on nodata, and its uncertainty.

    `novel` marks the pixels that are unlike every class.
    """

    window: Window
    step: int
    legend: Legend
    classes: Array
    uncertainty: Array
    novel: Array


class Previewer:
    """Keeps what outlasts an edit: the scene's components, and the pixels described by them.

    A pan keeps the model instead. Calls may overlap, as a cancelled one takes a moment to stop.
    """

    def __init__(self, cube: Cube) -> None:
        self._cube = cube.with_extras()
        self._training: Descriptions | None = None
        self._fitted: tuple[Areas, str, TrainedClassifier] | None = None
        self._shown: tuple[tuple[Window, int], tuple[dict[View, Array], Array]] | None = None
        self._described = Memory(_DESCRIBED_BYTES)

    def preview(self, areas: Areas, field: str, view: Window, progress: Progress) -> Preview:
        """`view` lies within the scene. One of more than `MOST_PIXELS` is thinned."""
        model = self.model(areas, field, progress.part(0, 0.5))
        step = math.ceil(math.sqrt(view.height * view.width / MOST_PIXELS))
        thinned = _thinned(view, step)
        classes, doubt = np.empty(thinned.shape, np.int16), np.empty(thinned.shape, np.float32)
        novel = np.empty(thinned.shape, bool)
        described, valid = self._view(
            model.classifier.space, thinned, step, progress.part(0.5, 0.7)
        )
        pieces = thinned.split(_PIECE)
        work = partial(_classify_piece, model.classifier, described, valid, thinned)
        for found, piece in zip(parallel_map(work, pieces, progress.part(0.7, 1)), pieces):
            at = piece.slices_in(thinned)
            classes[at], doubt[at], novel[at] = found
        return Preview(self._covered(thinned, step), step, model.legend, classes, doubt, novel)

    def space(self, progress: Progress) -> FeatureSpace:
        return self._descriptions(progress).space

    def model(self, areas: Areas, field: str, progress: Progress) -> TrainedClassifier:
        """Only new pixels are described. The small fit is whole, so no order of edits sways it."""
        fitted = self._fitted
        if fitted is None or fitted[:2] != (areas, field):
            settings, run, known = (
                ClassifierSettings("quick"),
                Run(progress),
                self._descriptions(progress),
            )
            model = train_classifier(
                self._cube, areas, field, settings, known.space, run, describer=known
            ).model
            self._fitted = fitted = (areas, field, model)
        return fitted[2]

    def _descriptions(self, progress: Progress) -> Descriptions:
        if self._training is None:
            space = learn_features(forgetful(self._cube), Run(progress.part(0, 0)))
            self._training = Descriptions(forgetful(self._cube), space)
        return self._training

    def _view(
        self, space: FeatureSpace, thinned: Window, step: int, progress: Progress
    ) -> tuple[dict[View, Array], Array]:
        shown = self._shown
        if shown is None or shown[0] != (thinned, step):
            self._shown = shown = (thinned, step), self._describe(space, thinned, step, progress)
        return shown[1]

    def _describe(
        self, space: FeatureSpace, thinned: Window, step: int, progress: Progress
    ) -> tuple[dict[View, Array], Array]:
        """Put together from the cells of a fixed lattice, so that a pan finds most of them made."""
        views = QUICK.views
        widths = [space.width(view) for view in views]
        layers = {view: slice(e - w, e) for view, w, e in zip(views, widths, np.cumsum(widths))}
        described = {
            view: np.empty((width, *thinned.shape), np.float32).transpose(1, 2, 0)
            for view, width in zip(views, widths)
        }
        valid = np.empty(thinned.shape, bool)

        def place(cell: Window, _: Progress) -> None:
            stack = self._described.get((cell, step), partial(self._stack, space, cell, step))
            shared = cell.intersection(thinned)
            source = stack.transpose(1, 2, 0)[shared.slices_in(cell)]
            target = shared.slices_in(thinned)
            valid[target] = source[..., -1]
            for view, image in described.items():
                image[target] = source[..., layers[view]]

        cells = _thinned(thinned, _CELL).split(1)
        bounds = _thinned(self._cube.grid.bounds, step)
        list(parallel_map(place, [_scaled(c, _CELL).intersection(bounds) for c in cells], progress))
        return described, valid

    def _stack(self, space: FeatureSpace, cell: Window, step: int) -> Array:
        """A cell's planes: its components in every view of the quick plan, then its valid mask."""
        halo = max(context.reach(view.level) for view in QUICK.views)
        padded = cell.padded(halo, _thinned(self._cube.grid.bounds, step))
        tile = forgetful(self._cube).read(self._covered(padded, step), step, compact=True)
        images = space.describe(tile.values, tile.valid, QUICK.views, tile.scaling)
        parts = [*(images[view] for view in QUICK.views), tile.valid[..., None]]
        stack = np.empty((sum(part.shape[2] for part in parts), *cell.shape), np.float32)
        inner = [part[cell.slices_in(padded)].transpose(2, 0, 1) for part in parts]
        return np.concatenate(inner, out=stack)

    def _covered(self, thinned: Window, step: int) -> Window:
        return _scaled(thinned, step).intersection(self._cube.grid.bounds)


def _thinned(window: Window, step: int) -> Window:
    """The blocks of `step` × `step` pixels that `window` touches."""
    row, col = window.row // step, window.col // step
    bottom = math.ceil((window.row + window.height) / step)
    right = math.ceil((window.col + window.width) / step)
    return Window(row, col, bottom - row, right - col)


def _scaled(window: Window, step: int) -> Window:
    return Window(window.row * step, window.col * step, window.height * step, window.width * step)


def _classify_piece(
    classifier: Classifier,
    described: Mapping[View, Array],
    valid: Array,
    whole: Window,
    piece: Window,
    progress: Progress,
) -> tuple[Array, Array, Array]:
    padded = piece.padded(classifier.reach, whole)
    outer, inner = padded.slices_in(whole), piece.slices_in(padded)
    if not valid[outer][inner].any():
        return np.array(-1), np.array(np.nan), np.array(False)
    pixels = np.arange(valid.size).reshape(valid.shape)[outer][valid[outer]]
    lattice = Lattice(valid[outer].copy(), padded.origin)
    found = classifier.predict_views(described, pixels, lattice, progress)
    mapped = valid[outer][inner]
    classes = np.where(mapped, found.labels[inner], -1)
    doubt = np.where(mapped, found.uncertainty[inner], np.nan)
    return classes, doubt, mapped & (found.novelty[inner] > NOVEL)
