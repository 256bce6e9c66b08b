PYTHON ?= python3
BIN := .venv/bin

.PHONY: reproduce test lint benchmarks

reproduce: .venv/with-plot
	$(BIN)/dapsim reproduce all

test: .venv/with-dev
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/with-bench
	set -e; for script in benchmarks/[a-z]*.py; do $(BIN)/python $$script; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
