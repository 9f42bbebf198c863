"""scikit-learn's regressions, with the derivatives and target transforms that HyperBayes has.

Each target gets the derivative, transform and settings with the least cross-validated error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.ensemble import RandomForestRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics.pairwise import rbf_kernel

from hyperbayes.core.arrays import Array
from hyperbayes.core.methods.gllim.additions.derivatives import has_derivatives, savitzky_golay
from hyperbayes.core.methods.gllim.additions.transforms import Transform
from hyperbayes.core.methods.gllim.settings import TRANSFORM_KINDS

TUNING_ROWS = 2000  # A larger table is tuned on its first rows.
GAMMAS, ALPHAS = np.logspace(-3, 0.5, 8), np.logspace(-7, 0, 8)

Folds = Sequence[tuple[Array, Array]]
# From spectra, target columns and test spectra, the predictions (settings, rows, columns).
Path = Callable[[Array, Array, Array], Array]


def pls_path(spectra: Array, columns: Array, tested: Array) -> Array:
    """With 1 to 25 components, which are nested for one target."""
    if len(spectra) < spectra.shape[1]:  # The same model, in fewer dimensions.
        axes = np.linalg.qr(spectra.T)[0]
        spectra, tested = spectra @ axes, tested @ axes
    paths = []
    for column in columns.T:
        pls = PLSRegression(min(25, spectra.shape[1]), scale=False).fit(spectra, column)
        paths.append(column.mean() + np.cumsum(pls.transform(tested) * pls.y_loadings_, axis=1))
    return np.transpose(paths)


def ridge_path(spectra: Array, columns: Array, tested: Array) -> Array:
    """For each of `GAMMAS` and, within it, `ALPHAS`."""
    mean, paths = columns.mean(axis=0), []
    for gamma in GAMMAS:
        values, vectors = np.linalg.eigh(rbf_kernel(spectra, gamma=gamma))
        left, right = rbf_kernel(tested, spectra, gamma) @ vectors, vectors.T @ (columns - mean)
        paths += [mean + left / (values + alpha) @ right for alpha in ALPHAS]
    return np.array(paths)


def tuned_pls(spectra: Array, targets: Array, bands: Array, folds: Folds, tested: Array) -> Array:
    def final(seen: Array, columns: Array, new: Array, setting: int) -> Array:
        return pls_path(seen, columns, new)[setting]

    return _tuned(pls_path, final, spectra, targets, bands, folds, tested)


def tuned_kernel_ridge(
    spectra: Array, targets: Array, bands: Array, folds: Folds, tested: Array
) -> Array:
    def final(seen: Array, columns: Array, new: Array, setting: int) -> Array:
        gamma, alpha = list(product(GAMMAS, ALPHAS))[setting]
        ridge, mean = KernelRidge(alpha=alpha, kernel="rbf", gamma=gamma), columns.mean(axis=0)
        return mean + ridge.fit(seen, columns - mean).predict(new)

    return _tuned(ridge_path, final, spectra, targets, bands, folds, tested)


def random_forest(spectra: Array, targets: Array, _: Array, __: Folds, tested: Array) -> Array:
    """Untuned, on the plain spectra."""
    forest = RandomForestRegressor(100, max_features="sqrt", random_state=0)
    mean, scale = targets.mean(axis=0), targets.std(axis=0)
    forest.fit(spectra, np.squeeze((targets - mean) / scale))
    return mean + scale * forest.predict(tested).reshape(len(tested), -1)


def _tuned(
    path: Path,
    final: Callable[[Array, Array, Array, int], Array],
    spectra: Array,
    targets: Array,
    bands: Array,
    folds: Folds,
    tested: Array,
) -> Array:
    scales = [
        (index, transform)
        for index, values in enumerate(targets.T)
        for transform in dict.fromkeys(
            Transform.within(values, None).as_kind(kind, values) for kind in TRANSFORM_KINDS
        )
    ]
    columns = np.column_stack([transform.forward(targets[:, index]) for index, transform in scales])
    views, held = _views(spectra, tested, bands), np.concatenate([rows for _, rows in folds])
    best: dict[int, tuple[float, int, int, int, float]] = {}
    for view, (seen, _) in enumerate(views):
        found = np.hstack([path(seen[fit], columns[fit], seen[rows]) for fit, rows in folds])
        spreads = np.sqrt(((found - columns[held]) ** 2).mean(axis=1))
        for column, (index, transform) in enumerate(scales):
            means = transform.summary(found[..., column], spreads[:, [column]])[0]
            errors = np.nan_to_num(((means - targets[held, index]) ** 2).mean(axis=1), nan=np.inf)
            setting = int(errors.argmin())
            entry = (errors[setting], view, setting, column, spreads[setting, column])
            best[index] = min(best.get(index, entry), entry)
    predictions = np.empty((len(tested), targets.shape[1]))
    for view, setting in {entry[1:3] for entry in best.values()}:
        chosen = [entry for entry in best.values() if entry[1:3] == (view, setting)]
        seen, new = views[view]
        found = final(seen, columns[:, [entry[3] for entry in chosen]], new, setting)
        for (*_, column, spread), values in zip(chosen, found.T):
            index, transform = scales[column]
            predictions[:, index] = transform.summary(values, np.array(spread))[0]
    return predictions


def _views(spectra: Array, tested: Array, bands: Array) -> list[tuple[Array, Array]]:
    """Both sets of spectra, plain and as derivatives, each with a total variance of one."""
    both, views = np.vstack([spectra, tested]), []
    for order in range(3 if has_derivatives(bands) else 1):
        seen, new = np.split(savitzky_golay(both, bands, order) if order else both, [len(spectra)])
        mean, scale = seen.mean(axis=0), np.sqrt(seen.var(axis=0).sum())
        views.append(((seen - mean) / scale, (new - mean) / scale))
    return views
