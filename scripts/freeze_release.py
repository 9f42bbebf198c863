"""Records what this version promises, in tests/compatibility/<version>/.

That is its public names, and a model of each kind with a small scene and the layers that it gave.
"""

from __future__ import annotations

import dataclasses
import inspect
import json
import tempfile
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsProcessingParameterDefinition

from hyperbayes.core import workflows
from hyperbayes.core.version import VERSION
from hyperbayes.scripts.headless import start_qgis
from hyperbayes.scripts.qgis_process import ROOT
from hyperbayes.scripts.reference import algorithms
from hyperbayes.tests.support.files import write_raster
from hyperbayes.tests.support.scenes import stripes

# Each kind of model, the algorithm that applies it, and the file names of its outputs.
MODELS = {
    "classifier": (
        "applyclassifier",
        {
            "OUTPUT": "classes",
            "PROBABILITY": "probability",
            "UNCERTAINTY": "uncertainty",
            "NOVELTY": "novelty",
        },
    ),
    "regressor": ("applyregression", {"OUTPUT": "mean", "OUTPUT_SD": "sd"}),
    "cover": ("applycover", {"ABUNDANCE": "fractions", "ABUNDANCE_SD": "fractions_sd"}),
}


def toolbox_names() -> dict[str, Any]:
    return {
        algorithm.name(): {
            "parameters": {
                p.name(): describe_parameter(p) for p in algorithm.parameterDefinitions()
            },
            "outputs": {output.name(): output.type() for output in algorithm.outputDefinitions()},
        }
        for algorithm in algorithms()
    }


def describe_parameter(parameter: QgsProcessingParameterDefinition) -> dict[str, Any]:
    has_default = parameter.defaultValue() is not None and str(parameter.defaultValue()) != "NULL"
    required = not (parameter.flags() & parameter.Flag.FlagOptional or has_default)
    options = parameter.options() if parameter.type() == "enum" else []
    return {"type": parameter.type(), "required": required, "options": options}


def python_names() -> dict[str, Any]:
    return {name: describe_member(getattr(workflows, name)) for name in workflows.__all__}


def describe_member(member: Any) -> dict[str, Any]:
    """The arguments of a function or dataclass, and a class's own public attributes."""
    fields = dataclasses.fields(member) if dataclasses.is_dataclass(member) else ()
    own = [*vars(member), *(field.name for field in fields)] if inspect.isclass(member) else []
    takes = inspect.signature(member).parameters if fields or inspect.isfunction(member) else {}
    return {
        "positional": [name for name, p in takes.items() if p.kind is not p.KEYWORD_ONLY],
        "keywords": [name for name, p in takes.items() if p.kind is p.KEYWORD_ONLY],
        "required": [name for name, p in takes.items() if p.default is p.empty],
        "attributes": sorted({name for name in own if not name.startswith("_")}),
    }


def write_models(folder: Path, scratch: Path) -> None:
    import processing

    def run(name: str, **parameters: Any) -> None:
        values = {key: str(v) if isinstance(v, Path) else v for key, v in parameters.items()}
        processing.run(f"hyperbayes:{name}", values)

    scene = stripes(rows=20, cols=27, bands=9, noise=0.04)
    cube = {"INPUT": scene.write_cube(folder / "scene.tif")}
    training = {"TRAINING": scene.write_training(scratch / "areas.gpkg"), "CLASS_FIELD": "class_id"}
    values = write_raster(scratch / "values.tif", scene.abundances[..., :2].astype("f4"))
    classifier, regressor, cover = (folder / f"{kind}.hbm" for kind in MODELS)
    run("classify", **cube, **training, MODEL=classifier, OUTPUT=scratch / "classes.tif")
    run("trainregression", **cube, VALUE_RASTER=values, MODEL=regressor)
    run("unmixcover", **cube, **training, MODEL=cover, ABUNDANCE=scratch / "fractions.tif")
    run("samplespectra", **cube, **training, OUTPUT=folder / "library.csv")
    run("samplespectra", **cube, **training, OUTPUT=folder / "library.sli")
    for kind, (algorithm, layers) in MODELS.items():
        outputs = {key: scratch / f"{stem}.tif" for key, stem in layers.items()}
        run(algorithm, **cube, MODEL=folder / f"{kind}.hbm", **outputs)
        for file in outputs.values():
            gdal.Translate(str(folder / file.name), str(file))


def main() -> None:
    folder = ROOT / "tests" / "compatibility" / VERSION
    if folder.exists():
        raise SystemExit(f"{folder} exists. A release's record never changes: raise the version.")
    folder.mkdir(parents=True)
    gdal.SetConfigOption("GDAL_PAM_ENABLED", "NO")
    with start_qgis(), tempfile.TemporaryDirectory() as scratch:
        names = {"toolbox": toolbox_names(), "python": python_names()}
        (folder / "names.json").write_text(json.dumps(names, indent=1) + "\n")
        write_models(folder, Path(scratch))


if __name__ == "__main__":
    main()
