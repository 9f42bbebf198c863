"""The map step that every method shares: read a window with its halo, compute, write."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial

from ..arrays import Array
from ..errors import InputError
from ..io.cube import Cube, Scene, open_cube
from ..io.gdal_access import FilePath
from ..io.layers import Layer, LayerWriter, require_geotiff_name
from ..io.patches import no_data_error
from ..io.staging import Staging
from ..pool import interruptible, parallel_map
from ..progress import SILENT, Progress
from ..tiling import Tile, Window

DEFAULT_TILE_SIZE = 256

# Computes named arrays, (rows, cols) or (rows, cols, bands), for a whole tile, halo included.
# It must be a pure, module-level function (or a `partial` of one), so that it can run anywhere.
Step = Callable[[Tile, Progress], Mapping[str, Array]]


@dataclass(frozen=True)
class Run:
    """How work is done; none of it changes a result. None stands for the default."""

    progress: Progress = SILENT
    tile_size: int | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        if (self.tile_size or 1) < 1 or (self.workers or 1) < 1:
            raise InputError("The tile size and the number of workers must be positive.")

    def part(self, start: float, stop: float) -> Run:
        return replace(self, progress=self.progress.part(start, stop))


DEFAULT_RUN = Run()


@dataclass(frozen=True)
class Mapped:
    """A step's arrays without the halo. `arrays` is empty where no pixel is valid."""

    window: Window
    valid: Array
    arrays: Mapping[str, Array]


def open_scene(scene: Scene | FilePath, run: Run) -> Cube:
    return interruptible(partial(open_cube, scene), run.progress.part(0, 0))


def stage(
    inputs: Iterable[FilePath],
    rasters: Iterable[FilePath | None],
    others: Iterable[FilePath | None] = (),
) -> Staging:
    """Staging for a workflow's outputs; enter it before the work starts."""
    wanted = [path for path in rasters if path]
    for path in wanted:
        require_geotiff_name(path)
    return Staging([*wanted, *others], inputs)


def map_tiles(cube: Cube, step: Step, run: Run, halo: int = 0) -> Iterator[Mapped]:
    """Run `step` over the scene on the worker pool, and yield its results row by row."""
    windows = cube.grid.bounds.split(run.tile_size or DEFAULT_TILE_SIZE)
    work = partial(_map_window, cube, step, halo)
    found = False
    with closing(parallel_map(work, windows, run.progress, run.workers)) as results:
        for mapped in results:
            found = found or bool(mapped.arrays)
            yield mapped
    if not found:
        raise no_data_error(cube)


def write_layers(
    cube: Cube,
    step: Step,
    layers: Mapping[str, Layer],
    metadata: Mapping[str, str],
    staging: Staging,
    run: Run,
    halo: int = 0,
    observe: Callable[[Mapped], None] | None = None,
) -> None:
    """Write each of `step`'s arrays to the layer of the same key, if that has a path.

    `observe` sees every result that has pixels, in order, to gather figures for a report.
    """
    size = run.tile_size or DEFAULT_TILE_SIZE
    block = size if size % 256 and size % 16 == 0 else 256
    with ExitStack() as cleanup:
        writers = {}
        for key, layer in layers.items():
            if layer.path:
                file = staging.path(layer.path)
                writers[key] = LayerWriter(layer, file, cube.grid, metadata, block)
                cleanup.callback(writers[key].abandon)
        for mapped in map_tiles(cube, step, run, halo):
            if not mapped.arrays:
                continue  # GDAL fills what is never written with nodata.
            for key, writer in writers.items():
                writer.write(mapped.window, mapped.arrays[key], mapped.valid)
            if observe:
                observe(mapped)
        for writer in writers.values():
            writer.finish()


def _map_window(cube: Cube, step: Step, halo: int, window: Window, progress: Progress) -> Mapped:
    tile = cube.read(window.padded(halo, cube.grid.bounds))
    inner = window.slices_in(tile.window)
    arrays = step(tile, progress) if tile.valid[inner].any() else {}
    return Mapped(window, tile.valid[inner], {key: array[inner] for key, array in arrays.items()})
