import re

import pytest

from hyperbayes.scripts.qgis_process import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_every_link_leads_to_a_file_and_every_page_is_linked():
    targets = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    }
    assert not [target for target in targets if not target.exists()]
    assert not set(PAGES[1:]) - targets


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    assert names["mean"].ravel() == pytest.approx([0.2, 0.8], abs=0.05)
    assert names["hb"].assess_accuracy("again.tif", "truth.tif").overall_accuracy > 0.95
