"""What is particular to PACE OCI: its levels and its bit flags."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import Progress
from .hdf import Node
from .quality import Flag, flag_map

_FLAGS = {"CLDICE": Flag.CLOUD, "NAVFAIL": Flag.FAILED}
# These judge the atmospheric correction over water, and are set on much of the land.
_WATER_FLAGS = {
    "ATMFAIL": Flag.FAILED,
    "HILT": Flag.FAILED,
    "HIGLINT": Flag.HAZE,
    "STRAYLIGHT": Flag.NEAR_CLOUD,
}
# The bits of NASA's ocean colour products, for a file that has lost its own list.
_USUAL_BITS = {"ATMFAIL": 0, "HIGLINT": 3, "HILT": 4, "STRAYLIGHT": 8, "CLDICE": 9, "NAVFAIL": 25}


def recognise(root: Node) -> bool:
    listed = root.find("sensor_band_parameters/wavelength_3d") is not None
    return listed or root.attribute("instrument") == "OCI"


def no_cube(root: Node) -> InputError:
    kind = "at level 1" if root.find("observation_data") else "without spectra"
    return InputError(
        f"'{root.path}' is a PACE OCI product {kind}. Level 2 is needed: SFREFL for land, or "
        "OC_AOP for water."
    )


def quality(root: Node, variable: str, shape: tuple[int, int], progress: Progress) -> Array | None:
    """Flags on the pixels of the cube named `variable`."""
    if variable == "rrs":
        progress.info("Rrs is kept in 1/sr. Multiplied by π, it compares with reflectance.")
    node = root.find("geophysical_data/l2_flags") or root.find("l2_flags")
    if node is None or node.shape != shape:
        return None
    masks = {name: 1 << bit for name, bit in _USUAL_BITS.items()}
    names, values = node.attribute("flag_meanings"), node.numbers("flag_masks")
    if isinstance(names, str) and values is not None:
        masks = dict(zip(names.split(), map(int, values)))
    bits = np.nan_to_num(node.read()).astype(np.int64)
    flags = {**_FLAGS, **(_WATER_FLAGS if variable == "rrs" else {})}
    return flag_map(shape, ((flag, bits & masks.get(name, 0) != 0) for name, flag in flags.items()))
