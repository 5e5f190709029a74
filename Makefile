PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test thorough lint reference benchmark package

demo: .venv/has-runtime
	@$(BIN)/jaxrisk demo

test: .venv/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

thorough: .venv/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile -m thorough

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: .venv/has-reference
	$(BIN)/python scripts/build_reference.py build/reference

benchmark: .venv/has-benchmark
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
	$(PYTHON) -m venv .venv

.venv/has-runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
