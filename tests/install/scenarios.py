"""Scenarios for the real QGIS window. They run in QGIS's own Python, which has no pytest."""

import sys


async def install_and_classify(desk, archive, job):
    import processing
    import pyplugin_installer
    from qgis import utils

    assert "hyperbayes" not in utils.available_plugins
    pyplugin_installer.instance().installFromZipFile(archive)
    processing.run("hyperbayes:classify", {**job, "CLASS_FIELD": "class_id"})
    return sys.modules["hyperbayes.core.workflows.classification.mapping"].__file__


async def consent_and_unmix(desk, job):
    import processing

    from hyperbayes.core.runtime.dependencies import private_folder

    await desk.click(desk.iface.pluginToolBar().widgetForAction(desk.plugin.action))
    box = await desk.dialog("QMessageBox")
    assert not private_folder().exists(), "nothing is installed without consent"
    await desk.click(next(button for button in box.buttons() if "Install" in button.text()))
    await desk.until(lambda: "numba" in sys.modules)
    await desk.settle()
    processing.run("hyperbayes:unmix", job)
    files = {name: sys.modules[name].__file__ for name in ("numba", "numpy", "scipy")}
    return files, [entry.name for entry in private_folder().iterdir()]
