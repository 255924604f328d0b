# Each target does its own set-up, in .venv. All that it needs is Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv-minimums
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

# The tests start hundreds of Python processes, which should not each compile the modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo kernels test lint minimums constraints clean

demo: .venv/installed
	$(BIN)/metvigil demo

# The kernels are compiled first, so that the test processes do not each compile them.
kernels: .venv/installed-dev
	$(BIN)/python -c "from metvigil.monitor.warmup import compile_kernels; compile_kernels()"

# Tests of the service mostly wait, so four processes keep two cores busy. tests/conftest.py has the order.
test: kernels
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder --durations 15

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Starts the service on the oldest versions that pyproject.toml allows. They have wheels for Python 3.11 and 3.12.
minimums:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) scripts/minimum_versions.py > $(OLDEST)/requirements.txt
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--requirement $(OLDEST)/requirements.txt --editable . pytest
	NUMBA_CACHE_DIR="$(CURDIR)/$(OLDEST)/kernels" \
		$(OLDEST)/bin/pytest -q -p no:cacheprovider tests/operations/test_first_use.py

# Pins the newest versions that pyproject.toml allows, for every supported Python.
constraints: $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --extra apprise --universal --python-version 3.11 \
		--upgrade --no-annotate --custom-compile-command "make constraints" --quiet -o constraints.txt

clean:
	rm -rf .venv .venv-minimums .*_cache .hypothesis dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "This needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing metvigil into .venv"
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing metvigil and its test tools into .venv"
	$(INSTALL) $(PIP_FLAGS) --editable ".[dev,apprise]"
	@touch .venv/installed $@
