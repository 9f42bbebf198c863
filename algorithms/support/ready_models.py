"""The model-builder workflows that ship in models/, as algorithms of the provider."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingModelAlgorithm

_FOLDER = Path(__file__).parents[2] / "models"


class ReadyModel(QgsProcessingModelAlgorithm):
    """Its file's stem is its id, where QGIS would use the title."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self._file = file
        self.fromFile(str(file))

    def name(self) -> str:
        return self._file.stem

    def groupId(self) -> str:
        return "workflows"

    def createInstance(self) -> ReadyModel:
        return ReadyModel(self._file)


def ready_models() -> list[ReadyModel]:
    return [ReadyModel(file) for file in sorted(_FOLDER.glob("*.model3"))]
