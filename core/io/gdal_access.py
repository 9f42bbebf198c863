"""GDAL calls that raise our errors, whether or not another plugin turned GDAL's exceptions on."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Union

from osgeo import gdal

from ..errors import HyperBayesError, InputError
from .cubes.envi_stand_in import stand_in

FilePath = Union[str, "os.PathLike[str]"]

_UNREADABLE = "GDAL met text that is not UTF-8"


@contextmanager
def gdal_errors(problem: str, remedy: str, kind: type[HyperBayesError] = InputError) -> Iterator:
    """Turn any GDAL failure on this thread into one error, and keep its warnings quiet."""
    failures: list[str] = []

    # The bindings pass no arguments, and raise afterwards, when a message is not UTF-8.
    def record(level: int = gdal.CE_Failure, _: int = 0, message: str = _UNREADABLE) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    gdal.PushErrorHandler(record)
    try:
        yield
    except RuntimeError as error:
        failures.append(str(error))
    except (SystemError, UnicodeError):
        failures.append(_UNREADABLE)
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise kind(f"{problem} ({failures[0].strip().rstrip('.')}). {remedy}")


@contextmanager
def gdal_options(**options: str) -> Iterator[None]:
    """Set GDAL options for this thread alone."""
    former = {key: gdal.GetThreadLocalConfigOption(key, None) for key in options}
    for key, value in options.items():
        gdal.SetThreadLocalConfigOption(key, value)
    try:
        yield
    finally:
        for key, value in former.items():
            gdal.SetThreadLocalConfigOption(key, value)


def open_raster(path: FilePath) -> gdal.Dataset:
    """Open any raster to read its pixels. One that is cut short is refused, also behind a VRT."""
    from .input_files import InputFiles  # It opens rasters through this module.

    dataset = open_unchecked(path)
    InputFiles.of(path).require_whole()
    return dataset


def open_unchecked(path: FilePath) -> gdal.Dataset:
    """Open any raster, and an ENVI image also where GDAL alone would misread its header."""
    try:
        dataset = _open(os.fspath(path), path)
    except InputError:
        if (other := stand_in(Path(path))) is None:
            raise
        return _open(other, path)
    other = stand_in(Path(path)) if dataset.GetDriver().ShortName == "ENVI" else None
    return _open(other, path) if other else dataset


def _open(name: str, shown: FilePath) -> gdal.Dataset:
    problem = f"Cannot open '{shown}' as a raster"
    remedy = "Check that the file exists, is whole, and opens in QGIS."
    failure = None
    dataset = None
    try:
        with gdal_errors(problem, remedy):
            dataset = gdal.OpenEx(name, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)
    except InputError as error:
        failure = error  # GDAL also calls some things errors that leave the file readable.
    if dataset is None:
        raise failure or InputError(f"{problem}. {remedy}")
    return dataset
