"""Icons, compiled from resources.qrc."""

from qgis.PyQt.QtGui import QIcon

from ... import resources_rc  # noqa: F401  Importing it registers the icons.


def icon(name: str) -> QIcon:
    return QIcon(f":/plugins/hyperbayes/icons/{name}.svg")
