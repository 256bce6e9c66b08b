PYTHON ?= python3
BIN := .venv/bin
# The extra whose CuPy fits this computer's GPU and driver.
CUPY := $(or $(shell $(PYTHON) -I kernels/dapsim_kernels/which_cupy.py),no-gpu)
# Some of each layer, with no reproductions, clusters or browser.
QUICK := tests/test_public_names.py tests/kernels/test_screen.py tests/cli/test_commands.py tests/problems \
	$(addprefix tests/dap/test_,machine.py functions.py fuse.py repeat.py outside.py examples.py) \
	$(addprefix tests/graph/test_,hidden_branches.py) \
	$(addprefix tests/run/test_,budget.py resuming.py) \
	$(addprefix tests/methods/test_,everyday.py habits.py price.py covering.py) \
	$(addprefix tests/teach/test_,bit_serial.py submissions.py) tests/cuda/test_host.py

.PHONY: reproduce test quick lowest lint benchmarks system-packages

reproduce: .venv/with-plot
	$(BIN)/dapsim reproduce all

test: system-packages .venv/with-dev .venv/cupy-$(CUPY)
	$(BIN)/pytest -n auto --dist worksteal

quick: .venv/with-dev
	$(BIN)/pytest -n auto --dist worksteal $(QUICK)

# Each dependency at the lowest version that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv .venv/lowest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml > .venv/lowest/pins.txt
	.venv/lowest/bin/pip install --quiet --requirement .venv/lowest/pins.txt .
	.venv/lowest/bin/python -I tests/smoke.py

system-packages:
	@.ci/system-packages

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

# Two CuPy packages overwrite each other's files, so any other goes first.
.venv/cupy-%: pyproject.toml | .venv/with-dev
	rm -f .venv/cupy-*
	if $(BIN)/pip show --quiet --quiet cupy-cuda$(if $(filter cuda12,$*),13,12)x; then \
		$(BIN)/pip uninstall --quiet --quiet --yes cupy-cuda12x cupy-cuda13x; fi
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
