"""Runs each method once on a tiny scene, which compiles its kernels for the types of a real run."""

from __future__ import annotations

import gc
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ... import workflows as hb
from ...io.cubes.cube import open_cube
from ...runtime.progress import SILENT
from ...runtime.windows import Scaling
from ..mapping import Run
from ..sample_scene.writing import create_tiny_scene
from .launcher import FINISHED, WANTED

_FIELD = "class_id"
_RUN = Run(workers=1)


class Stage:
    """A tiny scene with a library and training areas, in a folder that outputs may go to."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        self.scene, self.library = folder / "scene.tif", folder / "library.csv"
        self.output, self.model = folder / "output.tif", folder / "model.hbm"
        self.shares = folder / "shares.tif"
        self.training = create_tiny_scene(self.scene, self.library, self.shares)


def _preview(stage: Stage) -> None:
    from ..interactive.preview import Previewer

    cube = open_cube(stage.scene)
    Previewer(cube).preview(stage.training, _FIELD, cube.grid.bounds, SILENT)


def _check_labels(stage: Stage) -> None:
    hb.check_labels(stage.scene, stage.training, _FIELD, run=_RUN)


def _suggest(stage: Stage) -> None:
    _classify(stage, method="quick")
    hb.suggest_training(stage.scene, stage.model, run=_RUN)


def _inspect(stage: Stage) -> None:
    from ..nonlinear.inspection import inspect_pixel

    inspect_pixel(open_cube(stage.scene), stage.library, 0, 0)


def _unmix(stage: Stage) -> None:
    from ...stats.least_squares import fcls

    hb.unmix(stage.scene, stage.library, stage.output, run=_RUN)
    # Pixel-interleaved files and dependent endmembers each have a kernel of their own.
    fcls(np.ones((2, 3), np.float32), np.ones((2, 3)))


def _classify(stage: Stage, method: str = "automatic") -> None:
    files = (stage.scene, stage.training, _FIELD, stage.output)
    hb.classify(*files, model=stage.model, method=method, run=_RUN)


def _integers(stage: Stage) -> None:
    """Most sensors' files hold 16 bits, which some kernels read as they are."""
    from ...methods.classification.additions import projection
    from ...stats.least_squares import project

    for kind in (np.int16, np.uint16):
        values, scaling = np.ones((4, 8, 3), kind), Scaling(np.ones(3), np.zeros(3))
        projection.project(values, values[..., 0] > 0, np.eye(3), 3, scaling)
        for arranged in (np.ascontiguousarray, np.asfortranarray):
            project(arranged(values.reshape(-1, 3)), np.eye(3), scaling)


def _clean(stage: Stage) -> None:
    _classify(stage, method="quick")
    hb.clean_map(stage.output, stage.output.with_name("clean.tif"), minimum_pixels=4, run=_RUN)


def _extract(stage: Stage) -> None:
    hb.extract_endmembers(stage.scene, stage.output.with_suffix(".csv"), run=_RUN)


def _nonlinear(stage: Stage) -> None:
    from ...methods.gamma_rca.additions.propagation import EPSites
    from ...methods.gamma_rca.batches import Batch
    from ...methods.gamma_rca.paper.mixing import MixingModel

    hb.unmix_nonlinear(stage.scene, stage.library, stage.output, iterations=10, run=_RUN)
    # Only the tiles of a large scene are solved in float32.
    ones = np.ones((2, 3), np.float32)
    model = MixingModel(np.eye(2, 3), np.ones(3), np.ones(1), 1.0, False)
    EPSites(Batch(ones, slice(None), np.ones(2, bool), model), model, rough=True).refine(
        ones[:, :1]
    )


def _match(stage: Stage) -> None:
    for continuum in (False, True):
        hb.match_library(stage.scene, stage.library, stage.output, continuum=continuum, run=_RUN)


def _joint(stage: Stage) -> None:
    files = (stage.scene, stage.training, _FIELD, stage.output)
    hb.unmix_classify(*files, endmembers=stage.library, iterations=20, run=_RUN)


def _segment(stage: Stage) -> None:
    hb.segment(stage.scene, stage.output, run=_RUN)


def _regress(stage: Stage) -> None:
    samples = {"scene": stage.scene, "value_raster": stage.shares}
    hb.train_regression(None, [], stage.model, **samples, components=2, fits=1, run=_RUN)
    hb.apply_regression(stage.scene, stage.model, stage.output, run=_RUN)


def _bilinear(stage: Stage) -> None:
    for method in ("gbm", "ppnmm"):
        hb.unmix(stage.scene, stage.library, stage.output, method=method, run=_RUN)


# In the order of need: the tutorial's, then the rest. Each has the algorithms that it serves.
REHEARSALS: dict[Callable[[Stage], None], tuple[str, ...]] = {
    _preview: (),
    _check_labels: ("checklabels",),
    _suggest: ("suggesttraining",),
    _inspect: (),
    _unmix: ("unmix",),
    _classify: ("classify", "applyclassifier"),
    _integers: (),
    _clean: ("cleanmap",),
    _extract: ("extractendmembers",),
    _nonlinear: ("unmixnonlinear",),
    _match: ("matchlibrary",),
    _regress: ("trainregression", "applyregression", "unmixcover", "applycover"),
    _joint: ("unmixclassify",),
    _segment: ("segment",),
    _bilinear: (),
}


def rehearse_all(notes: str, scratch: str) -> None:
    """The child process. The folder `notes` records what is done, and says what is wanted next."""
    folder = Path(notes)
    try:
        stage = Stage(Path(scratch))
        while waiting := [each for each in REHEARSALS if not (folder / each.__name__).exists()]:
            wanted = (folder / WANTED).read_text(encoding="utf-8")
            rehearse = next((each for each in waiting if wanted in REHEARSALS[each]), waiting[0])
            with suppress(hb.InputError):  # The others need not wait for a scene that suits it.
                rehearse(stage)
            (folder / rehearse.__name__).touch()
            gc.collect()
        (folder / FINISHED).touch()
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
