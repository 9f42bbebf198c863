"""The dock's entry in the project. The plugin reads it before there is a dock."""

from __future__ import annotations

import json
from typing import Any

from qgis.core import QgsProject

_ENTRY = ("HyperBayes", "dock")


def read_state() -> dict[str, Any]:
    try:
        state = json.loads(QgsProject.instance().readEntry(*_ENTRY)[0])
    except ValueError:
        return {}
    return state if isinstance(state, dict) else {}


def write_state(state: dict[str, Any]) -> None:
    QgsProject.instance().writeEntry(*_ENTRY, json.dumps(state))
