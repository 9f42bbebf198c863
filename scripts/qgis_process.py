"""Runs HyperBayes through QGIS's command-line program, in a scratch profile."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


class QgisProcess:
    """`home` holds the profile. `plugin` is linked into it, unless it is None."""

    def __init__(self, home: Path, plugin: Path | None = ROOT, **environment: str) -> None:
        self.profile = home / "profiles" / "default"
        self.plugins = self.profile / "python" / "plugins"
        self.plugins.mkdir(parents=True, exist_ok=True)
        if plugin is not None:
            (self.plugins / "hyperbayes").unlink(missing_ok=True)
            (self.plugins / "hyperbayes").symlink_to(plugin)
        self.environment = {
            **os.environ,
            # QGIS's Python finds its library through the first python3 on PATH.
            "PATH": os.defpath,
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(home),
            **environment,
        }

    def call(self, *arguments: str) -> str:
        # Debian 12's wrapper passes an option that the program rejects.
        program = shutil.which("qgis_process.bin") or "qgis_process"
        done = subprocess.run(
            [program, *arguments], env=self.environment, capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(f"qgis_process {' '.join(arguments)}\n{done.stdout}\n{done.stderr}")
        return done.stdout

    def enable(self, folder: str = "hyperbayes") -> QgisProcess:
        if f"* {folder}" not in self.call("plugins"):
            self.call("plugins", "enable", folder)
        return self

    def run(self, algorithm: str, **parameters: Any) -> dict[str, Any]:
        """The results of a HyperBayes algorithm. A list gives a parameter several values."""
        values = [
            f"{name}={item}"
            for name, value in parameters.items()
            for item in (value if isinstance(value, list) else [value])
        ]
        output = self.call("run", f"hyperbayes:{algorithm}", "--json", "--", *values)
        return dict(json.loads(output[output.index("{") :])["results"])
