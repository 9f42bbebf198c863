"""Sensor products and spectral libraries, converted to the files that analyses take."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..io.cubes.bands import Bands
from ..io.cubes.cube import declared_bands, open_cube
from ..io.gdal_access import FilePath
from ..io.libraries import Library, read_library, write_library
from ..io.libraries.combining import class_means, combine, select
from ..io.libraries.envi import is_class_table
from ..io.libraries.fitting import on_covered_bands
from ..io.libraries.units import in_reflectance
from ..io.libraries.writing import require_library_name, write_class_table
from ..io.outputs.layers import ClassLayer, LayerWriter, provenance
from ..io.outputs.scratch import Scratch
from ..io.outputs.staging import Staging
from ..io.products.geotiff import write_geotiff
from ..io.products.product import Product
from ..io.products.quality import LEGEND, MASKINGS, Flag, describe_shares
from ..io.products.recognition import is_packed, open_packed, open_product, source_file
from ..options import require_choice
from ..runtime.pool import interruptible
from ..runtime.progress import Progress
from .mapping import DEFAULT_RUN, Run, stage


@dataclass(frozen=True)
class ImportedProduct:
    """The kind of product by `name`, its `shape` in rows and columns, and its `bands`.

    `radiance` is true where it does not hold reflectance.
    """

    name: str
    shape: tuple[int, int]
    bands: Bands
    radiance: bool


def import_product(
    product: FilePath,
    output: FilePath,
    *,
    masking: str = "clouds",
    quality: FilePath | None = None,
    run: Run = DEFAULT_RUN,
) -> ImportedProduct:
    """Write a sensor product, a netCDF or HDF5 cube, or a MATLAB array as one GeoTIFF.

    It carries wavelengths, band widths, bad bands, scale, nodata and georeferencing.

    Args:
        product: The product's data or metadata file, its folder, or its ZIP or tar archive.
        output: The GeoTIFF.
        masking: Which flagged pixels become nodata: `clouds` with their shadows and failed pixels,
            `all` with cirrus, haze and the margins of clouds too, or `none`.
        quality: A GeoTIFF of the product's flags as classes, 0 where there is none.
        run: Progress, tile size, workers and Dask scheduler.
    """
    require_choice(masking, tuple(MASKINGS), "masking")
    write = partial(_write_product, output=output, masking=masking, quality=quality, run=run)
    if not is_packed(product):
        opened = open_product(product, run.progress)
        with stage(opened.files, [output, quality]) as staging:
            return write(opened, staging)
    archive = source_file(product)
    with stage([archive], [output, quality]) as staging:
        scratch = Scratch(Path(output).parent)  # The system's own may be too small.
        try:
            return write(open_packed(archive, scratch.room(), run.progress), staging)
        except InputError as error:
            inside = rf"{re.escape(str(scratch.folder))}[^']*[/\\]"
            raise InputError(re.sub(inside, lambda _: f"{archive}/", str(error))) from None
        finally:
            scratch.discard()


def _write_product(
    product: Product,
    staging: Staging,
    output: FilePath,
    masking: str,
    quality: FilePath | None,
    run: Run,
) -> ImportedProduct:
    grid, bands, codes, progress = product.grid, product.bands, product.quality, run.progress
    source = Path(product.files[0]).name
    span = "without wavelengths" if bands.wavelengths is None else f"from {bands.span}"
    progress.info(
        f"{product.name}: {grid.height} rows, {grid.width} columns, {len(bands)} bands {span}."
    )
    if product.radiance:
        progress.warn(
            f"'{source}' holds radiance. It cannot be compared with reflectance libraries or with "
            "models trained on reflectance."
        )
    metadata = provenance("importproduct", product=product.name, source=source, masking=masking)
    hidden = None if codes is None else np.isin(codes, MASKINGS[masking])
    covered = write_geotiff(product, staging.path(output), metadata, progress, hidden)
    if codes is not None:
        _log_flags(codes[covered], masking, progress)
    elif quality:
        progress.warn(f"'{source}' comes without cloud or quality layers, so theirs is empty.")
    if quality:
        layer = ClassLayer(quality, LEGEND, "Quality")
        classes = covered if codes is None else codes
        with LayerWriter(layer, staging.path(quality), grid, metadata) as writer:
            writer.write(grid.bounds, classes.astype(np.int8), covered)
    return ImportedProduct(product.name, grid.bounds.shape, bands, product.radiance)


def _log_flags(codes: Array, masking: str, progress: Progress) -> None:
    masked = MASKINGS[masking]
    if shares := describe_shares(codes, masked):
        mostly = 2 * np.isin(codes, masked).sum() > len(codes)
        (progress.warn if mostly else progress.info)(
            f"The product's own flags make these pixels nodata: {shares}. Snow, sand and bright "
            "roofs can pass for cloud; 'Flagged pixels' can keep them."
        )
    if shares := describe_shares(codes, (flag for flag in Flag if flag not in masked)):
        progress.info(f"Flagged by the product, and kept: {shares}.")


def import_library(
    library: Library | FilePath | Sequence[Library | FilePath],
    output: FilePath,
    *,
    reference: FilePath | None = None,
    selection: str = "",
    class_field: str = "",
    library_scale: float | None = None,
    correct_steps: bool = False,
    run: Run = DEFAULT_RUN,
) -> Library:
    """Write spectral libraries as one, in reflectance.

    Args:
        library: A file, a folder of spectra or a `Library`; or several.
        output: The library, .csv or .sli.
        reference: An image, to whose good bands the spectra are resampled.
        selection: Names, patterns with `*`, numbers, ranges or `field=value`. Empty takes all.
        class_field: Averages the spectra that share its value. `name` is a field too.
        library_scale: The library's value for reflectance 1. None detects it.
        correct_steps: Remove the steps between the three detectors of an ASD spectrometer.
        run: Progress, tile size, workers and Dask scheduler.
    """
    require_library_name(output)
    sources = (
        [library] if isinstance(library, str) or not isinstance(library, Sequence) else library
    )
    if not sources:
        raise InputError("No library was given. Choose at least one file.")
    read = partial(_read_all, sources, library_scale, correct_steps)
    parts = interruptible(read, run.progress.part(0, 0.6))
    inputs = [*(file for part in parts for file in part.files), *filter(None, [reference])]
    with stage(inputs, [], [output]) as staging:
        work = partial(_prepare, parts, reference, selection, class_field)
        result = interruptible(work, run.progress.part(0.6, 0.9))
        write_library(staging.path(output), result)
        if result.attributes and Path(output).suffix.lower() == ".sli":
            table = Path(output).with_suffix(".csv")
            if table.exists() and not is_class_table(table):
                run.progress.warn(f"'{table}' is another file, so no class table is written.")
            else:
                write_class_table(staging.path(output).with_suffix(".csv"), result)
    run.progress.info(f"Wrote {len(result)} spectra of {len(result.bands)} bands.")
    return result


def _read_all(
    sources: Sequence[Library | FilePath], scale: float | None, steps: bool, progress: Progress
) -> list[Library]:
    shares = np.linspace(0, 1, len(sources) + 1).tolist()
    return [
        read_library(source, progress.part(*shares[index : index + 2]), scale, steps)
        for index, source in enumerate(sources)
    ]


def _prepare(
    parts: list[Library],
    reference: FilePath | None,
    selection: str,
    class_field: str,
    progress: Progress,
) -> Library:
    library, cube = combine(parts, progress), None
    if reference and library.divisor is None:
        with suppress(InputError):  # A reference needs no data, only bands.
            cube = open_cube(reference)
    # The scale is told from the whole library, since a selection may hold only dark spectra.
    library = select(in_reflectance(library, progress, cube), selection)
    if class_field:
        library = class_means(library, class_field, progress)
    if reference:
        image = f"'{Path(reference).name}'"
        library = on_covered_bands(library, declared_bands(reference), image, progress)
    if gaps := int(np.isnan(library.spectra).any(axis=1).sum()):
        progress.info(f"{gaps} of the spectra have gaps, which are left empty.")
    return replace(library, files=())
