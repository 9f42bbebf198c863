"""Hapke's model against its textbook form, written out here."""

import numpy as np
import pytest

from hyperbayes.core.errors import InputError
from hyperbayes.core.methods.unmixing.hapke import Geometry, albedo, reflectance
from hyperbayes.tests.support.hapke import hapke_reflectance


@pytest.mark.parametrize("angles", [(0, 0), (30, 0), (55, 20), (85, 70)])
def test_albedo_inverts_the_reflectance_factor(angles):
    albedos, geometry = np.linspace(0, 1, 101), Geometry(*angles)
    expected = hapke_reflectance(albedos, *angles)
    assert reflectance(albedos, geometry) == pytest.approx(expected)
    assert albedo(expected, geometry) == pytest.approx(albedos)
    assert albedo(np.array([-0.1, 9.0]), geometry) == pytest.approx([0, 1])


@pytest.mark.parametrize("angle", [-1, 90, float("nan")])
def test_an_impossible_angle_is_refused(angle):
    with pytest.raises(InputError, match="emergence angle"):
        Geometry(30, angle)
