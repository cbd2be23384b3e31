PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PYTEST := $(BIN)/python -m pytest --numprocesses=2
# uv does not read pip's settings. To use those, pass INSTALL=".venv/bin/python -m pip install".
INSTALL ?= $(BIN)/uv pip install --python $(VENV)
OLDEST := .venv-oldest
QUICKSTART := runs/quickstart

# uv compiles no modules, so each is compiled on first use, and must then be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: quickstart test test-slow test-accelerator test-oldest docs lint

quickstart: export TFDS_DATA_DIR := $(QUICKSTART)/tfds
quickstart: $(VENV)/.demo
	$(BIN)/python examples/watch_as_csv.py $(QUICKSTART)/recordings
	$(BIN)/har-jax train --data=$(QUICKSTART)/recordings --workdir=$(QUICKSTART)/run \
	  --config.data.test_subjects=9,10 --no-refit
	$(BIN)/har-jax predict --workdir=$(QUICKSTART)/run \
	  --input=$(QUICKSTART)/recordings/10/ABD/right.csv --bouts
	@echo "Those are the labels of person 10, who did ABD, and whom the model never saw."
	@echo "The report is $(QUICKSTART)/run/report.html"

# A file's tests stay on one worker, where they share its fixtures and compilations.
test: $(VENV)/.dev
	$(PYTEST) --dist=loadfile

test-slow: $(VENV)/.dev
	$(PYTEST) -m "slow or minor or packaging"

# Under $(PYTHON) if that has Flax and pytest, as on a GPU machine. tests/conftest.py is left out,
# since it hides the accelerator.
test-accelerator: READY = $(shell $(PYTHON) -c "import flax, pytest" 2>/dev/null && echo yes)
test-accelerator:
	$(if $(READY),,$(MAKE) $(VENV)/.dev)
	$(if $(READY),$(PYTHON),$(BIN)/python) -m pytest -o addopts=--import-mode=importlib \
	  --confcutdir=tests/accelerator tests/accelerator

# The tutorial, with every dependency at the lower bound that pyproject.toml declares.
test-oldest: $(VENV)/.uv
	$(BIN)/uv venv --quiet --clear --python $(VENV) $(OLDEST)
	$(BIN)/python tests/lower_bounds.py > $(OLDEST)/bounds.txt
	$(BIN)/uv pip install --quiet --python $(OLDEST) --constraint $(OLDEST)/bounds.txt \
	  --editable ".[demo,c]" hypothesis pytest
	$(OLDEST)/$(notdir $(BIN))/python -m pytest -o addopts=--import-mode=importlib \
	  tests/test_tutorial.py tests/models/test_estimators.py

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	touch $@

# One stamp per extra, so that the quick start does not wait for the development tools.
$(VENV)/.%: pyproject.toml | $(VENV)/.uv
	$(INSTALL) --quiet --editable ".[$*]"
	touch $@
