"""The map step that every method shares: read a window with its halo, compute, write."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial

from ..arrays import Array
from ..errors import InputError
from ..io.cubes.cube import Cube, Scene, open_cube
from ..io.cubes.patches import no_data_error
from ..io.gdal_access import FilePath
from ..io.outputs.layers import Layer, LayerWriter, band_count, encode, require_geotiff_name
from ..io.outputs.staging import Staging
from ..options import plain_numbers
from ..runtime.buffers import Buffers
from ..runtime.cluster import check_cluster, cluster_map
from ..runtime.pool import Result, default_workers, interruptible, parallel_map
from ..runtime.progress import SILENT, Progress
from ..runtime.windows import Tile, Window
from .totals import SceneTotals

_TILE_SIZES = (256, 128, 64, 32)  # The first that fits in `_TILE_VALUES` is taken.
_TILE_VALUES = 30_000_000  # 120 MB of float32.
# What the hungriest step holds for a pixel: three float32 copies of its bands, and its own state.
_BAND_BYTES, _PIXEL_BYTES = 12, 1000
_OUTPUT_BYTES = 24  # For each band written: as computed, as stored, and of tiles that wait.

# Computes named arrays, (rows, cols) or (rows, cols, bands), for a whole tile, halo included.
# It must be a pure, module-level function (or a `partial` of one), so that it can run anywhere.
Step = Callable[[Tile, Progress], Mapping[str, Array]]


@dataclass(frozen=True)
class Run:
    """How work is done. None stands for the default.

    `scheduler` is the address of a Dask scheduler whose workers then do the map step.
    """

    progress: Progress = SILENT
    tile_size: int | None = None
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        plain_numbers(self)
        if (self.tile_size or 1) < 1 or (self.workers or 1) < 1:
            raise InputError("The tile size and the number of workers must be positive.")

    def part(self, start: float, stop: float) -> Run:
        return replace(self, progress=self.progress.part(start, stop))


DEFAULT_RUN = Run()


@dataclass(frozen=True)
class Mapped:
    """A step's arrays without the halo. `arrays` is empty where no pixel is valid.

    `planes` has those that a worker has made ready for their layers, and `totals` its sums.
    """

    window: Window
    valid: Array
    arrays: Mapping[str, Array]
    planes: Mapping[str, Array] = field(default_factory=dict)
    totals: SceneTotals | None = None


def open_scene(scene: Scene | FilePath, run: Run) -> Cube:
    if run.scheduler:
        check_cluster(run.scheduler, run.progress)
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


def map_windows(
    work: Callable[[Window, Progress], Result], windows: Sequence[Window], run: Run
) -> Generator[Result, None, None]:
    """`work` on each window, in order: on the run's cluster, or else on the worker pool."""
    if run.scheduler:
        return cluster_map(work, windows, run.progress, run.scheduler)
    return parallel_map(work, windows, run.progress, run.workers)


def map_tiles(
    cube: Cube,
    step: Step,
    run: Run,
    halo: int = 0,
    layers: Mapping[str, Layer] | None = None,
    compact: bool = False,
    totals: SceneTotals | None = None,
) -> Iterator[Mapped]:
    """Run `step` over the scene on the worker pool, and yield its results row by row.

    Local workers also encode the arrays for `layers`. On a cluster that would double the traffic.
    """
    size, layers = _tile_size(cube, run), layers or {}
    # The memory that a compact tile saves goes to its width: less halo, and fewer calls.
    is_wide = compact and not run.tile_size and size == _TILE_SIZES[0]
    shape = size, size * (2 if is_wide else 1)
    windows = cube.grid.bounds.split(*shape)
    found = False
    work = partial(_map_window, cube, step, halo, compact, {} if run.scheduler else layers, totals)
    work = work if run.scheduler else partial(Buffers().lend, work)
    workers = run.workers or _workers(cube, shape, halo, layers)
    results = map_windows(work, windows, replace(run, workers=workers))
    with closing(results):
        for mapped in results:
            found = found or bool(mapped.arrays)
            if totals and mapped.totals:
                totals.add(mapped.totals)
            yield mapped
    cube.log_fill(run.progress)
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
    totals: SceneTotals | None = None,
    observe: Callable[[Mapped], None] | None = None,
    compact: bool = False,
) -> None:
    """Write each of `step`'s arrays to the layer of the same key, if that has a path.

    The workers add up `totals`. `observe` sees every result that has pixels, in order, to gather
    the picture for a report. A `compact` step also takes tiles with a `scaling`.
    """
    size = _tile_size(cube, run)
    block = size if size % 256 and size % 16 == 0 else 256
    wanted = {key: layer for key, layer in layers.items() if layer.path}
    with ExitStack() as cleanup:
        writers = {}
        for key, layer in wanted.items():
            file = staging.path(layer.path or "")
            writer = LayerWriter(layer, file, cube.grid, metadata, block, run.workers)
            writers[key] = cleanup.enter_context(writer)
        for mapped in map_tiles(cube, step, run, halo, wanted, compact, totals):
            if not mapped.arrays:
                continue  # GDAL fills what is never written with nodata.
            for key, writer in writers.items():
                if key in mapped.planes:
                    writer.write_planes(mapped.window, mapped.planes[key])
                else:
                    writer.write(mapped.window, mapped.arrays[key], mapped.valid)
            if observe:
                observe(mapped)


def _tile_size(cube: Cube, run: Run) -> int:
    fitting = (size for size in _TILE_SIZES if size**2 * len(cube.numbers) <= _TILE_VALUES)
    return run.tile_size or next(fitting, _TILE_SIZES[-1])


def _workers(cube: Cube, shape: tuple[int, int], halo: int, layers: Mapping[str, Layer]) -> int:
    written = sum(map(band_count, layers.values()))
    pixel_bytes = _PIXEL_BYTES + _BAND_BYTES * len(cube.numbers) + _OUTPUT_BYTES * written
    return default_workers(pixel_bytes * (shape[0] + 2 * halo) * (shape[1] + 2 * halo))


def _map_window(
    cube: Cube,
    step: Step,
    halo: int,
    compact: bool,
    layers: Mapping[str, Layer],
    totals: SceneTotals | None,
    window: Window,
    progress: Progress,
) -> Mapped:
    tile = cube.read(window.padded(halo, cube.grid.bounds), compact=compact)
    inner = window.slices_in(tile.window)
    if not (valid := tile.valid[inner]).any():
        return Mapped(window, valid, {})
    arrays = {key: array[inner] for key, array in step(tile, progress).items()}
    planes = {key: encode(layer, arrays[key], valid) for key, layer in layers.items()}
    return Mapped(window, valid, arrays, planes, totals.of_tile(arrays, valid) if totals else None)
