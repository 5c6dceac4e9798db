# `make lab` opens the course and `make test` checks everything. Both first install what they need into .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
EXTRAS := .venv/.extras
BENCH := build/bench
PYTEST := PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m pytest -n 2 --dist loadfile

.PHONY: lab test test-slow test-all notebooks figures site bench

lab: $(INSTALLED)
	$(BIN)/python -m qtheory lab $(LAB_OPTIONS)

test: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(PYTEST)

test-slow: $(EXTRAS)
	$(PYTEST) -m slow tests

test-all: test test-slow

notebooks: $(INSTALLED)
	$(BIN)/python tools/refresh_notebooks.py $(or $(CHAPTERS),notebooks/*.ipynb)

figures: $(INSTALLED)
	$(BIN)/python -m qtheory reproduce all --full --out figures

site: $(EXTRAS)
	$(BIN)/python tools/build_site.py
	@echo "Open build/site/index.html"

bench: $(BENCH)/.installed
	$(BENCH)/bin/python benchmarks/peers.py
	$(BENCH)/bin/python benchmarks/solvers.py
	$(BENCH)/bin/python benchmarks/sliders.py
	$(BENCH)/bin/python benchmarks/traces.py read

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qtheory needs Python 3.11 or newer: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@

$(EXTRAS): $(INSTALLED)
	$(BIN)/python -m pip install --quiet --editable ".[test,cluster,docs]"
	touch $@

# The peers hold some packages back, so they get an environment of their own.
$(BENCH)/.installed: pyproject.toml
	$(PYTHON) -m venv $(BENCH)
	$(BENCH)/bin/python -m pip install --quiet --editable ".[bench]"
	touch $@
