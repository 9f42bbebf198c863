"""EMIT's cloud flags, which come in a file of their own."""

from __future__ import annotations

import re
from pathlib import Path

from ...arrays import Array
from ...runtime.progress import Progress
from .hdf import Node
from .quality import Flag, flag_map

# By name, since the layers and their order differ between the product's versions.
_FLAGS = {
    "cloud flag": Flag.CLOUD,
    "spectf-cloud flag": Flag.CLOUD,
    "spacecraft flag": Flag.FAILED,
    "cirrus flag": Flag.CIRRUS,
    "dilated cloud flag": Flag.NEAR_CLOUD,
}
_LINES_PER_READ = 128  # Bounds the memory.


def mask_file(root: Node, progress: Progress) -> Node | None:
    """The newest version of the mask with the scene's time in its name."""
    path = Path(root.path)
    time = re.search(r"\d{8}T\d{6}", path.name)
    files = sorted(path.parent.glob(f"*_MASK_*{time[0]}*.nc")) if time else []
    if not files:
        progress.info("No EMIT_L2A_MASK file of this scene lies beside it, so clouds stay in.")
    return Node.open(str(files[-1])) if files else None


def quality(root: Node, shape: tuple[int, int], progress: Progress) -> Array | None:
    """Flags on the pixels of a cube of `shape`."""
    mask = root.array("mask", 3)
    listed = root.find("sensor_band_parameters/mask_bands") or root.array("mask_bands")
    if mask.shape[:2] != shape:
        progress.warn(f"'{Path(root.path).name}' is not of the cube's size, so clouds stay in.")
        return None
    names = [name.strip().lower() for name in listed.texts()[: mask.shape[2]]]
    layers = [(_FLAGS[name], band) for band, name in enumerate(names) if name in _FLAGS]
    codes = flag_map(shape, [])
    for top in range(0, shape[0], _LINES_PER_READ):
        part = mask.read(rows := slice(top, top + _LINES_PER_READ))
        codes[rows] = flag_map(part.shape[:2], ((flag, part[..., n] == 1) for flag, n in layers))
    return codes
