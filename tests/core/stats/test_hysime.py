import numpy as np
import pytest

from hyperbayes.core.stats.subspaces import hysime as module
from hyperbayes.core.stats.subspaces.hysime import hysime


@pytest.mark.parametrize(("rank", "noise"), [(4, 0.01), (13, 0.01), (40, 0.01), (4, 0.0)])
def test_leading_axes_alone_give_what_all_axes_give(monkeypatch, rank, noise):
    """The signals are rough, so that the cosines do not find them, and some are barely there."""
    rng, bands = np.random.default_rng(0), 320
    sizes = np.geomspace(0.1, 0.0007, rank)
    spectra = (rng.normal(size=(1500, rank)) * sizes) @ rng.normal(size=(rank, bands))
    spectra += noise * rng.uniform(0.5, 1.5, bands) * rng.normal(size=spectra.shape)
    whole = hysime(spectra)
    monkeypatch.setattr(module, "_LEAST_AXES", 12)
    leading = hysime(spectra)
    assert len(whole.powers) == bands and (len(leading.powers) < bands) == (rank < 15)
    assert leading.rank == whole.rank >= rank - 1
    np.testing.assert_allclose(leading.noise, whole.noise, rtol=1e-3)
    strong = slice(whole.rank)
    np.testing.assert_allclose(leading.powers[strong], whole.powers[strong], rtol=1e-3)
    cosines = np.linalg.svd(leading.axes[:, strong].T @ whole.axes[:, strong])[1]
    assert cosines.min() > 0.999
