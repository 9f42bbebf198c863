"""Parameters that several algorithms take. Scripts and saved models depend on these names."""

from __future__ import annotations

import os
from collections.abc import Iterable

from qgis.core import (
    QgsProcessing,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition as Parameter,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ...core.io.areas.features import is_roi_file
from .text import tr

INPUT = "INPUT"
TRAINING = "TRAINING"
CLASS_FIELD = "CLASS_FIELD"
MORE_INPUTS = "MORE_INPUTS"
EXTRA_LAYERS = "EXTRA_LAYERS"
ENDMEMBERS = "ENDMEMBERS"
LIBRARY = "LIBRARY"
LIBRARY_FIELD = "LIBRARY_FIELD"
LIBRARY_SCALE = "LIBRARY_SCALE"
MODEL = "MODEL"
OUTPUT = "OUTPUT"
REPORT = "REPORT"
METHOD = "METHOD"
PAPER = "PAPER"
BETA = "BETA"
ITERATIONS = "ITERATIONS"
ABUNDANCE = "ABUNDANCE"
RESIDUAL = "RESIDUAL"
MASK = "MASK"
EXCLUDE = "EXCLUDE"
BANDS = "BANDS"
SCALE = "SCALE"
OFFSET = "OFFSET"
KEEP_FLAT = "KEEP_FLAT"
SEED = "SEED"
TILE_SIZE = "TILE_SIZE"
WORKERS = "WORKERS"
SCHEDULER = "SCHEDULER"


def explained(parameter: Parameter, help_text: str) -> Parameter:
    parameter.setHelp(help_text)
    return parameter


def advanced(parameter: Parameter, help_text: str) -> Parameter:
    parameter.setFlags(parameter.flags() | Parameter.Flag.FlagAdvanced)
    return explained(parameter, help_text)


def optional(parameter: Parameter) -> Parameter:
    """A parameter added after a release must be, or QGIS calls users' saved models invalid."""
    parameter.setFlags(parameter.flags() | Parameter.Flag.FlagOptional)
    return parameter


def integer(name: str, label: str, default: int | None, low: int, high: int) -> Parameter:
    """A whole number; optional when it has no default."""
    kind = QgsProcessingParameterNumber.Type.Integer
    return QgsProcessingParameterNumber(name, label, kind, default, default is None, low, high)


def number(name: str, label: str, default: float | None, low: float, high: float) -> Parameter:
    """A real number; optional when it has no default."""
    kind = QgsProcessingParameterNumber.Type.Double
    return QgsProcessingParameterNumber(name, label, kind, default, default is None, low, high)


def choice(name: str, label: str, options: Iterable[str], default: int = 0) -> Parameter:
    """Scripts give the index, so new options go at the end."""
    return QgsProcessingParameterEnum(name, label, list(options), defaultValue=default)


def flag(name: str, label: str, default: bool) -> Parameter:
    return QgsProcessingParameterBoolean(name, label, default)


def image(optional: bool = False) -> Parameter:
    return QgsProcessingParameterRasterLayer(INPUT, tr("Hyperspectral image"), optional=optional)


def is_raster_file(parameter: Parameter, value: object) -> bool:
    """Such a value is let through even if QGIS cannot show it.

    The core opens more, such as an ENVI header, and tells what to do with a raw sensor product.
    """
    if parameter.type() != "raster" or not isinstance(value, str):
        return False
    return os.path.isfile(value) or value.upper().startswith(("HDF5:", "NETCDF:"))


def is_roi_value(parameter: Parameter, value: object) -> bool:
    """QGIS cannot load ENVI's regions of interest, so their path is let through to the core."""
    return parameter.type() in ("source", "layer") and is_roi_file(source_of(value))


def source_of(value: object) -> object:
    """What a feature source's definition names. Any other value passes through."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        return value.source.staticValue()
    return value


def rasters(name: str, label: str) -> Parameter:
    """Any number of them, for `Call.images`."""
    kind = QgsProcessing.SourceType.TypeRaster
    return QgsProcessingParameterMultipleLayers(name, label, kind, optional=True)


def extra_layers_of_model() -> Parameter:
    return explained(
        rasters(EXTRA_LAYERS, tr("Extra layers")),
        tr("If the model was trained with some: the same kinds for this image, in that order."),
    )


def training(optional: bool = False) -> list[Parameter]:
    geometries = [QgsProcessing.SourceType.TypeVectorAnyGeometry]
    # ENVI's regions of interest have no field to choose.
    field = QgsProcessingParameterField(
        CLASS_FIELD, tr("Class field"), None, TRAINING, optional=True
    )
    # The dialog would offer the first field, which in a GeoPackage numbers the features.
    field.setGuiDefaultValueOverride("class_id")
    return [
        explained(
            QgsProcessingParameterFeatureSource(
                TRAINING, tr("Training areas"), geometries, None, optional
            ),
            tr("Polygons, lines or points. Or an ENVI ROI file, which needs no class field."),
        ),
        explained(
            field,
            tr("Whole numbers keep their values in the map. Text is numbered in sorted order."),
        ),
    ]


def endmembers(optional: bool = False) -> list[Parameter]:
    return [
        explained(
            QgsProcessingParameterFile(
                ENDMEMBERS,
                tr("Endmember library"),
                optional=optional,
                fileFilter=tr("All files (*)"),
            ),
            tr("One spectrum for each material. The library is resampled and scaled to the image."),
        ),
        library_scale(),
    ]


def library(label: str, optional: bool = False) -> Parameter:
    """Known spectra to match against."""
    return QgsProcessingParameterFile(
        LIBRARY, label, optional=optional, fileFilter=tr("All files (*)")
    )


def library_field(help_text: str) -> Parameter:
    label = tr("Class field of the library")
    return explained(QgsProcessingParameterString(LIBRARY_FIELD, label, optional=True), help_text)


def library_scale() -> Parameter:
    return advanced(
        number(LIBRARY_SCALE, tr("Library scale"), None, 0, 1e12),
        tr("The library's value for reflectance 1, such as 100. Detected if not set."),
    )


def model_input(made_by: str) -> Parameter:
    """`made_by` is the display name of the algorithm that saves such a model."""
    label = tr("Model saved by '{}'").format(made_by)
    return QgsProcessingParameterFile(MODEL, label, fileFilter=_model_filter())


def beta(highest: float) -> Parameter:
    """The strength of the Potts field."""
    return advanced(
        number(BETA, tr("Smoothing strength (β)"), None, 0, highest),
        tr("Higher makes neighbours more alike; 0 treats each pixel alone. Chosen if not set."),
    )


def iterations(default: int, fewest: int, most: int = 100_000) -> Parameter:
    return advanced(
        integer(ITERATIONS, tr("Iterations"), default, fewest, most),
        tr("Raise it if the report says that the computation has not settled."),
    )


def paper(difference: str) -> Parameter:
    """`difference` says what the published model does otherwise."""
    label = tr("The paper's model, without additions")
    return advanced(optional(flag(PAPER, label, False)), difference)


def seed() -> Parameter:
    return advanced(
        integer(SEED, tr("Random seed"), 0, 0, 2**31 - 1),
        tr("The same seed gives the same result."),
    )


def any_layer(name: str, label: str, optional: bool = False, polygons: bool = False) -> Parameter:
    """A raster or a vector layer, for `Call.layer`."""
    types = QgsProcessing.SourceType
    kinds = [types.TypeRaster, types.TypeVectorPolygon if polygons else types.TypeVectorAnyGeometry]
    return QgsProcessingParameterMapLayer(name, label, optional=optional, types=kinds)


def mask() -> Parameter:
    return explained(
        any_layer(MASK, tr("Mask"), optional=True, polygons=True),
        tr("Work only inside these polygons, or where this raster is neither zero nor nodata."),
    )


def exclude() -> Parameter:
    return explained(
        any_layer(EXCLUDE, tr("Exclude"), optional=True, polygons=True),
        tr(
            "Leave out what lies inside these polygons, or where this raster is neither zero nor "
            "nodata, such as clouds."
        ),
    )


def scale() -> Parameter:
    return explained(
        number(SCALE, tr("Reflectance scale"), None, 0, 1e12),
        tr("What the image's values are divided by, such as 10000. Detected if not set."),
    )


def offset() -> Parameter:
    return explained(
        number(OFFSET, tr("Offset"), None, -1e9, 1e9),
        tr(
            "What is added to the image's values before the scale divides them: -1000 for "
            "Sentinel-2 since 2022. If not set, the file's own offset is used."
        ),
    )


def tile_size() -> Parameter:
    return advanced(
        integer(TILE_SIZE, tr("Tile size in pixels"), None, 1, 8192),
        tr("Smaller tiles need less memory. Chosen from the image if not set."),
    )


def workers() -> Parameter:
    return advanced(
        integer(WORKERS, tr("Worker threads"), None, 1, 256),
        tr("If not set, one a core, as far as half of the free memory allows."),
    )


def scene_options() -> list[Parameter]:
    """What `Call.scene` and `Call.run` read, beside INPUT."""
    return [
        mask(),
        exclude(),
        advanced(
            QgsProcessingParameterString(BANDS, tr("Bands to use"), optional=True),
            tr("Numbers, as in 1-100, 120, or wavelengths, as in 450-1300nm. Bad bands stay out."),
        ),
        *(advanced(parameter, parameter.help()) for parameter in (scale(), offset())),
        advanced(
            optional(flag(KEEP_FLAT, tr("Keep flat and repeated spectra"), False)),
            tr(
                "A spectrum that is the same in every band, is negative throughout or repeats "
                "along the border is taken for fill. Tick this where it is data, as in saturated "
                "cloud or the white of a scanned map."
            ),
        ),
        tile_size(),
        workers(),
    ]


def scheduler() -> Parameter:
    """For algorithms with a map step; `Call.run` reads it."""
    return advanced(
        QgsProcessingParameterString(SCHEDULER, tr("Dask scheduler"), optional=True),
        tr("An address such as tcp://host:8786. Its workers must see the image at the same path."),
    )


def raster_output(name: str, label: str, optional: bool = True, ticked: bool = False) -> Parameter:
    """`ticked` makes the dialog create an optional output unless the user skips it."""
    return QgsProcessingParameterRasterDestination(
        name, label, None, optional, ticked or not optional
    )


def abundance_output(optional: bool = False) -> Parameter:
    return explained(
        raster_output(ABUNDANCE, tr("Abundances"), optional, ticked=True),
        tr("How much of each endmember a pixel holds, in one band for each."),
    )


def residual_output(ticked: bool) -> Parameter:
    return explained(
        raster_output(RESIDUAL, tr("Residual"), ticked=ticked),
        tr("The root mean square of what the fit leaves unexplained, in reflectance."),
    )


def file_output(name: str, label: str, file_filter: str, optional: bool, ticked: bool) -> Parameter:
    return QgsProcessingParameterFileDestination(name, label, file_filter, None, optional, ticked)


def report_output(label: str, optional: bool = True) -> Parameter:
    """`label` is all that tells one report from another in QGIS's results viewer."""
    return file_output(REPORT, label, tr("HTML files (*.html)"), optional, ticked=True)


def model_output(optional: bool = True) -> Parameter:
    return file_output(MODEL, tr("Model"), _model_filter(), optional, ticked=True)


def library_output(name: str, label: str, optional: bool = False) -> Parameter:
    file_filter = tr("CSV files (*.csv);;ENVI spectral libraries (*.sli)")
    return file_output(name, label, file_filter, optional, ticked=True)


def _model_filter() -> str:
    return tr("HyperBayes models (*.hbm);;All files (*)")
