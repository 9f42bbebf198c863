"""The rules of docs/architecture.md that the import contract cannot state."""

import ast
import inspect
import re
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest

from hyperbayes.core import workflows

CORE = Path(workflows.__file__).parents[1]
METHODS = sorted(file.parent.name for file in CORE.glob("methods/*/__init__.py"))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_the_same_rooms_and_verbs(method):
    rooms = {
        room: import_module(f"hyperbayes.core.methods.{method}.{room}")
        for room in ("settings", "fit", "model")
    }
    assert list(inspect.signature(rooms["fit"].fit).parameters)[1:] == [
        "settings",
        "progress",
        "workers",
    ]
    models = [kind for kind in vars(rooms["model"]).values() if hasattr(kind, "predict")]
    assert len(models) == (method != "extraction")
    for model in models:
        assert hasattr(model, "halo")
        assert list(inspect.signature(model.predict).parameters)[1:3] == ["tile", "progress"]


def test_no_two_public_classes_of_the_methods_share_a_name():
    sources = [*CORE.glob("methods/**/*.py"), *CORE.glob("stats/**/*.py")]
    names = Counter(
        n for f in sources for n in re.findall(r"(?m)^class ([A-Z]\w*)", f.read_text("utf-8"))
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_every_numeric_constant_of_the_core_has_a_comment():
    bare = []
    for file in CORE.rglob("*.py"):
        lines = file.read_text("utf-8").splitlines()
        for node in ast.parse(file.read_text("utf-8")).body:
            if isinstance(node, ast.Assign) and re.fullmatch(
                r"[\d\s_.,e()*/-]+", ast.unparse(node.value)
            ):
                above, own = lines[node.lineno - 2], lines[node.end_lineno - 1]
                if own.split()[0].isupper() and not above.startswith("#") and "#" not in own:
                    bare.append(f"{file.relative_to(CORE)}: {own}")
    assert bare == []


@pytest.mark.parametrize(
    "name", [name for name in workflows.__all__ if inspect.isfunction(getattr(workflows, name))]
)
def test_a_public_function_documents_each_parameter_and_returns_something(name):
    function = getattr(workflows, name)
    signature = inspect.signature(function)
    assert re.findall(r"(?m)^    (\w+): ", inspect.getdoc(function)) == list(signature.parameters)
    assert signature.return_annotation != "None"
