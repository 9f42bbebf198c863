"""Runs a scenario in the real QGIS window under Xvfb, with real mouse and key events.

A scenario is a module-level `async def scenario(desk)`. It runs on QGIS's GUI thread, and the
event loop goes on, also under modal dialogs, whenever it awaits. What it returns comes back as
JSON. It fails on any exception in it or in a slot, and if QGIS crashes, even on the way out.

A wrapper of a Qt object keeps its Python children alive, which would hide faults that users meet.
So the desktop holds none, and garbage is collected before each click, move or key.
"""

import faulthandler
import gc
import inspect
import json
import os
import runpy
import shutil
import signal
import subprocess
import sys
import time
import traceback
import types
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SCREEN = (1366, 768)
SCALE = float(os.environ.get("QT_SCALE_FACTOR", 1))  # The screen's pixels to one of Qt's.
XVFB = ["xvfb-run", "-a", "-s", f"-screen 0 {SCREEN[0] * SCALE:.0f}x{SCREEN[1] * SCALE:.0f}x24"]
AVAILABLE = all(map(shutil.which, ("qgis", "xvfb-run", "xdotool")))

_SETTINGS = """\
[PythonPlugins]
{enabled}
processing=true
[UI]
UITheme={theme}
[qgis]
checkVersion=false
showTips=false
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
askToSaveMemoryLayers=false
plugin_installer\\checkOnStart=false
news-feed\\items\\httpsfeedqgisorg\\disabled=true
[fonts]
downloadMissingFonts=false
[plugins]
automatically-check-for-updates=false
"""


def make_profile(folder, enabled, theme="default"):
    """A fresh profile that stays off the network. Returns its empty folder of plugins."""
    profile = folder / "profiles" / "default"
    (profile / "QGIS").mkdir(parents=True)
    settings = _SETTINGS.format(theme=theme, enabled="hyperbayes=true" if enabled else "")
    for version in (3, 4):
        (profile / "QGIS" / f"QGIS{version}.ini").write_text(settings)
    (profile / "python" / "plugins").mkdir(parents=True)
    return profile / "python" / "plugins"


def qgis_command(folder):
    """The command and the environment that start QGIS on the profile in `folder`."""
    # QGIS's Python takes its packages from the first python3 on the path.
    environment = {**os.environ, "QT_QPA_PLATFORM": "xcb", "PATH": os.defpath}
    environment["QT_ENABLE_HIGHDPI_SCALING"] = "0"  # Some builds scale by Xvfb's 100 dpi.
    for name in ("QGIS_CUSTOM_CONFIG_PATH", "PYTHONDONTWRITEBYTECODE"):
        environment.pop(name, None)
    return ["qgis", "--nologo", "--noversioncheck", "--profiles-path", str(folder)], environment


def run_logged(command, folder, timeout, environment=None):
    """The exit code and the output of a command. Nothing that it starts outlasts it."""
    log = folder / "qgis.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            command, env=environment, stdout=output, stderr=output, start_new_session=True
        )
        try:
            return process.wait(timeout), log.read_text()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)


def run_in_qgis(scenario, folder, theme="default", linked=True, timeout=1200, **arguments):
    """Start QGIS on a scratch profile in `folder`, and return `scenario(desk, **arguments)`.

    Unless `linked`, the profile starts without the plugin.
    """
    folder = Path(folder)
    plugins = make_profile(folder, linked, theme)
    if linked:
        (plugins / "hyperbayes").symlink_to(ROOT)
    order = [inspect.getfile(scenario), scenario.__name__, str(folder), arguments]
    script = folder / "start.py"
    script.write_text(f"import runpy\nrunpy.run_path({__file__!r})['play'](*{order!r})\n")
    command, environment = qgis_command(folder)
    code, log = run_logged([*XVFB, *command, "--code", str(script)], folder, timeout, environment)
    outcome = folder / "outcome.json"
    ended = json.loads(outcome.read_text()) if outcome.exists() else {"error": "No outcome."}
    if code or "error" in ended:
        raise AssertionError(f"{ended.get('error')}\nExit code {code}.\n{log[:8000]}")
    return ended["result"]


