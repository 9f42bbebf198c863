"""Writes the ready model-builder workflows in models/. Run it on the oldest supported QGIS."""

from __future__ import annotations

from dataclasses import dataclass, field

from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource as Source,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterField,
    QgsProcessingParameterVectorLayer,
)
from qgis.PyQt.QtCore import QPointF

from hyperbayes.algorithms.support import parameters as p
from hyperbayes.scripts.headless import start_qgis
from hyperbayes.scripts.qgis_process import ROOT


@dataclass(frozen=True)
class Step:
    """An input is a model parameter's name, or (step, output). `outputs` maps names to labels."""

    algorithm: str
    inputs: dict[str, str | tuple[str, str]]
    outputs: dict[str, str] = field(default_factory=dict)


def write_model(
    name: str, title: str, help_text: str, parameters: list[p.Parameter], steps: list[Step]
) -> None:
    model = QgsProcessingModelAlgorithm(title, "Workflows", "workflows")
    model.setHelpContent({"ALG_DESC": help_text})
    for index, parameter in enumerate(parameters):
        box = QgsProcessingModelParameter(parameter.name())
        box.setPosition(QPointF(130 + 230 * index, 50))
        model.addModelParameter(parameter, box)
    model.setParameterOrder([parameter.name() for parameter in parameters])
    top = 170
    for step in steps:
        model.addChildAlgorithm(child(step, top))
        top += 80 + 45 * len(step.outputs)
    model.updateDestinationParameters()
    if not model.toFile(str(ROOT / "models" / f"{name}.model3")):
        raise SystemExit(f"Cannot write the model {name}.")


def child(step: Step, top: int) -> QgsProcessingModelChildAlgorithm:
    made = QgsProcessingModelChildAlgorithm(f"hyperbayes:{step.algorithm}")
    made.setChildId(step.algorithm)
    made.setDescription(made.algorithm().displayName())
    made.setPosition(QPointF(300, top))
    for parameter in made.algorithm().parameterDefinitions():
        # The model builder wants a value for these, even though they have a default.
        if not (parameter.flags() & parameter.Flag.FlagOptional or parameter.isDestination()):
            default = Source.fromStaticValue(parameter.defaultValue())
            made.addParameterSources(parameter.name(), [default])
    for name, source in step.inputs.items():
        plain = isinstance(source, str)
        value = Source.fromModelParameter(source) if plain else Source.fromChildOutput(*source)
        made.addParameterSources(name, [value])
    outputs = {}
    for index, (name, label) in enumerate(step.outputs.items()):
        outputs[label] = QgsProcessingModelOutput(label, label)
        outputs[label].setChildOutputName(name)
        outputs[label].setPosition(QPointF(620, top + 45 * (index + 1)))
    made.setModelOutputs(outputs)
    return made


def same(*names: str) -> dict[str, str | tuple[str, str]]:
    return {name: name for name in names}


def classify_and_assess() -> None:
    label = "Class field of the reference"
    reference_field = QgsProcessingParameterField("REFERENCE_FIELD", label, None, "REFERENCE")
    reference_field.setGuiDefaultValueOverride("class_id")
    write_model(
        "classifyandassess",
        "Classify and assess",
        "Trains on one layer, maps the classes, and measures their accuracy on another layer "
        "that was drawn apart from it.",
        [
            p.image(),
            *p.training(),
            QgsProcessingParameterVectorLayer("REFERENCE", "Reference areas"),
            reference_field,
        ],
        [
            Step(
                "classify",
                same("INPUT", "TRAINING", "CLASS_FIELD"),
                {"OUTPUT": "Classes", "UNCERTAINTY": "Uncertainty"},
            ),
            Step(
                "accuracy",
                {
                    "INPUT": ("classify", "OUTPUT"),
                    "REFERENCE": "REFERENCE",
                    "CLASS_FIELD": "REFERENCE_FIELD",
                },
                {"REPORT": "Accuracy"},
            ),
        ],
    )


def extract_and_unmix() -> None:
    inputs = {**same("INPUT"), "ENDMEMBERS": ("extractendmembers", "OUTPUT")}
    write_model(
        "extractandunmix",
        "Extract endmembers, unmix and detect nonlinearity",
        "Needs only an image. Finds its purest spectra, maps their abundances, and marks where "
        "mixing is not linear.",
        [p.image(), p.integer("COUNT", "Number of endmembers", 4, 2, 10)],
        [
            Step("extractendmembers", same("INPUT", "COUNT"), {"OUTPUT": "Endmembers"}),
            Step("unmix", inputs, {"ABUNDANCE": "Abundances"}),
            Step(
                "unmixnonlinear",
                inputs,
                {"NONLINEARITY": "Nonlinearity", "DETECTION": "Detection"},
            ),
        ],
    )


def table_to_maps() -> None:
    training = QgsApplication.processingRegistry().createAlgorithmById("hyperbayes:trainregression")
    table, targets = (
        training.parameterDefinition(n).clone() for n in ("TRAINING", "TARGET_FIELDS")
    )
    table.setDescription("Look-up table")
    table.setFlags(table.flags() & ~table.Flag.FlagOptional)
    write_model(
        "tabletomaps",
        "Look-up table to parameter maps",
        "Learns from a table of spectra with known parameters, on the image's bands, and maps "
        "the parameters with their standard deviations.",
        [p.image(), table, targets],
        [
            Step(
                "trainregression", same("INPUT", "TRAINING", "TARGET_FIELDS"), {"REPORT": "Report"}
            ),
            Step(
                "applyregression",
                {**same("INPUT"), "MODEL": ("trainregression", "MODEL")},
                {
                    "OUTPUT": "Parameters",
                    "OUTPUT_SD": "Uncertainty",
                    "APPLICABILITY": "Applicability",
                },
            ),
        ],
    )


if __name__ == "__main__":
    with start_qgis():
        (ROOT / "models").mkdir(exist_ok=True)
        classify_and_assess()
        extract_and_unmix()
        table_to_maps()
