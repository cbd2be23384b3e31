PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PYTEST := $(BIN)/python -m pytest --numprocesses=2

.PHONY: quickstart docs test test-slow test-compatibility test-oldest lint

quickstart: $(VENV)/.demo
	$(BIN)/har-jax train --config=watch_attend

# A file's tests stay on one worker, where they share its fixtures and compilations.
test: $(VENV)/.dev
	$(PYTEST) --dist=loadfile

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow

# Set HAR_JAX_OTHER_PYTHON to another environment's interpreter, and that one writes the runs.
test-compatibility: $(VENV)/.dev
	$(PYTEST) -m compatibility

# The tutorial, with every dependency at the lower bound that pyproject.toml declares.
test-oldest: VENV := .venv-oldest
test-oldest: BIN := .venv-oldest/$(notdir $(BIN))
test-oldest:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python tests/lower_bounds.py > $(VENV)/bounds.txt
	$(BIN)/python -m pip install --quiet --constraint $(VENV)/bounds.txt --editable ".[demo,c]" \
	  hypothesis pytest pytest-xdist
	$(BIN)/python -m pytest -o addopts=--import-mode=importlib tests/test_tutorial.py tests/models/test_estimators.py

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

# One stamp per extra, so that the quick start does not wait for the development tools.
$(VENV)/.%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
