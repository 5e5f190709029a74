PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test thorough lint reference benchmark package

demo: $(VENV)/has-runtime
	@$(BIN)/jaxrisk demo

test: $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

thorough: $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile -m thorough

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: $(VENV)/has-reference
	$(BIN)/python scripts/build_reference.py build/reference

benchmark: $(VENV)/has-benchmark
	$(BIN)/python -m benchmarks.summary
	$(BIN)/python -m benchmarks.revaluation
	$(BIN)/python -m benchmarks.screening
	$(BIN)/python -m benchmarks.pricing
	$(BIN)/python -m benchmarks.american
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.optimize

package:
	PYTHON=$(PYTHON) scripts/check_package.sh

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
