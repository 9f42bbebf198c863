VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/ready

.PHONY: setup demo test test-slow test-newest lint bench accuracy package reference resources

setup: $(READY)

$(READY): scripts/setup.sh scripts/requirements-dev.txt
	bash scripts/setup.sh $(VENV)

demo: $(READY)
	$(BIN)/python -m hyperbayes.scripts.demo

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist worksteal $(TESTS)

test-slow: $(READY)
	$(BIN)/pytest -q -m slow

# The core on the newest numpy and numba. GDAL's bindings need the system's major version of numpy,
# so this is for Debian 13.
test-newest:
	bash scripts/setup.sh $(VENV)-newest
	$(VENV)-newest/bin/pip install --quiet --upgrade numpy scipy numba matplotlib scikit-learn
	$(VENV)-newest/bin/pip list --local | grep -E '^(numpy|numba) '
	$(VENV)-newest/bin/pytest -q tests/core

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=$(abspath $(VENV))/plugins $(BIN)/mypy -p hyperbayes
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m hyperbayes.scripts.check_qt6 $(VENV)/qt6/PyQt6

bench: $(READY)
	bash scripts/setup.sh $(VENV) --peers
	$(BIN)/python -m hyperbayes.benchmarks.speed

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
