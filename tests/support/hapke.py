"""Hapke's reflectance factor for isotropic grains, apart from the plugin's own."""

import numpy as np


def hapke_reflectance(albedos, incidence, emergence):
    cosines = np.cos(np.radians([incidence, emergence]))
    first, second = ((1 + 2 * x) / (1 + 2 * x * np.sqrt(1 - albedos)) for x in cosines)
    return albedos * first * second / (4 * cosines.sum())
