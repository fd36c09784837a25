PYTHON ?= python3
BIN := .venv/bin
FLOORS := build/floors
PACKAGES := cli collector compute config dashboards service simulator storage
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt $(PIP_FLAGS)

.PHONY: demo test lint types layers as-installed floors bench soak

demo: .venv/installed
	@$(BIN)/gasledger demo $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest -n 4 --dist worksteal $(ARGS)

lint: .venv/installed-dev types layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: .venv/installed-dev as-installed
	cd build/lint && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p gasledger

layers: .venv/installed-dev as-installed
	cd build/lint && ../../$(BIN)/lint-imports --no-cache --no-logo ../../.importlinter

# The linters cannot follow setuptools' package-dir, so they get a folder laid out as installed.
as-installed:
	@rm -rf build/lint/gasledger && mkdir -p build/lint/gasledger
	@for p in api/*.py $(PACKAGES); do ln -s ../../../$$p build/lint/gasledger/; done

# Every dependency at the oldest version that pyproject.toml allows, and whatever pip then picks
# for the rest. setuptools goes, as it is missing from a venv since Python 3.12.
floors:
	$(PYTHON) -m venv --clear $(FLOORS)
	$(PYTHON) tests/floors.py >$(FLOORS)/pins.txt
	$(FLOORS)/bin/pip install --quiet -c $(FLOORS)/pins.txt $(PIP_FLAGS) -e '.[dev]'
	$(FLOORS)/bin/pip uninstall --quiet --yes setuptools
	$(FLOORS)/bin/gasledger demo --dir $(FLOORS)/demo-site --duration 20s --port 0
	$(FLOORS)/bin/pytest -n 2 --dist worksteal $(ARGS)

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

soak: .venv/installed-dev
	$(BIN)/python -m benchmarks.soak $(ARGS)

$(BIN)/python:
	@echo "Setting up .venv; the first time takes about a minute."
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/installed
