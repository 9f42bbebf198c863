import numpy as np
import pytest

from hyperbayes.core.workflows.totals import SceneTotals


@pytest.mark.parametrize("share_valid", [1.0, 0.6])
def test_tiles_add_up_to_the_valid_pixels_of_the_whole_map(share_valid):
    generator = np.random.default_rng(0)
    arrays = {"shares": generator.random((12, 9, 3)), "class": generator.integers(-1, 4, (12, 9))}
    arrays["shares"][2, 3, 1] = np.nan
    valid = generator.random((12, 9)) < share_valid
    totals = SceneTotals(["shares"], {"class": 5})
    for rows in np.s_[:5], np.s_[5:]:
        totals.add(totals.of_tile({key: a[rows] for key, a in arrays.items()}, valid[rows]))
    assert totals.pixels == valid.sum()
    assert np.allclose(totals.mean("shares"), np.nan_to_num(arrays["shares"][valid]).mean(axis=0))
    assert totals.counts["class"].tolist() == [sum(arrays["class"][valid] == k) for k in range(5)]
