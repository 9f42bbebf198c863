"""The nominal bands of common sensors, and the names by which their products call them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .bands import Bands


@dataclass(frozen=True)
class Preset:
    """`bands` has each band's centre and width in nm, by name. A thermal band's are 0.

    `layouts` are the bands that products leave out, which tell them by their count. `mission`
    matches the names of their files.
    """

    title: str
    bands: dict[str, tuple[float, float]]
    layouts: tuple[tuple[str, ...], ...] = ((),)
    mission: str = r"(?!)"

    def named(self, names: Sequence[str]) -> Bands:
        """Bands with these names. Those that the sensor lacks get wavelength 0."""
        table = np.array([self.bands.get(band_code(name), (0, 0)) for name in names], float)
        return Bands(np.arange(1, len(names) + 1), len(names), table[:, 0], table[:, 1], (*names,))

    @property
    def orders(self) -> dict[int, list[str]]:
        """The usual bands of an image, by their count."""
        lists = ([name for name in self.bands if name not in out] for out in self.layouts)
        return {len(names): names for names in lists}


def _edges(*limits: tuple[float, float]) -> dict[str, tuple[float, float]]:
    return {f"B{n + 1}": ((low + high) / 2, high - low) for n, (low, high) in enumerate(limits)}


def _centres(*pairs: tuple[float, float]) -> dict[str, tuple[float, float]]:
    return {f"B{n + 1}": pair for n, pair in enumerate(pairs)}


LANDSAT_SCALING = (2.75e-5, -0.2)  # The gain and offset of Collection 2 surface reflectance.
_THERMAL = (0, 0)  # A wavelength of 0 marks a band as bad.
# fmt: off
# Scripts give a preset's index, so new ones go last. Figures are the operators' nominal ones.
PRESETS = {
    "sentinel2": Preset(
        "Sentinel-2 MSI",
        {
            "B1": (443, 20), "B2": (490, 65), "B3": (560, 35), "B4": (665, 30), "B5": (705, 15),
            "B6": (740, 15), "B7": (783, 20), "B8": (842, 115), "B8A": (865, 20), "B9": (945, 20),
            "B10": (1375, 30), "B11": (1610, 90), "B12": (2190, 180),
        },
        ((), ("B10",), ("B1", "B9", "B10"), ("B1", "B5", "B6", "B7", "B8A", "B9", "B10"),
         ("B1", "B5", "B6", "B7", "B8A", "B9", "B10", "B11", "B12")),
        r"sentinel.?2|(?<![a-z0-9])s2[abc]?(?![a-z0-9])|msil[12]|t\d\d[a-z]{3}_\d{8}t\d{6}|hls.s30",
    ),
    "landsat8": Preset(
        "Landsat 8 and 9 OLI",
        _edges((435, 451), (452, 512), (533, 590), (636, 673), (851, 879), (1566, 1651),
               (2107, 2294), (503, 676), (1363, 1384), _THERMAL, _THERMAL),
        ((), ("B8",), ("B8", "B9", "B10", "B11"), ("B1", "B8", "B9", "B10", "B11")),
        r"landsat.?[89]|(?<![a-z])l[co]0?[89]|hls.l30",
    ),
    "landsat7": Preset(
        "Landsat 7 ETM+",
        _edges((441, 514), (519, 601), (631, 692), (772, 898), (1547, 1749), _THERMAL,
               (2064, 2345), (515, 896)),
        ((), ("B8",), ("B6", "B8"), ("B5", "B6", "B7", "B8")),
        r"landsat.?7|(?<![a-z])le0?7",
    ),
    "landsat5": Preset(
        "Landsat 4 and 5 TM",
        _edges((450, 520), (520, 600), (630, 690), (760, 900), (1550, 1750), _THERMAL,
               (2080, 2350)),
        ((), ("B6",), ("B5", "B6", "B7")),
        r"landsat.?[45]|(?<![a-z])lt0?[45]",
    ),
    "modis": Preset(
        "MODIS land bands 1 to 7",
        _edges((620, 670), (841, 876), (459, 479), (545, 565), (1230, 1250), (1628, 1652),
               (2105, 2155)),
    ),
    "superdove": Preset(
        "PlanetScope SuperDove",
        _edges((431, 452), (465, 515), (513, 549), (547, 583), (600, 620), (650, 680), (697, 713),
               (845, 885)),
        ((), ("B1", "B3", "B5", "B7")),
    ),
    "worldview": Preset(
        "WorldView-2 and 3, visible and near infrared",
        _edges((400, 450), (450, 510), (510, 580), (585, 625), (630, 690), (705, 745), (770, 895),
               (860, 1040)),
        ((), ("B1", "B4", "B6", "B8")),
    ),
    "rapideye": Preset(
        "RapidEye", _edges((440, 510), (520, 590), (630, 685), (690, 730), (760, 850))
    ),
    # Each detector's bands are evenly spaced to within a nanometre.
    "hyperion": Preset(
        "EO-1 Hyperion, all 242 bands",
        _centres(*((round(centre, 2), 11) for centre in (
            *np.linspace(355.59, 1057.68, 70), *np.linspace(851.92, 2577.08, 172)
        ))),
    ),
}
# fmt: on

_CODE = re.compile(r"(?<![a-z0-9])(?:b|band[ _]?)0*(\d{1,3}a?)(?![a-z0-9])", re.IGNORECASE)
_SURFACE = re.compile(r"(?<![a-z])sr_b\d", re.IGNORECASE)
_GENERIC = re.compile(r"\s*(band|layer)[ _]?\d+\s*", re.IGNORECASE)


def band_code(name: str) -> str:
    """`B8A` from `b8a`, `B08A` or `T33UUU_20230101T101409_B8A_20m`; empty where there is none."""
    codes = _CODE.findall(name)
    return f"B{codes[-1].upper()}" if codes and not _GENERIC.fullmatch(name) else ""


def recognise(names: Sequence[str], file_name: str) -> Preset | None:
    """The sensor that band names leave no doubt of, if need be with the name of their file."""
    codes = [code for code in map(band_code, names) if code]
    if 2 * len(codes) <= len(names) or len(set(codes)) < 2:
        return None
    found, text = set(codes), " ".join([*names, file_name]).lower()
    fitting = {key: preset for key, preset in PRESETS.items() if found <= preset.bands.keys()}
    if len(named := [p for p in fitting.values() if re.search(p.mission, text)]) == 1:
        # B1 to B10 may only count the ten bands that this sensor calls otherwise.
        counted = list(names) == [f"B{n + 1}" for n in range(len(names))]
        return None if counted and named[0].orders.get(len(names), codes) != codes else named[0]
    # B1 to B12 in a row could be any camera's numbering.
    gapped = "B12" in found and len(found) < 12
    if "B8A" in found or gapped or found == {"B2", "B3", "B4", "B8"}:
        return fitting.get("sentinel2")
    surface = {band_code(name) for name in names if _SURFACE.search(name)}
    if "B6" in surface:  # Band 6 of the earlier Landsats is thermal.
        return fitting.get("landsat8")
    return fitting.get("landsat5") if surface == {"B1", "B2", "B3", "B4", "B5", "B7"} else None


def is_landsat_surface(name: str) -> bool:
    """Whether a band is named as Collection 2's surface reflectance. Collection 1 spelt `band`."""
    return bool(_SURFACE.search(name))
