VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/ready
# The tests start Python many times, which would compile the package anew each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test test-slow test-newest test-qgis344 test-wine test-arm tour
.PHONY: lint bench accuracy package reference resources

setup: $(READY)

$(READY): scripts/setup.sh scripts/requirements-dev.txt
	bash scripts/setup.sh $(VENV)

demo: $(READY)
	$(BIN)/python -m hyperbayes.scripts.demo

# Three processes fill two cores, since the desktop's tests often wait. OpenBLAS's idle threads
# would spin on those cores.
test: $(READY)
	OPENBLAS_THREAD_TIMEOUT=4 $(BIN)/pytest -q -n 3 --dist worksteal $(TESTS)

test-slow: $(READY)
	$(BIN)/pytest -q -m slow

# The core on the newest numpy and numba. GDAL's bindings need the system's major version of numpy,
# so this is for Debian 13.
test-newest:
	bash scripts/setup.sh $(VENV)-newest
	$(VENV)-newest/bin/pip install --quiet --upgrade numpy scipy numba matplotlib scikit-learn
	$(VENV)-newest/bin/pip list --local | grep -E '^(numpy|numba) '
	$(VENV)-newest/bin/pytest -q tests/core

# Other systems. Each builds its own under /var/tmp on first use, and needs root.
CHROOT := scripts/platforms/chroot.sh
PYTEST := -m pytest -q -m 'not slow' -p no:cacheprovider

test-qgis344: TESTS ?= tests/algorithms tests/compatibility tests/ui
test-qgis344:
	$(CHROOT) forky make VENV=/opt/venv test TESTS='$(TESTS)'

test-wine: TESTS ?= tests/platforms tests/core/io tests/core/workflows/test_cleaning.py
test-wine: tour
	$(CHROOT) sid scripts/platforms/wine.sh $(PYTEST) $(TESTS)

test-arm: TESTS ?= tests/platforms tests/core/runtime/test_lanes.py tests/core/runtime/test_panels.py
test-arm: tour
	$(CHROOT) forky scripts/platforms/arm.sh $(PYTEST) $(TESTS)

# What every algorithm gives on this system, for the others to agree with.
tour: $(READY)
	$(BIN)/python -m hyperbayes.tests.support.tour build/tour

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=$(abspath $(VENV))/plugins $(BIN)/mypy -p hyperbayes
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m hyperbayes.scripts.check_qt6 $(VENV)/qt6/PyQt6

bench: $(READY)
	bash scripts/setup.sh $(VENV) --peers
	$(BIN)/python -m hyperbayes.benchmarks.speed $(PARTS)

accuracy: $(READY)
	for file in benchmarks/accuracy/*.py; do \
		$(BIN)/python -m hyperbayes.benchmarks.accuracy.$$(basename $$file .py) || exit 1; done

package: $(READY)
	$(BIN)/python -m hyperbayes.scripts.package

reference: $(READY)
	$(BIN)/python -m hyperbayes.scripts.reference

# Qt6 has no resource compiler, so the compiled module is committed and imports through qgis.PyQt.
resources: $(READY)
	pyrcc5 resources.qrc | sed 's/^from PyQt5 /from qgis.PyQt /' > resources_rc.py
