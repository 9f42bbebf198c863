"""The base of every algorithm: parameters in, one workflow call, outputs out."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)
from qgis.PyQt.QtGui import QIcon

from ...core.errors import Cancelled, HyperBayesError
from ...core.runtime.dependencies import require_libraries, require_numba
from ...core.runtime.progress import Progress
from ...core.workflows.warm_up.launcher import compile_ahead
from .feedback import FeedbackListener
from .finished import runs
from .icons import icon
from .parameters import WORKERS, Parameter, is_raster_file, is_roi_value, scheduler
from .text import tr

if TYPE_CHECKING:
    from .call import Call

GROUPS = {
    "classification": "Classification",
    "unmixing": "Unmixing",
    "regression": "Regression",
    "data": "Data",
}


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses import their workflow inside `execute`, so that QGIS starts without numba."""

    NAME: ClassVar[str]
    GROUP: ClassVar[str]
    TAGS: ClassVar[tuple[str, ...]] = ()  # What users of the literature would search for.
    NEEDS_NUMBA: ClassVar[bool] = True

    def parameters(self) -> list[Parameter]:
        raise NotImplementedError

    def execute(self, call: Call) -> None:
        """Run on the background thread, leaving outputs in `call.results`."""
        raise NotImplementedError

    def name(self) -> str:
        return self.NAME

    def groupId(self) -> str:
        return self.GROUP

    def group(self) -> str:
        return tr(GROUPS[self.GROUP])

    def icon(self) -> QIcon:
        return icon(self.NAME)

    def tags(self) -> list[str]:
        return ["hyperspectral", "bayesian", self.GROUP, *self.TAGS]

    def createInstance(self) -> Algorithm:
        return type(self)()

    def createCustomParametersWidget(self, parent: Any = None) -> None:
        """Processing asks this as it opens the dialog, and builds its own if there is none."""
        if self.NEEDS_NUMBA:
            compile_ahead(self.NAME)

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        parameters = self.parameters()
        maps_a_scene = any(parameter.name() == WORKERS for parameter in parameters) and any(
            parameter.type() == "rasterDestination" for parameter in parameters
        )
        for parameter in [*parameters, scheduler()] if maps_a_scene else parameters:
            self.addParameter(parameter)

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        for definition in self.parameterDefinitions():
            value = parameters.get(definition.name())
            if not (
                is_raster_file(definition, value)
                or definition.checkValueIsAcceptable(value, context)
                or is_roi_value(definition, value)
            ):
                return False, tr("Incorrect parameter value for {}").format(definition.name())
        return True, ""

    def prepareAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> bool:
        if (registered := self.provider()) is not None:
            # Unloading the plugin deletes that one, and a running task still asks it things.
            self._provider = type(registered)()
            self.setProvider(self._provider)
        self._results: dict[str, Any] = {}
        try:
            require_libraries()
            from .call import Call
            from .run_files import RunFiles

            self._call: Call | Exception = Call(self, parameters, context)
            self._files = RunFiles.of(self, parameters, context)
        except (HyperBayesError, QgsProcessingException) as error:
            self._call = error  # Raised here, QGIS would log it and report only a generic failure.
        return True

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        call = self._call
        del self._call  # Feature sources hold their files open.
        if isinstance(call, Exception):
            raise QgsProcessingException(str(call))
        try:
            with FeedbackListener(feedback or QgsProcessingFeedback()) as listener:
                call.context, call.progress = context, Progress(listener)
                if self.NEEDS_NUMBA:
                    require_numba(call.progress)
                with self._files.staging(call.results, call.progress):
                    self.execute(call)
                listener.set_fraction(1.0)
            self._results = call.results
            return call.results
        except Cancelled:
            context.setLayersToLoadOnCompletion({})
            return {}
        except HyperBayesError as error:
            message = str(error)
        except MemoryError:
            message = tr("There is not enough memory. Set a smaller tile size or fewer workers.")
        raise QgsProcessingException(message)

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        if self._results:
            runs().announce(self.NAME, self._results)
        return {}  # QGIS then keeps the results of `processAlgorithm`.
