PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint schemas chaos plant bench

demo: $(VENV)/installed
	@$(BIN)/gridrelief demo

test: $(VENV)/installed-dev
	$(BIN)/pytest -n 3 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: $(VENV)/installed-dev
	$(BIN)/python -m gridrelief.schemas schemas

chaos: $(VENV)/installed-dev
	$(BIN)/python -m tests.chaos

plant: $(VENV)/installed-dev
	$(BIN)/python -m tests.plant

bench: $(VENV)/installed-dev
	$(BIN)/python -m tests.benchmarks.model
	$(BIN)/python -m tests.benchmarks.services
	$(BIN)/python -m tests.benchmarks.replay

$(VENV)/installed: pyproject.toml constraints.txt
	@echo "Installing into $(VENV); this takes a minute the first time."
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(PIP) -e .
	@touch $@

$(VENV)/installed-dev: $(VENV)/installed
	@$(PIP) -e '.[dev]'
	@touch $@
