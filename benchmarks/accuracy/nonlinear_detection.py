"""Detection by the paper's model, region by region, beside what the truth allows."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from hyperbayes.benchmarks.accuracy.nonlinear import read, row
from hyperbayes.benchmarks.nonlinear_scenes import (
    MIXING_MODELS,
    NOISE_VARIANCE,
    WAVELENGTHS,
    Simulated,
    by_model,
    simulate,
)
from hyperbayes.benchmarks.support import data_folder, print_table, usgs_spectra
from hyperbayes.core.arrays import Array
from hyperbayes.core.methods.gamma_rca.additions.materials import Materials
from hyperbayes.core.methods.gamma_rca.fit import MixedPixels, fit
from hyperbayes.core.methods.gamma_rca.paper.mixing import Pixels
from hyperbayes.core.methods.gamma_rca.settings import GammaRCASettings
from hyperbayes.core.stats.least_squares import ncls, residual_rms

SIZE = 100
PAPER_SNR = 29.0  # In dB, which the paper states for its scene at the same noise variance.
PAPER_MISFIT = (1.81, 1.78, 2.07)  # Table II, for NCLS in the Fan, PPNMM and Nascimento regions.
THRESHOLD = 2.0  # The default η.
_TRIAL_SIZE = 24  # Enough pixels to rank spectra by.


def shared_scene() -> Simulated:
    folder = data_folder() / "synthetic_nonlinear"
    return Simulated(
        read(folder / "cube.tif").reshape(SIZE, SIZE, -1),
        np.loadtxt(folder / "endmembers.csv", delimiter=",", skiprows=1)[:, 1:].T,
        read(folder / "abundances.tif"),
        read(folder / "mixing_model.tif")[:, 0],
        read(folder / "nonlinear_energy.tif")[:, 0],
    )


def signal_to_noise(scene: Simulated) -> float:
    """In dB."""
    return 10 * float(np.log10(np.mean(scene.cube**2) / NOISE_VARIANCE - 1))


def at_papers_brightness(endmembers: Array, size: int = SIZE) -> Simulated:
    """A scene of these spectra, scaled to the paper's signal-to-noise ratio."""
    for _ in range(3):  # The nonlinear part grows faster than the spectra do.
        gain = 10 ** ((PAPER_SNR - signal_to_noise(simulate(_TRIAL_SIZE, endmembers))) / 20)
        endmembers = gain * endmembers
    return simulate(size, endmembers)


def linear_misfit(scene: Simulated) -> Array:
    """NCLS's reconstruction error × 100 in the four nonlinear regions."""
    spectra = scene.cube.reshape(len(scene.models), -1)
    misfit = residual_rms(spectra, ncls(spectra, scene.endmembers), scene.endmembers)
    return np.array(by_model(misfit, scene.models)[2:])


def most_like_the_papers() -> tuple[str, Simulated]:
    """The three USGS spectra that leave NCLS the misfit nearest to the paper's Table II."""
    library = usgs_spectra(WAVELENGTHS)

    def distance(names: tuple[str, ...]) -> float:
        scene = at_papers_brightness(np.array([library[name] for name in names]), _TRIAL_SIZE)
        return float(np.linalg.norm(linear_misfit(scene)[:3] - PAPER_MISFIT))

    names = min(combinations(library, 3), key=distance)
    return ", ".join(names), at_papers_brightness(np.array([library[name] for name in names]))


def detected(scene: Simulated, signed: bool) -> Array:
    pixels = Pixels(scene.cube.reshape(SIZE**2, -1), *np.divmod(np.arange(SIZE**2), SIZE))
    data = MixedPixels(pixels, Materials.of(scene.endmembers), [""] * len(scene.endmembers))
    settings = GammaRCASettings(signed=signed, threshold=THRESHOLD, paper=True)
    return fit(data, settings).posterior.probability > 0.5


def detection_table(title: str, scene: Simulated) -> None:
    models = scene.models
    regions = [*(models == n for n in range(3, 7)), models > 2, models <= 2]
    found = {
        "The truth": scene.energy > THRESHOLD * NOISE_VARIANCE * scene.cube.shape[2],
        "G-RCA+": detected(scene, False),
        "G-RCA": detected(scene, True),
    }
    rows = [row(name, (100 * flags[r].mean() for r in regions), 1) for name, flags in found.items()]
    rows.append([*row("NCLS's misfit × 100", linear_misfit(scene)), "", ""])
    header = ["", *MIXING_MODELS[2:], "All four", "False alarms"]
    print_table(f"Detection, %: {title}, {signal_to_noise(scene):.1f} dB", header, rows)


if __name__ == "__main__":
    shared = shared_scene()
    detection_table("synthetic_nonlinear", shared)
    detection_table("the same spectra, brighter", at_papers_brightness(shared.endmembers))
    detection_table(*most_like_the_papers())
