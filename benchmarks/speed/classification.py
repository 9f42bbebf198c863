"""`applyclassifier` beside Orfeo ToolBox, and `classify`'s training beside an SVM grid search."""

from __future__ import annotations

import os
import shutil
import subprocess
from functools import partial
from pathlib import Path

from joblib import parallel_backend

from hyperbayes.benchmarks.baselines.classifiers import tuned_svm
from hyperbayes.benchmarks.labelled_scenes import FIELD
from hyperbayes.benchmarks.speed.harness import (
    THREADS,
    Comparison,
    best_time,
    read_seconds,
    standard_cube,
)
from hyperbayes.benchmarks.support import data_folder
from hyperbayes.core.io.areas.features import read_areas
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.methods.classification.additions.label_regression import LabelRegression
from hyperbayes.core.methods.classification.additions.plans import AUTOMATIC
from hyperbayes.core.methods.classification.model import Classifier
from hyperbayes.core.workflows.classification.files import save_classifier
from hyperbayes.core.workflows.classification.mapping import apply_classifier
from hyperbayes.core.workflows.classification.training import ClassifierTraining, train_classifier

_PIXELS = 1000 * 1000
_ORFEO_PEERS = {"libsvm": "Orfeo ToolBox SVM", "rf": "Orfeo ToolBox random forest"}


def measure(folder: Path) -> list[Comparison]:
    if not shutil.which("otbcli_ImageClassifier"):
        raise SystemExit("Orfeo ToolBox is missing. Install the package otb-bin.")
    scene = data_folder() / "indian_pines"
    image, training = scene / "cube.tif", scene / "random_train.gpkg"

    def train() -> ClassifierTraining:
        return train_classifier(open_cube(image), read_areas(training), FIELD)

    trained, model, cube = train(), folder / "pines.hbm", standard_cube()
    save_classifier(trained.model, model)
    layers = partial(apply_classifier, uncertainty=folder / "uncertainty.tif")
    seconds = best_time(partial(layers, cube, model, folder / "classes.tif"))
    flops = _PIXELS * _flops_a_pixel(trained.model.classifier)
    work = "`applyclassifier` with the field and `UNCERTAINTY`, 1000×1000×200, file to file"
    comparisons = []
    for kind, peer in _ORFEO_PEERS.items():
        peer_seconds = _orfeo_seconds(kind, image, training, cube, folder)
        comparisons.append(
            Comparison(work, peer, peer_seconds, seconds, flops=flops, reading=read_seconds(cube))
        )
    # libsvm releases the GIL, and threads spare the peer the start of worker processes.
    with parallel_backend("threading"):
        search = best_time(
            partial(tuned_svm, trained.pixels.spectra, trained.pixels.labels, THREADS), 2, False
        )
    work, peer = "`classify` training with all its tuning", "scikit-learn SVM, 5×5 grid, 5 folds"
    flops = _training_flops(trained)
    return [
        *comparisons,
        Comparison(work, peer, search, best_time(train), flops=flops, double_precision=True),
    ]


def _orfeo_seconds(kind: str, image: Path, training: Path, cube: Path, folder: Path) -> float:
    """Train on all the points with Orfeo's defaults, and time the mapping."""
    model, copy = folder / f"{kind}.txt", shutil.copy(training, folder / f"{kind}.gpkg")
    samples = ["-sample.vfn", FIELD, "-sample.vtr", 0, "-sample.bm", 0]
    files = ["-io.il", image, "-io.vd", copy, "-io.out", model]
    _orfeo("TrainImagesClassifier", *files, *samples, "-classifier", kind)
    files = ["-in", cube, "-model", model, "-out", folder / f"{kind}.tif"]
    return best_time(
        partial(_orfeo, "ImageClassifier", *files), 1 if kind == "libsvm" else 2, False
    )


def _orfeo(application: str, *arguments: object) -> None:
    threads = dict.fromkeys(
        ("ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS", "OMP_NUM_THREADS"), str(THREADS)
    )
    environment = {**os.environ, **threads, "GDAL_PAM_ENABLED": "NO"}
    command = [f"otbcli_{application}", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=environment)


def _flops_a_pixel(classifier: Classifier) -> int:
    """The matrix products: projections, distances to the landmarks, and the experts."""
    ensemble, bases = classifier.ensemble, {view.basis for view in classifier.views}
    sizes = [classifier.space.bases[name].axes.size for name in bases]
    sizes += [landmarks.size for landmarks in ensemble.landmarks.values()]
    for process in (expert.process for expert in ensemble.experts):
        sizes.append(
            (process.weights if isinstance(process, LabelRegression) else process.axes).size
        )
    return 2 * sum(sizes)


def _training_flops(trained: ClassifierTraining) -> float:
    """Two rounds of label regressions: normal equations, and a Cholesky factor for each fold."""
    sample, fits = trained.fit.sample, AUTOMATIC.folds + 1
    flops = 0.0
    for recipe in (recipe for recipe in AUTOMATIC.recipes if not recipe.subspaces):
        landmarks = len(sample.landmarks_in(recipe.view))
        sums = len(sample) * (fits if recipe.whitened else 2)
        flops += 2 * landmarks**2 * (sums + fits * landmarks / 3)
    return flops
