PYTHON ?= python3
BIN := .venv/bin
PACKAGES := cli collector compute config dashboards service simulator storage
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt $(PIP_FLAGS)

.PHONY: demo test lint types layers as-installed bench soak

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
