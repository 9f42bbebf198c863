"""What lets the plugin load on other systems, and tell us about them."""

import pytest

from hyperbayes.tests.support.desktop import AVAILABLE, run_in_qgis
from hyperbayes.tests.ui.platform_scenarios import diagnose_without_the_dialog_class

pytestmark = pytest.mark.skipif(not AVAILABLE, reason="needs qgis, xvfb-run and xdotool")


def test_it_loads_without_qgis_unstable_class_and_the_diagnostics_pass(tmp_path):
    copied = run_in_qgis(diagnose_without_the_dialog_class, tmp_path)
    findings = dict(line.split(": ", 1) for line in copied.splitlines())
    assert {"HyperBayes", "QGIS", "numpy", "gdal", "numba", "Kernel cache"} <= set(findings)
    assert "GFLOP/s" in findings["Matrix products"]
    assert findings["Self-test"].startswith("passed")
    assert "FAILED" not in copied
