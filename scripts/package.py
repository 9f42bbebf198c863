"""Builds the plugin ZIP for plugins.qgis.org, and the wheel, in dist/ or the folder given."""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
import zipfile
from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHIPPED = (
    *("LICENSE", "README.md", "metadata.txt", "resources.qrc"),
    *("__init__.py", "plugin.py", "resources_rc.py"),
    *("algorithms/**/*.py", "core/**/*.py", "ui/**/*.py", "icons/*.svg", "models/*.model3"),
    *("docs/**/*.md", "docs/**/*.png"),
)
PUBLISHER_FIELDS = ("author", "email", "repository", "tracker", "homepage")
MAX_ZIP_BYTES = 25_000_000


def shipped_files() -> list[Path]:
    return sorted(file.relative_to(ROOT) for pattern in SHIPPED for file in ROOT.glob(pattern))


def metadata() -> dict[str, str]:
    parser = ConfigParser(interpolation=None)
    parser.read(ROOT / "metadata.txt", encoding="utf-8")
    return dict(parser["general"])


def build_zip(folder: Path) -> Path:
    path = folder / f"hyperbayes-{metadata()['version']}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for file in shipped_files():
            # A fixed date and mode make the ZIP reproducible, with nothing executable in it.
            member = zipfile.ZipInfo(f"hyperbayes/{file.as_posix()}")
            member.external_attr = 0o100644 << 16
            archive.writestr(member, (ROOT / file).read_bytes(), zipfile.ZIP_DEFLATED)
    if path.stat().st_size > MAX_ZIP_BYTES:
        raise SystemExit(f"{path} is over the 25 MB that plugins.qgis.org accepts.")
    return path


def build_wheel(folder: Path) -> Path:
    """Built from a copy, so that setuptools leaves nothing in the checkout."""
    with tempfile.TemporaryDirectory() as scratch:
        for file in [*shipped_files(), Path("pyproject.toml")]:
            (scratch / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / file, scratch / file)
        command = ["pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", str(folder), scratch]
        subprocess.run([sys.executable, "-m", *command], check=True)
    return folder / f"hyperbayes-{metadata()['version']}-py3-none-any.whl"


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"
    folder.mkdir(parents=True, exist_ok=True)
    for build in (build_zip, build_wheel):
        print(f"Built {build(folder)}")
    if empty := [field for field in PUBLISHER_FIELDS if not metadata().get(field)]:
        print(f"Before publishing, fill in these fields of metadata.txt: {', '.join(empty)}.")


if __name__ == "__main__":
    main()
