"""Regression accuracy beside scikit-learn. Name sections to run only those."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.ensemble import RandomForestRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold

from hyperbayes.benchmarks.support import data_folder, print_table
from hyperbayes.core.arrays import Array
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.tables.table import Table, read_table
from hyperbayes.core.runtime.progress import SILENT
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

# Takes training spectra, targets and the folds to tune on, and predicts the test spectra.
Peer = Callable[[Array, Array, Any, Array], Array]


def tuned_pls(spectra: Array, targets: Array, folds: Any, tested: Array) -> Array:
    """Each target gets its own number of components, up to 25."""
    predictions = []
    for target in targets.T:
        errors = sum(
            ((_pls_path(spectra[fit], target[fit], spectra[held]) - target[held, None]) ** 2).sum(0)
            for fit, held in folds
        )
        predictions.append(_pls_path(spectra, target, tested)[:, np.argmin(errors)])
    return np.column_stack(predictions)


def _pls_path(spectra: Array, target: Array, tested: Array) -> Array:
    """Predictions with 1, 2, … components, which are nested for one target."""
    pls = PLSRegression(25, scale=False).fit(spectra, target)
    return target.mean() + np.cumsum(pls.transform(tested) * pls.y_loadings_, axis=1)


def random_forest(spectra: Array, targets: Array, _: Any, tested: Array) -> Array:
    forest = RandomForestRegressor(100, max_features="sqrt", random_state=0, n_jobs=-1)
    return _standardised(forest, spectra, targets, tested)


def kernel_ridge(spectra: Array, targets: Array, folds: Any, tested: Array) -> Array:
    """A large table is tuned on its first 2,000 rows."""
    mean, scale = spectra.mean(axis=0), np.sqrt(spectra.var(axis=0).sum())
    spectra, tested = (spectra - mean) / scale, (tested - mean) / scale
    grid = {"alpha": np.logspace(-6, 0, 7), "gamma": np.logspace(-2, 0.5, 6)}
    folds = folds if len(spectra) <= 2000 else 2
    search = GridSearchCV(KernelRidge(kernel="rbf"), grid, scoring="r2", cv=folds, refit=False)
    standard = (targets - targets.mean(axis=0)) / targets.std(axis=0)
    best = search.fit(spectra[:2000], standard[:2000]).best_params_
    return _standardised(KernelRidge(kernel="rbf", **best), spectra, targets, tested)


def _standardised(model: Any, spectra: Array, targets: Array, tested: Array) -> Array:
    mean, scale = targets.mean(axis=0), targets.std(axis=0)
    model.fit(spectra, np.squeeze((targets - mean) / scale))
    return mean + scale * model.predict(tested).reshape(len(tested), -1)


PEERS: dict[str, Peer] = {
    "Tuned PLS": tuned_pls,
    "Random forest": random_forest,
    "Tuned kernel ridge": kernel_ridge,
}


@cache
def canopy() -> tuple[Array, Array, list[str], Array]:
    table = np.load(data_folder() / "regression" / "canopy_table.npz")
    spectra, targets = (table[key].astype(float) for key in ("reflectance", "parameters"))
    return spectra, targets, table["parameter_names"].tolist(), table["wavelength_nm"]


def trained(table: Table, names: list[str], **options: Any) -> RegressionModel:
    with tempfile.TemporaryDirectory() as folder:
        return train_regression(table, names, Path(folder) / "model.hbm", **options)


def canopy_model(known: int = 5, **options: Any) -> RegressionModel:
    table = read_table(data_folder() / "regression" / "canopy_table.npz")
    first = Table(table.names, table.numbers[:TRAINING_ROWS])
    return trained(first, canopy()[2][:known], **options)


def figures(label: str, values: Array) -> list[str]:
    return [label, *(f"{value:.3f}" for value in (*values, values.mean()))]


def coverage(mean: Array, sd: Array, truth: Array) -> Array:
    return (np.abs(mean - truth) <= 1.96 * sd).reshape(-1, truth.shape[-1]).mean(axis=0)


def canopy_section() -> None:
    spectra, targets, names, _ = canopy()
    tested, truth = spectra[TRAINING_ROWS:], targets[TRAINING_ROWS:]
    model = canopy_model()
    mean, sd = model.predict_parameters(tested)
    rows = [figures("HyperBayes", nrmse(mean, truth))]
    larger, _ = canopy_model(components=250, fits=20).predict_parameters(tested)
    rows.append(figures("HyperBayes, 20 fits of 250 components", nrmse(larger, truth)))
    data = spectra[:TRAINING_ROWS], targets[:TRAINING_ROWS], list(KFold(2).split(tested)), tested
    rows += [figures(name, nrmse(peer(*data), truth)) for name, peer in PEERS.items()]
    rows.append(figures("HyperBayes, as its report states", model.nrmse))
    rows.append(figures("Coverage of its 95 % intervals", coverage(mean, sd, truth)))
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
    spectra, targets = table.numbers[:, table.band_columns(columns)[0]], table.numbers[:, columns]
    found = {name: np.empty(targets.shape) for name in ("HyperBayes", *PEERS)}
    sd = np.empty(targets.shape)
    for group in np.unique(groups):
        fit, held = np.flatnonzero(groups != group), groups == group
        texts = {column: [cells[row] for row in fit] for column, cells in table.texts.items()}
        model = trained(Table(table.names, table.numbers[fit], texts=texts), names)
        found["HyperBayes"][held], sd[held] = model.predict_parameters(
            spectra[held] / model.sensor.divisor
        )
        folds = list(GroupKFold(4).split(fit, groups=groups[fit]))
        for name, peer in PEERS.items():
            found[name][held] = peer(spectra[fit], targets[fit], folds, spectra[held])
    rows = [figures(name, nrmse(values, targets)) for name, values in found.items()]
    rows.append(figures("HyperBayes, as its report states", trained(table, names).nrmse))
    rows.append(
        figures("Coverage of its 95 % intervals", coverage(found["HyperBayes"], sd, targets))
    )
    print_table(f"{title}: NRMSE", ["", *names, "mean"], rows)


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
    order = np.argsort(samples.units)
    table = Table(columns, np.hstack([samples.targets, samples.spectra])[order])
    cross_validate("Potsdam, five areas", table, names, np.arange(len(order)) * 5 // len(order))


SECTIONS = {
    "canopy": canopy_section,
    "latent": latent_section,
    "field": field_section,
    "leaf": leaf_section,
    "soil": soil_section,
    "potsdam": potsdam_section,
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
