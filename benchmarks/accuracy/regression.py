"""Regression accuracy beside scikit-learn.

Name sections to run only those, and any of own, pls, forest and ridge to run only those methods.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, KFold

from hyperbayes.benchmarks.baselines.regressors import (
    TUNING_ROWS,
    random_forest,
    tuned_kernel_ridge,
    tuned_pls,
)
from hyperbayes.benchmarks.support import data_folder, print_table
from hyperbayes.core.arrays import Array
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.tables.table import Table, read_table
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.workflows.mapping import Run
from hyperbayes.core.workflows.regression.mapping import apply_regression
from hyperbayes.core.workflows.regression.model import RegressionModel
from hyperbayes.core.workflows.regression.samples import table_samples
from hyperbayes.core.workflows.regression.training import train_regression
from hyperbayes.tests.support.canopies import nrmse
from hyperbayes.tests.support.files import read_raster, write_raster

TRAINING_ROWS = 10_000
IMAGES = 3
FIELDS: dict[str, dict[str, Any]] = {
    "β = 0": {"beta": 0},
    "Potts field alone": {"pool_neighbours": False},
    "field and pooling": {},
}

PEERS = {
    "pls": ("Tuned PLS", tuned_pls),
    "forest": ("Random forest", random_forest),
    "ridge": ("Tuned kernel ridge", tuned_kernel_ridge),
}
METHODS = [word for word in sys.argv[1:] if word in ("own", *PEERS)] or ["own", *PEERS]


@cache
def canopy() -> tuple[Array, Array, list[str], Array]:
    table = np.load(data_folder() / "regression" / "canopy_table.npz")
    spectra, targets = (table[key].astype(float) for key in ("reflectance", "parameters"))
    return spectra, targets, table["parameter_names"].tolist(), table["wavelength_nm"]


def trained(table: Table, names: list[str], **options: Any) -> RegressionModel:
    with tempfile.TemporaryDirectory() as folder:
        run = Run(workers=1 if len(table) < TRAINING_ROWS else None)  # Small fits hold the GIL.
        return train_regression(table, names, Path(folder) / "model.hbm", run=run, **options)


@cache
def canopy_model(known: int = 5, **options: Any) -> RegressionModel:
    table = read_table(data_folder() / "regression" / "canopy_table.npz")
    first = Table(table.names, table.numbers[:TRAINING_ROWS])
    return trained(first, canopy()[2][:known], **options)


def figures(label: str, values: Array) -> list[str]:
    return [label, *(f"{value:.3f}" for value in (*values, values.mean()))]


def coverage(mean: Array, sd: Array, truth: Array) -> Array:
    return (np.abs(mean - truth) <= 1.96 * sd).reshape(-1, truth.shape[-1]).mean(axis=0)


def own_rows(found: Array, truth: Array, stated: Array) -> list[list[str]]:
    """`found` stacks the means, deviations, and lower and upper limits."""
    mean, sd, lower, upper = found
    inside = ((lower <= truth) & (truth <= upper)).mean(axis=0)
    return [
        figures("HyperBayes", nrmse(mean, truth)),
        figures("HyperBayes, as its report states", stated),
        figures("Coverage of its 95 % limits", inside),
        figures("Coverage of its mean ± 1.96 SD", coverage(mean, sd, truth)),
    ]


def predicted(model: RegressionModel, spectra: Array) -> Array:
    return np.array([*model.predict_parameters(spectra), *model.predict_intervals(spectra)])


def canopy_section() -> None:
    spectra, targets, names, bands = canopy()
    tested, truth, rows = spectra[TRAINING_ROWS:], targets[TRAINING_ROWS:], []
    if "own" in METHODS:
        rows += own_rows(predicted(canopy_model(), tested), truth, canopy_model().nrmse)
    folds = list(KFold(2).split(range(TUNING_ROWS)))
    data = spectra[:TRAINING_ROWS], targets[:TRAINING_ROWS], bands, folds, tested
    for name, peer in (PEERS[key] for key in METHODS if key in PEERS):
        rows.append(figures(name, nrmse(peer(*data), truth)))
    print_table("Canopy table: NRMSE", ["", *names, "mean"], rows)


def latent_section() -> None:
    spectra, targets, names, _ = canopy()
    rows = []
    for label, options in {
        "K = 50, L_w = 0": {"components": 50, "latent": 0},
        "K = 50, L_w = 2": {"components": 50, "latent": 2},
        "K = 50, L_w by BIC": {"components": 50, "noise_model": "isotropic"},
        "Defaults": {},
    }.items():
        model = canopy_model(3, **options)
        mean, _ = model.predict_parameters(spectra[TRAINING_ROWS:])
        label = label.replace("BIC", f"BIC ({model.ensemble.members[0].latent_count})")
        rows.append(figures(label, nrmse(mean, targets[TRAINING_ROWS:, :3])))
    print_table("Two of five parameters hidden: NRMSE", ["", *names[:3], "mean"], rows)


def region_image(seed: int) -> tuple[Array, Array]:
    """Section IV-B: 12 squares, each of a test row and its 15 nearest, under noise at 6 dB."""
    spectra, targets = (values[TRAINING_ROWS:] for values in canopy()[:2])
    generator = np.random.default_rng(seed)
    standard = targets / targets.std(axis=0)
    centres = standard[generator.choice(len(targets), (3, 4))]
    nearest = ((centres[:, :, None] - standard) ** 2).sum(axis=3).argsort(axis=2)[:, :, :16]
    rows, cols = np.indices((300, 400)) // 100
    chosen = nearest[rows, cols, generator.integers(16, size=rows.shape)]
    noise = float(np.sqrt((spectra[chosen] ** 2).mean() / 10**0.6))
    image = spectra[chosen] + generator.normal(0, noise, (*chosen.shape, spectra.shape[1]))
    return image.astype(np.float32), targets[chosen]


def field_section() -> None:
    _, _, names, wavelengths = canopy()
    models = {
        "Defaults": canopy_model(),
        "K = 50, L_w = 0": canopy_model(components=50, latent=0),
    }
    results: dict[str, list[Array]] = {}
    with tempfile.TemporaryDirectory() as folder:
        cube, mean, sd = (Path(folder) / f"{name}.tif" for name in ("cube", "mean", "sd"))
        for seed in range(IMAGES):
            image, truth = region_image(seed)
            write_raster(cube, image, wavelengths)
            for label, model in models.items():
                for field, options in FIELDS.items():
                    apply_regression(cube, model, mean, sd=sd, **options)
                    found = read_raster(mean)
                    results.setdefault(f"{label}, {field}", []).append(nrmse(found, truth))
                    if label == "Defaults":
                        covered = coverage(found, read_raster(sd), truth)
                        results.setdefault(f"Coverage: {label}, {field}", []).append(covered)
    rows = [
        figures(label, np.mean(results[label], axis=0))
        for label in sorted(results, key=lambda k: k[0])
    ]
    print_table(f"{IMAGES} images of 12 regions at 6 dB: NRMSE", ["", *names, "mean"], rows)
    for label, field in product(models, list(FIELDS)[1:]):
        gains = np.less(results[f"{label}, {field}"], results[f"{label}, β = 0"])
        print(f"\n{label}, {field}: {gains.sum()} of {gains.size} errors fall.")


def cross_validate(title: str, table: Table, names: list[str], groups: Array) -> None:
    """Each group is predicted in turn. The peers are tuned on the other groups."""
    columns = table.target_columns(names)
    band_columns, bands = table.band_columns(columns)
    assert bands is not None
    spectra, targets = table.numbers[:, band_columns], table.numbers[:, columns]
    peers = dict(PEERS[key] for key in METHODS if key in PEERS)
    found = {name: np.empty(targets.shape) for name in peers}
    own = np.empty((4, *targets.shape))
    for group in np.unique(groups):
        fit, held = np.flatnonzero(groups != group), groups == group
        if "own" in METHODS:
            texts = {column: [cells[row] for row in fit] for column, cells in table.texts.items()}
            model = trained(Table(table.names, table.numbers[fit], texts=texts), names)
            own[:, held] = predicted(model, spectra[held] / model.sensor.divisor)
        folds = list(GroupKFold(4).split(fit, groups=groups[fit]))
        for name, peer in peers.items():
            found[name][held] = peer(spectra[fit], targets[fit], bands.axis, folds, spectra[held])
    rows = own_rows(own, targets, trained(table, names).nrmse) if "own" in METHODS else []
    rows += [figures(name, nrmse(values, targets)) for name, values in found.items()]
    print_table(f"{title}: NRMSE", ["", *names, "mean"], rows)


def random_folds_section(title: str, file: str, count: int) -> None:
    """The first `count` columns are the targets. Repeats of one sample share a fold."""
    table = read_table(data_folder() / "regression" / file)
    spectra = table.numbers[:, count:]
    samples = np.unique(spectra, axis=0, return_inverse=True)[1].reshape(-1)
    folds = np.random.default_rng(0).permutation(samples.max() + 1)[samples] % 5
    cross_validate(f"{title}, five random folds", table, list(table.names[:count]), folds)


def leaf_section() -> None:
    table = read_table(data_folder() / "regression" / "ely_plsr_data.csv")
    names = list(table.names[2:7])
    random = np.random.default_rng(0).permutation(len(table)) % 5
    cross_validate("Leaves, five random folds", table, names, random)
    cross_validate("Leaves, one species left out", table, names, table.groups(0))


def soil_section() -> None:
    table = read_table(data_folder() / "regression" / "soilmoisture_dataset.csv")
    days = np.array([stamp[:10] for stamp in table.texts[1]])
    runs = np.arange(len(table)) * 5 // len(table)
    cross_validate("Soil moisture, one day left out", table, ["soil_moisture"], days)
    cross_validate("Soil moisture, five runs of rows", table, ["soil_moisture"], runs)


def potsdam_section() -> None:
    folder, names = data_folder() / "enmap_potsdam", ["vegetation_fraction"]
    points = read_table(folder / "veg-cover-fraction_potsdam_point.gpkg")
    samples = table_samples(points, names, None, open_cube(folder / "cube.tif"), None, 0, SILENT)
    columns = [*names, *(f"{wavelength:.2f}" for wavelength in samples.sensor.bands.axis)]
    order = np.argsort(samples.units.ranks)
    table = Table(columns, np.hstack([samples.targets, samples.spectra])[order])
    cross_validate("Potsdam, five areas", table, names, np.arange(len(order)) * 5 // len(order))


SECTIONS: dict[str, Callable[[], None]] = {
    "canopy": canopy_section,
    "latent": latent_section,
    "field": field_section,
    "leaf": leaf_section,
    "soil": soil_section,
    "potsdam": potsdam_section,
    "ocean": partial(random_folds_section, "Ocean", "ocean_chlorophyll.csv", 1),
    "meat": partial(random_folds_section, "Meat", "tecator.csv", 3),
    "wheatbelt": partial(random_folds_section, "Wheatbelt soils", "wheatbelt_soils.csv", 4),
}

if __name__ == "__main__":
    for section in [word for word in sys.argv[1:] if word not in METHODS] or SECTIONS:
        SECTIONS[section]()
