PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint docs benchmark

demo: .venv/.base
	$(BIN)/estim fit experiments/demo/run.toml --out demo.zarr

test: .venv/.test
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

test-slow: .venv/.test
	$(BIN)/python -m pytest -q -n 2 --dist loadfile experiments/checks

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: .venv/.docs
	$(BIN)/sphinx-build -q -E -W -c docs . site
	@echo "Open site/index.html"

benchmark: .venv/.benchmark
	$(BIN)/python experiments/benchmarks/likelihood.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
