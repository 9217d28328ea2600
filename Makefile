PYTHON ?= python3
BIN := .venv/bin
GKQ := $(BIN)/gkq

.PHONY: run test lint clean

run: .venv/.has-core
	$(GKQ) weights -n 20 -l 1

test: .venv/.has-test
	$(BIN)/pytest -q -n auto

lint: .venv/.has-test .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf .venv dist .*_cache .hypothesis

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	@touch $@
