"""`hyperbayes:trainregression`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .support import parameters as p
from .support.base import Algorithm
from .support.ranges import read_ranges
from .support.tables import TableSource
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

TARGET_FIELDS = "TARGET_FIELDS"
VALUE_RASTER = "VALUE_RASTER"
GROUP_FIELD = "GROUP_FIELD"
COMPONENTS = "COMPONENTS"
LATENT = "LATENT"
NOISE_MODEL = "NOISE_MODEL"
FITS = "FITS"
NORMALISE = "NORMALISE"
ADDED_NOISE = "ADDED_NOISE"
TABLE_SCALE = "TABLE_SCALE"
TRANSFORM = "TRANSFORM"
BOUNDS = "BOUNDS"
DERIVATIVES = "DERIVATIVES"

TRANSFORMS = {
    "auto": "Automatic, for each parameter",
    "none": "None",
    "sqrt": "Square root",
    "log": "Logarithm",
    "logit": "Logit",
}
NOISE_MODELS = {
    "auto": "Automatic",
    "isotropic": "Isotropic",
    "diagonal": "Diagonal (MLE, without latent dimensions)",
    "full": "Full (JGMM)",
    "shared_isotropic": "Isotropic, shared by all components",
    "shared_diagonal": "Diagonal, shared by all components",
    "shared_full": "Full, shared by all components",
}


class TrainRegression(Algorithm):
    NAME = "trainregression"
    GROUP = "regression"
    TAGS = ("GLLiM", "hGLLiM", "inversion", "retrieval", "look-up table", "Deleforge")

    def displayName(self) -> str:
        return tr("Train regression model")

    def shortHelpString(self) -> str:
        return tr(
            "Learns physical parameters, such as chlorophyll or soil moisture, from spectra for "
            "which they are known. 'Apply regression model' then maps them.\n"
            "A training table has a spectrum in each row, and columns named by wavelength (454, "
            "Wave_500). Give the image too, and the table is matched to its bands, scale and "
            "noise.\n"
            "Points, polygons or a raster of known values take their spectra from the image.\n"
            "The model picks its own size, a transform for skewed or bounded parameters, and "
            "whether to use derivative spectra. The report shows its error on held-out samples.\n"
            "Method: hybrid Gaussian locally linear mapping (hGLLiM), after Deleforge, Forbes, Ba "
            "and Horaud."
        )

    def parameters(self) -> list[p.Parameter]:
        tables = [QgsProcessing.SourceType.TypeVector]
        return [
            QgsProcessingParameterFeatureSource(
                p.TRAINING, tr("Training table, points or polygons"), tables, None, True
            ),
            p.explained(
                _field(TARGET_FIELDS, tr("Parameters to predict"), several=True),
                tr("Every column of numbers that is not a band, if none is chosen."),
            ),
            p.image(optional=True),
            p.explained(
                QgsProcessingParameterRasterLayer(VALUE_RASTER, tr("Raster of values"), None, True),
                tr("In place of a training table: one band for each parameter, over the image."),
            ),
            p.advanced(
                _field(GROUP_FIELD, tr("Field that groups samples"), several=False),
                tr("Rows of one plot, plant or campaign are held out together."),
            ),
            *_model_options(),
            p.paper(tr("One hGLLiM, neither averaged nor calibrated.")),
            p.seed(),
            *p.scene_options(),
            p.model_output(optional=False),
            p.report_output(tr("Regression report")),
        ]

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """Our own reader checks field names, since QGIS may not see a text file's true ones."""
        unchecked = [TARGET_FIELDS, GROUP_FIELD]
        if TableSource.of(parameters.get(p.TRAINING), context).whole:
            unchecked.append(p.TRAINING)
        rest = {name: value for name, value in parameters.items() if name not in unchecked}
        return super().checkParameterValues(rest, context)  # type: ignore[no-any-return]

    def prepareAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> bool:
        self._table = TableSource.of(parameters.get(p.TRAINING), context)
        return super().prepareAlgorithm(parameters, context, feedback)

    def execute(self, call: Call) -> None:
        from ..core.workflows.regression.training import train_regression

        def optional(name: str) -> int | None:
            return call.integer(name) if call.given(name) else None

        train_regression(
            self._table.read(call, p.TRAINING) if call.given(p.TRAINING) else None,
            call.fields(TARGET_FIELDS),
            call.output(p.MODEL),
            scene=call.scene() if call.given(p.INPUT) else None,
            value_raster=call.image(VALUE_RASTER) if call.given(VALUE_RASTER) else None,
            report=call.output(p.REPORT),
            group_field=call.text(GROUP_FIELD) or None,
            components=optional(COMPONENTS),
            latent=optional(LATENT),
            noise_model=call.choice(NOISE_MODEL, list(NOISE_MODELS)),
            fits=optional(FITS),
            normalise=call.flag(NORMALISE),
            transform=call.choice(TRANSFORM, list(TRANSFORMS)),
            bounds=read_ranges(call.text(BOUNDS)),
            derivatives=call.flag(DERIVATIVES),
            added_noise=call.number(ADDED_NOISE),
            table_scale=call.number(TABLE_SCALE) or None,
            seed=call.integer(p.SEED),
            paper=call.flag(p.PAPER),
            run=call.run(),
        )


def _field(name: str, label: str, several: bool) -> p.Parameter:
    """Of any type, because QGIS reads every column of a CSV file as text."""
    return QgsProcessingParameterField(
        name, label, None, p.TRAINING, allowMultiple=several, optional=True
    )


def _model_options() -> list[p.Parameter]:
    return [
        p.advanced(
            p.integer(COMPONENTS, tr("Number of components (K)"), None, 1, 250),
            tr("The number of local linear maps. Chosen on held-out samples if not set."),
        ),
        p.advanced(
            p.choice(NOISE_MODEL, tr("Noise model"), map(tr, NOISE_MODELS.values())),
            tr("Automatic is the most accurate. The others are the published models."),
        ),
        p.advanced(
            p.integer(LATENT, tr("Latent dimensions"), None, 0, 50),
            tr(
                "Unrecorded parameters that shape the spectra. Chosen by BIC if not set; the "
                "automatic noise model needs none, and turns isotropic when this is set."
            ),
        ),
        p.advanced(
            p.integer(FITS, tr("Fits to average"), None, 1, 50),
            tr("More are a little more accurate, and slower. 6 with automatic noise, else 1."),
        ),
        p.advanced(
            p.flag(NORMALISE, tr("Normalise each band"), False),
            tr("Gives every band the same variance, noisy ones too."),
        ),
        p.advanced(
            p.optional(p.choice(TRANSFORM, tr("Transform"), map(tr, TRANSFORMS.values()))),
            tr("The scale on which parameters are modelled. Maps are in their own units."),
        ),
        p.advanced(
            QgsProcessingParameterString(BOUNDS, tr("Bounds"), optional=True),
            tr("As in: cover = 0 to 1; lai = 0 to inf. Guessed from the values if not set."),
        ),
        p.advanced(
            p.optional(p.flag(DERIVATIVES, tr("Try derivative spectra"), True)),
            tr("They help where scattering shifts or tilts the spectra. Training takes longer."),
        ),
        p.advanced(
            p.number(ADDED_NOISE, tr("Noise to add"), None, 0, 1),
            tr("A standard deviation in reflectance. If not set, a table gets the image's noise."),
        ),
        p.advanced(
            p.number(TABLE_SCALE, tr("Table scale"), None, 0, 1e12),
            tr("The table's value for reflectance 1, such as 100. Detected if not set."),
        ),
    ]
