import json
from pathlib import Path

import pytest

from hyperbayes.scripts.reference import algorithms

RECORDS = sorted(Path(__file__).parents[1].glob("compatibility/*/names.json"))


@pytest.mark.parametrize("record", RECORDS, ids=lambda file: file.parent.name)
def test_a_parameter_added_since_a_release_is_optional(qapp, record):
    """The model builder rejects a saved model that lacks any other, even one with a default."""
    released = json.loads(record.read_text())["toolbox"]
    required = [
        (algorithm.name(), parameter.name())
        for algorithm in algorithms()
        for parameter in algorithm.parameterDefinitions()
        if algorithm.name() in released
        and parameter.name() not in released[algorithm.name()]["parameters"]
        and not parameter.flags() & parameter.Flag.FlagOptional
    ]
    assert required == []