def play(file, name, folder, arguments):
    """Inside QGIS: step the scenario on a timer, write its outcome, and quit."""
    from qgis.PyQt.QtCore import QTimer
    from qgis.utils import iface

    faulthandler.enable(2)
    desk, errors = Desktop(iface, Path(folder)), []
    sys.excepthook = lambda *error: errors.append("".join(traceback.format_exception(*error)))

    async def whole():
        await desk.arrange()
        return await runpy.run_path(file)[name](desk, **arguments)

    def step(steps):
        faulthandler.dump_traceback_later(desk.patience, file=2, exit=True)  # If QGIS hangs.
        try:
            if errors:
                steps.throw(AssertionError(f"A slot failed:\n{errors[0]}"))
            steps.send(None)
        except StopIteration as end:
            (desk.folder / "outcome.json").write_text(json.dumps({"result": end.value}))
            desk.quit()
        except BaseException:
            (desk.folder / "outcome.json").write_text(json.dumps({"error": traceback.format_exc()}))
            desk.screenshot(desk.folder / "failure.png")
            os._exit(1)
        else:
            QTimer.singleShot(10, lambda: step(steps))

    QTimer.singleShot(0, lambda: step(whole()))


@types.coroutine
def _turn():
    yield


class Desktop:
    patience = float(
        os.environ.get("HYPERBAYES_PATIENCE", 300)
    )  # Seconds for any one condition: a loaded machine may have kernels to compile.
    collects_garbage = True  # Off where the stalls of the GUI thread are measured.

    def __init__(self, iface, folder):
        self.iface, self.folder = iface, folder

    @property
    def window(self):
        return self.iface.mainWindow()

    @property
    def canvas(self):
        return self.iface.mapCanvas()

    @property
    def application(self):
        from qgis.core import QgsApplication

        return QgsApplication.instance()

    @property
    def project(self):
        from qgis.core import QgsProject

        return QgsProject.instance()

    @property
    def plugin(self):
        from qgis.utils import plugins

        return plugins.get("hyperbayes")

    async def arrange(self):
        from qgis.PyQt.QtWidgets import QDockWidget

        self.window.findChild(QDockWidget, "Browser").hide()
        self.window.setGeometry(0, 0, *SCREEN)
        await self._focus()

    async def until(self, condition):
        """Wait until `condition()` is true, and return its value."""
        deadline = time.monotonic() + self.patience
        while not (value := condition()):
            if time.monotonic() > deadline:
                raise TimeoutError(f"Waited {self.patience} s in vain.")
            await _turn()
        return value

    async def settle(self):
        """Wait until neither the map, a task nor the dock has been at work for some turns."""
        for _ in range(12):
            await _turn()
            if not self._idle():
                await self.until(self._idle)
                return await self.settle()

    async def open_dock(self):
        """Open the dock, or bring its tab to the front."""
        if not self.plugin.action.isChecked():
            await self.click(self.iface.pluginToolBar().widgetForAction(self.plugin.action))
        await self.until(lambda: self.plugin.dock and self.plugin.dock.isUserVisible())
        await self.settle()
        return self.plugin.dock

    async def click(self, widget, place=None, button=1, times=1):
        await self.until(lambda: widget.isVisible() and widget.isEnabled())
        await self.hover(widget, place, collects=False)  # The click collects.
        await self.send("click", "--repeat", times, "--delay", 1, button)

    async def hover(self, widget, place=None, collects=True):
        point = widget.mapToGlobal(widget.rect().center() if place is None else place) * SCALE
        await self.send("mousemove", point.x(), point.y(), collects=collects)

    async def click_tab(self, tabs, index):
        await self.click(tabs.tabBar(), tabs.tabBar().tabRect(index).center())
        await self.until(lambda: tabs.currentIndex() == index)

    async def click_cell(self, table, row, column=1, times=1):
        cell = table.visualRect(table.model().index(row, column))
        await self.click(table.viewport(), cell.center(), times=times)

    def on_map(self, x, y):
        """The place on the canvas of a point in its CRS."""
        from qgis.core import QgsPointXY

        return (
            self.canvas.getCoordinateTransform().transform(QgsPointXY(x, y)).toQPointF().toPoint()
        )

    def colour_on_map(self, x, y):
        return self.canvas.viewport().grab().toImage().pixelColor(self.on_map(x, y) * SCALE)

    async def click_map(self, x, y, button=1):
        await self.click(self.canvas.viewport(), self.on_map(x, y), button)

    async def draw(self, corners):
        """Click the corners of a polygon on the map, and end it with a right click."""
        for corner in corners:
            await self.click_map(*corner)
        await self.click_map(*corners[-1], button=3)

    async def drag(self, points):
        """Trace points on the map with the left button down."""
        await self.hover(self.canvas.viewport(), self.on_map(*points[0]))
        await self.send("mousedown", 1)
        for point in points[1:]:
            await self.hover(self.canvas.viewport(), self.on_map(*point))
        await self.send("mouseup", 1)

    async def drag_in(self, widget, start, stop):
        await self.hover(widget, start)
        await self.send("mousedown", 1)
        await self.hover(widget, stop)
        await self.send("mouseup", 1)

    async def answer(self, text):
        """Type into the input dialog that is opening."""
        dialog = await self.dialog("QInputDialog")
        await self.keys("ctrl+a")
        await self.type(text)
        await self.keys("Return")
        await self.until(lambda: self.application.activeModalWidget() is not dialog)

    async def choose(self, box, text):
        """Pick the entry of a combo box that starts with `text`."""
        index = next(i for i in range(box.count()) if box.itemText(i).startswith(text))
        await self.click(box)
        await self.until(box.view().isVisible)
        box.view().scrollTo(box.model().index(index, 0))
        await self.hover(
            box.view().viewport(), box.view().visualRect(box.model().index(index, 0)).center()
        )
        await self.send("key", "Return")
        await self.until(lambda: box.currentIndex() == index)

    async def choose_file(self, file):
        """Answer the file dialog that is opening."""
        dialog = await self.dialog("QFileDialog")
        await self.keys("ctrl+a")
        await self.type(file)
        await self.keys("Return")
        await self.until(lambda: self.application.activeModalWidget() is not dialog)

    async def choose_in_menu(self, text):
        menu = await self.dialog("QMenu")
        action = next(action for action in menu.actions() if text in action.text())
        await self.click(menu, menu.actionGeometry(action).center())

    async def run_dialog(self, dialog):
        """Press Run in a Processing dialog, close it when done, and return the results."""
        from qgis.PyQt.QtWidgets import QDialogButtonBox

        buttons, ended = dialog.buttonBox(), []
        dialog.algorithmFinished.connect(lambda *outcome: ended.append(outcome))
        await self.click(buttons.button(QDialogButtonBox.StandardButton.Ok))
        [(succeeded, results)] = await self.until(lambda: ended)
        assert succeeded, "The algorithm failed."
        await self.click(buttons.button(QDialogButtonBox.StandardButton.Close))
        await self.settle()
        return results

    async def keys(self, *names):
        await self._focus()
        await self.send("key", *names)

    async def type(self, text):
        await self._focus()
        await self.send("type", text)

    async def send(self, *words, collects=True):
        """Run xdotool, and let Qt take in what it sent."""
        from qgis.PyQt.QtGui import QCursor

        if collects and self.collects_garbage:
            gc.collect()
        process = subprocess.Popen(["xdotool", *map(str, words)])
        await self.until(lambda: process.poll() is not None)
        assert process.returncode == 0
        QCursor.pos()  # The server answers only after it has sent the earlier events.
        await _turn()
        await _turn()

    async def dialog(self, kind):
        """The visible window of a Qt class, once there is one."""

        def visible():
            windows = self.application.topLevelWidgets()
            return [w for w in windows if w.inherits(kind) and w.isVisible()]

        await self.until(lambda: bool(visible()))
        if self.collects_garbage:
            gc.collect()  # Before the scenario has a reference to it.
        found = visible()
        await self.until(lambda: found[0].windowHandle().isExposed())
        return found[0]

    def screenshot(self, file, widget=None):
        """The whole screen, or the part under a widget."""
        from qgis.PyQt.QtCore import QPoint, QRect

        picture = self.application.primaryScreen().grabWindow(0)
        if widget is not None:
            corner = widget.mapToGlobal(QPoint()) * SCALE
            picture = picture.copy(QRect(corner, widget.size() * SCALE))
        picture.save(str(file))

    def quit(self):
        for layer in self.project.mapLayers().values():
            if layer.isEditable():
                layer.rollBack()
        self.project.setDirty(False)
        self.iface.actionExit().trigger()

    def _idle(self):
        dock = self.plugin and self.plugin.dock
        working = self.canvas.isDrawing() or self.application.taskManager().countActiveTasks()
        return not working and not (dock and dock.session.busy)

    async def _focus(self):
        """No window manager is there to hand the keyboard on."""

        def focused():
            window = self.application.activeModalWidget() or self.window
            return window.isActiveWindow() or window.activateWindow()

        await self.until(focused)
