PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A worker for each of two cores, and two for the labs, which mostly wait.
WORKERS := -n 4 --dist loadgroup --no-loadscope-reorder
# Python compiles the modules that are used, which is a small part of what pip would. It must be
# allowed to keep them.
LAZILY := --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test bench oldest

demo: $(VENV)/.installed
	@echo "Abilene, from Sunnyvale to Indianapolis. The shortest path carries 100 Mbit/s, all paths 400."
	@echo "30 Mbit/s are sent, from 50 s as much as fits, and at 300 s half of the capacity fails."
	@$(BIN)/hcte run abilene --out out/demo-$$(date +%Y%m%d-%H%M%S)
	@echo "To fail links on a map and watch the routers answer, run: $(BIN)/hcte serve"

test: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest $(WORKERS) -m "not quiet"
	$(BIN)/pytest -m quiet

# All that needs no packet engine, root or browser.
quick: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/pytest -n 2 tests/model tests/routing tests/fluid tests/formats

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks

# The tests, with every dependency at its lower bound.
oldest:
	$(PYTHON) -m venv --clear $(VENV)-oldest
	$(VENV)-oldest/bin/pip install $(LAZILY) --editable '.[dev]' $$($(PYTHON) tests/oldest.py)
	$(VENV)-oldest/bin/pytest $(WORKERS) -m "not quiet" $(TESTS)

$(BIN)/python:
	@echo "Making a virtual environment in $(VENV)."
	@$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing hcte and its libraries, which takes a minute or two."
	@$(BIN)/pip install $(LAZILY) --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install $(LAZILY) --editable '.[$*]'
	touch $@
