"""The public Python API: files in, files out.

Names load on first use, so that importing this package needs no numba.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

_MODULES = {
    "..errors": (
        "Cancelled",
        "ClusterError",
        "HyperBayesError",
        "InputError",
        "MissingDependency",
        "OutputError",
    ),
    "..runtime.progress": ("Listener", "Progress"),
    "..io.areas.features": ("Area", "Areas", "read_areas"),
    "..io.cubes.bands": ("Bands",),
    "..io.cubes.scene": ("Scene", "NodataRange"),
    "..io.libraries": ("Library", "read_library"),
    "..io.areas.legend": ("Legend",),
    "..io.tables.table": ("Table", "read_table"),
    ".mapping": ("Run",),
    ".classification.mapping": ("classify", "apply_classifier"),
    ".classification.layers": ("Classification",),
    ".classification.label_check": ("check_labels", "LabelCheck"),
    ".classification.suggestions": ("suggest_training", "Suggestion"),
    ".assessment.counting": ("assess_accuracy",),
    ".assessment.sampling": ("sample_reference", "ReferenceSample"),
    ".cleaning.mapping": ("clean_map", "CleanedMap"),
    ".assessment.result": ("Assessment",),
    ".joint.mapping": ("unmix_classify",),
    ".joint.summary": ("JointSummary",),
    ".segmentation.mapping": ("segment", "Segments"),
    ".extraction": ("extract_endmembers", "Extraction"),
    ".unmixing": ("unmix", "Unmixing"),
    ".matching": ("match_library", "identify", "LibraryMatches", "Match"),
    ".nonlinear.mapping": ("unmix_nonlinear", "NonlinearUnmixing"),
    ".cover.mapping": ("unmix_cover", "apply_cover", "Cover"),
    ".cover.model": ("CoverModel", "read_cover_model"),
    ".regression.training": ("train_regression",),
    ".regression.mapping": ("apply_regression", "ParameterMaps"),
    ".regression.model": ("RegressionModel", "read_regression_model"),
    ".importing": ("import_product", "import_library", "ImportedProduct"),
    ".preparation.writing": ("prepare_image", "PreparedImage"),
    ".spectra_sampling": ("sample_spectra",),
    ".sample_scene.writing": ("create_sample_scene", "SampleScene"),
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}

__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOME[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
