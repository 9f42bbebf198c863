"""Uses a QGIS that runs no script: reads its screen as a screen reader does, and clicks and types.

Nothing here lives inside QGIS, so nothing keeps an object alive that a user's QGIS would drop.
A walk is a module-level `walk(user)`. It runs in a process of its own, on a private display and
accessibility bus.
"""

import inspect
import os
import runpy
import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path

from hyperbayes.tests.support.desktop import SCREEN, XVFB, make_profile, qgis_command, run_logged

AVAILABLE = all(map(shutil.which, ("qgis", "xvfb-run", "xdotool", "openbox", "dbus-run-session")))


def walk_in_plain_qgis(walk, archive, folder, timeout=1500):
    """Unpack the plugin's ZIP into a fresh profile in `folder`, and run `walk` on that QGIS."""
    folder = Path(folder)
    zipfile.ZipFile(archive).extractall(make_profile(folder, enabled=True))
    order = [sys.executable, __file__, inspect.getfile(walk), walk.__name__, str(folder)]
    code, log = run_logged([*XVFB, "dbus-run-session", *order], folder, timeout)
    assert code == 0, f"{log[-3000:]}\nThe last screen is in {folder / 'failure.png'}."


class User:
    """Controls are found by their accessible name, which is their label or else their tooltip."""

    # Seconds for any one condition: a loaded machine may have kernels to compile.
    patience = float(os.environ.get("HYPERBAYES_PATIENCE", 300))

    def __init__(self, folder):
        self.folder = folder

    def until(self, condition, what="a condition"):
        deadline = time.monotonic() + self.patience
        while not (value := condition()):
            if time.monotonic() > deadline:
                raise TimeoutError(f"Waited {self.patience} s in vain for {what}.")
            time.sleep(0.2)
        return value

    def controls(self, window=""):
        """All that is on the screen in the windows whose title holds `window`."""
        import pyatspi
        from gi.repository import GLib

        def below(node):
            try:
                if node is not None and node.getState().contains(pyatspi.STATE_SHOWING):
                    yield node
                    for child in node:
                        yield from below(child)
            except (GLib.Error, IndexError):  # It closed while it was read.
                return

        for application in filter(None, pyatspi.Registry.getDesktop(0)):
            application.setCacheMask(pyatspi.cache.NONE)
            for top in filter(None, application):
                if window.casefold() in top.name.casefold():
                    yield from below(top)

    def look_for(self, name, role="", window=""):
        """The enabled control whose name starts with `name`, or None."""
        import pyatspi
        from gi.repository import GLib

        role = role.removeprefix("push ")  # Newer AT-SPI calls a push button a button.
        try:
            for node in self.controls(window):
                if node.name.startswith(name) and role in node.getRoleName():
                    usable = node.getState().contains(pyatspi.STATE_ENABLED) or "cell" in role
                    if usable:
                        return node
        except GLib.Error:  # QGIS is too busy to answer.
            pass
        return None

    def find(self, name, role="", window=""):
        return self.until(lambda: self.look_for(name, role, window), f"'{name}'")

    def box(self, control):
        """Left, top, width and height on the screen."""
        return tuple(control.queryComponent().getExtents(0))

    def click(self, name, role="button", window=""):
        left, top, width, height = self.box(self.find(name, role, window))
        self.click_at(left + width / 2, top + height / 2)

    def click_at(self, x, y, button=1):
        self.send("mousemove", round(x), round(y), "sleep", 0.1, "click", button, "sleep", 0.3)

    def keys(self, *names):
        self.send("key", *names, "sleep", 0.2)

    def type(self, text):
        self.send("type", "--delay", 5, text)

    def send(self, *words):
        subprocess.run(["xdotool", *map(str, words)], check=True)

    def run_dialog(self, title):
        """Press Run in a Processing dialog, and Close once it has finished."""
        self._press_run(title)
        self.until(lambda: self._says(title, "finished"), f"the end of '{title}'")
        log = self._says(title, "finished")
        assert "not correctly generated" not in log and "failed" not in log, log
        self.click("Close", window=title)
        self.until(lambda: not any(self.controls(title)), f"'{title}' to close")

    def _press_run(self, title):
        def button():
            return next((c for c in self.controls(title) if c.name == "Run"), None)

        left, top, width, height = self.box(self.until(button, "Run"))
        self.click_at(left + width / 2, top + height / 2)

    def _says(self, window, words):
        texts = (c for c in self.controls(window) if "Text" in c.get_interfaces())
        return next((t for t in (c.queryText().getText(0, -1) for c in texts) if words in t), "")

    def output(self, name):
        """The newest temporary output of Processing with this file name."""
        files = self.until(lambda: list(self.folder.glob(f"tmp/processing_*/*/{name}")), name)
        return max(files, key=lambda file: file.stat().st_mtime)

    def screenshot(self, file):
        from PIL import ImageGrab

        ImageGrab.grab(xdisplay=os.environ["DISPLAY"]).save(file)


def start_qgis(folder):
    """The window manager and QGIS, with its window over the whole screen."""
    (folder / "tmp").mkdir(exist_ok=True)
    command, environment = qgis_command(folder)
    environment.update(QT_LINUX_ACCESSIBILITY_ALWAYS_ON="1", TMPDIR=str(folder / "tmp"))
    environment.pop("PYTHONPATH", None)
    processes = [subprocess.Popen(["openbox"]), subprocess.Popen(command, env=environment)]
    user = User(folder)

    def fill_the_screen():
        """QGIS sets its own size late in its start, so once may not be enough."""
        window = ("search", "--onlyvisible", "--name", "Project .* QGIS")
        user.send(*window, "windowmove", 0, 0, "windowsize", SCREEN[0], SCREEN[1] - 25, "sleep", 1)
        return user.box(user.find("", "menu bar"))[2] == SCREEN[0]

    user.find("Raster", "menu")
    user.until(fill_the_screen, "a full screen")
    return user, processes


def _main(file, name, folder):
    processes, user = [], User(Path(folder))
    try:
        user, processes = start_qgis(Path(folder))
        runpy.run_path(file)[name](user)
        assert processes[1].poll() is None, "QGIS has crashed."
    except BaseException:
        user.screenshot(user.folder / "failure.png")
        raise
    finally:
        for process in processes:
            process.kill()


if __name__ == "__main__":
    _main(*sys.argv[1:])
