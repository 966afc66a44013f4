# Each target sets up all that it needs. Choose an interpreter with PYTHON= and VENV=.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-slow lint manual check-windows

demo: $(VENV)/.base
	$(BIN)/pollenclim demo --force

test: $(VENV)/.extras
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal -m "not slow" $(TESTS)

test-slow: $(VENV)/.extras
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal -m slow $(TESTS)

lint: $(VENV)/.extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

manual: $(VENV)/.extras
	$(BIN)/mkdocs build

check-windows:
	.ci/check-windows

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.extras: $(VENV)/.base
	$(BIN)/pip install --quiet --editable ".[test,lint,manual]"
	touch $@
