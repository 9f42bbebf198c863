import numpy as np
import pytest

from hyperbayes.core.io.cubes.scene import NodataRange
from hyperbayes.core.io.cubes.validity import Validity

BANDS = 23


@pytest.mark.parametrize("kind", [np.uint8, np.int16, np.uint16])
@pytest.mark.parametrize("nodata", [np.nan, 0, -9999, -1, 7, 255, 65535])
def test_integers_are_judged_as_their_floats_are(kind, nodata):
    generator, limits = np.random.default_rng(0), np.iinfo(kind)
    odd = [
        n for n in (-32768, -9999, -5, -1, 0, 7, 50, 255, 65535) if limits.min <= n <= limits.max
    ]
    for trial in range(150):
        values = generator.integers(100, 200, (3, 4, BANDS)).astype(kind)
        pixel = values[1, 2]
        if trial % 3:
            pixel[:] = generator.choice(odd)
        pixel[generator.integers(0, BANDS, generator.integers(3))] = generator.choice(odd)
        ranges = (NodataRange(40, 60, ()),) if trial % 5 == 0 else ()
        flat, negative = generator.random(2) < 0.5
        rules = Validity(np.arange(BANDS) + 1, np.full(BANDS, nodata), ranges, (), flat, negative)
        assert np.array_equal(rules.valid(values), rules.valid(values.astype(np.float32))), pixel
