# Each target first sets up .venv, which takes Python 3.11 or later and no C compiler.

PYTHON ?= $(if $(shell command -v python3.11),python3.11,python3)
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: help setup demo test test-arm lint bench fuzz

help:
	@echo 'make demo    run kleen on the samples in examples/'
	@echo 'make test    run the tests'
	@echo 'make test-arm  run the engines and the launcher on an emulated AArch64'
	@echo 'make lint    check style, types and the direction of imports'
	@echo 'make bench   time kleen beside other tools, e.g. ARGS="regex --size 50M"'
	@echo 'make fuzz    fuzz the spec parsers'
	@echo 'make setup   only set up $(VENV)'

# pip compiles what it installs, but not a checkout; and with PYTHONDONTWRITEBYTECODE, nor does Python.
setup: $(VENV)/.dev
	@$(BIN)/python -m compileall -q kleenpy

demo: setup
	@PATH="$(CURDIR)/$(BIN):$$PATH" sh examples/demo.sh

test: setup
	$(BIN)/python -m pytest -n auto --dist loadgroup $(ARGS)

# Python is slow under the emulator, so by default this is a part of the tests.
test-arm: setup
	.ci/arm $(or $(ARGS),tests/sst/test_shortcuts.py tests/languages/sed/test_engines.py tests/vm/test_parallel_totals.py tests/filters tests/match/test_map.py)

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: setup
	$(BIN)/python -m bench $(ARGS)

fuzz: $(VENV)/.fuzz
	$(BIN)/python -m fuzz.specs $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Even an editable install copies the scripts in bin/, and builds the launcher.
$(VENV)/.dev: pyproject.toml hatch_build.py $(wildcard bin/* kleenpy/launcher/*.py) | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $@

$(VENV)/.fuzz: $(VENV)/.dev
	$(INSTALL) '.[fuzz]'
	@touch $@
