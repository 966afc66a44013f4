# Each target sets up all that it needs. Choose an interpreter with PYTHON= and VENV=.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint

demo: $(VENV)/.base
	$(BIN)/pollenclim demo --force

test: $(VENV)/.extras
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto $(TESTS)

lint: $(VENV)/.extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.extras: $(VENV)/.base
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@
