VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/ready

.PHONY: setup test test-slow lint resources

setup: $(READY)

$(READY): scripts/setup.sh scripts/requirements-dev.txt
	bash scripts/setup.sh $(VENV)

test: $(READY)
	$(BIN)/pytest -q

test-slow: $(READY)
	$(BIN)/pytest -q -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=$(abspath $(VENV))/plugins $(BIN)/mypy -p hyperbayes
	$(BIN)/lint-imports --no-cache

# Qt6 has no resource compiler, so the compiled module is committed and imports through qgis.PyQt.
resources: $(READY)
	pyrcc5 resources.qrc | sed 's/^from PyQt5 /from qgis.PyQt /' > resources_rc.py
