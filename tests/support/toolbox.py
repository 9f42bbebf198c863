"""Runs algorithms as Processing does."""

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
)


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.infos, self.warnings = [], []

    def pushInfo(self, message):
        self.infos.append(message)

    def pushWarning(self, message):
        self.warnings.append(message)

    def reportError(self, message, fatal=False):
        pass


class Toolbox:
    """`log` holds the messages of the latest run."""

    def __init__(self, project):
        self.project = project
        self.context = QgsProcessingContext()
        self.context.setProject(project)
        self.log = Log()

    def run(self, name, log=None, on_finish=None, **parameters):
        import processing  # QGIS puts it on the path as it starts.

        self.log = log or Log()
        values = {k: str(v) if hasattr(v, "__fspath__") else v for k, v in parameters.items()}
        return processing.run(f"hyperbayes:{name}", values, on_finish, self.log, self.context)

    def load(self, name, outputs, **parameters):
        """Run with `outputs` opened on completion, and return their layers, post-processed."""
        for output in outputs:
            path = str(parameters.get(output, "TEMPORARY_OUTPUT"))
            parameters[output] = QgsProcessingOutputLayerDefinition(path, self.project)
        results = self.run(name, on_finish=lambda *_: None, **parameters)
        layers = {}
        for output in outputs:
            layers[output] = QgsProcessingUtils.mapLayerFromString(results[output], self.context)
            styler = self.context.layerToLoadOnCompletionDetails(results[output]).postProcessor()
            if styler is not None:
                styler.postProcessLayer(layers[output], self.context, self.log)
        return layers
