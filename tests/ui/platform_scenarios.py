"""Scenarios for the real QGIS window."""

from hyperbayes.tests.ui.scenarios import reload_plugin


async def diagnose_without_the_dialog_class(desk):
    from qgis import gui

    for name in ("QgsProcessingAlgorithmDialogBase", "QgsProcessingAlgorithmWidgetBase"):
        vars(gui).pop(name, None)
    await reload_plugin(desk)
    desk.plugin.about.trigger()
    dialog = await desk.dialog("QDialog")
    await desk.until(lambda: "Self-test" in dialog.text.toPlainText())
    await desk.click(dialog.copy)
    desk.screenshot(desk.folder / "diagnostics.png", dialog)
    copied = desk.application.clipboard().text()
    dialog.close()
    return copied
