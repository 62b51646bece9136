PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test check bench oldest newest wheels

demo: $(VENV)/.product
	$(BIN)/simserver demo $(ARGS)

test: $(VENV)/.development
	$(BIN)/python -m pytest -n auto --maxprocesses 4 $(ARGS)

check: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	for project in $(wildcard tests/clients/web/lint); do \
	    cd $$project && npm install --no-package-lock --no-audit --no-fund && npm run check; \
	done

bench: $(VENV)/.development
	$(BIN)/python -m benchmarks $(ARGS)

oldest: $(VENV)/.development
	UV=$(BIN)/uv .ci/oldest $(ARGS)

newest: $(VENV)/.development
	UV=$(BIN)/uv .ci/newest

wheels: $(VENV)/.development
	$(BIN)/python .ci/wheels.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10) and "This needs Python 3.10 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; echo "On Debian and Ubuntu, install python3-venv first."; exit 1; }

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.development: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.product
