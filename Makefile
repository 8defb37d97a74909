PYTHON ?= python3
OLDEST_PYTHON ?= $(PYTHON)
# With "dev,meaning", the tests of the real model run too. It brings torch, which is large.
LOWEST_EXTRAS ?= dev
BIN := .venv/bin

.PHONY: demo test test-lowest test-windows lint docs

demo: .venv/.product
	$(BIN)/fcdb demo

test: .venv/.dev
	$(BIN)/pytest -n auto

test-lowest: .venv-lowest/.dev
	.venv-lowest/bin/pytest -n auto $(TESTS)

# The tests of paths, locks, workers, cleaning, import and the command line. See tests/under_wine.sh.
WINDOWS_TESTS ?= tests/common tests/cleanup tests/folders tests/importing tests/duplicates/test_verdict.py \
	$(addprefix tests/indexing/test_,indexing.py library_folder.py staleness.py) \
	$(addprefix tests/store/test_,durability.py upgrade.py) \
	$(addprefix tests/cli/test_,cli.py interrupts.py options.py settings.py shell.py)
TOO_SLOW_IN_WINE := --deselect tests/indexing/test_indexing.py::TestLibrary

test-windows:
	PYTHON=$(PYTHON) tests/under_wine.sh -m pytest -p no:cacheprovider $(WINDOWS_TESTS) $(TOO_SLOW_IN_WINE)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

docs: .venv/.product
	$(BIN)/python docs/reference.py > docs/commands.md
	$(BIN)/python docs/run_guides.py

.venv/.product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: .venv/.product
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

# Every "name>=version" in pyproject.toml is installed as name==version, so each floor must be a real release.
.venv-lowest/.dev: pyproject.toml
	$(OLDEST_PYTHON) -m venv --clear .venv-lowest
	grep -oE '"[][A-Za-z0-9_-]+>=[0-9.]+"' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > .venv-lowest/floors.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/floors.txt --editable '.[$(LOWEST_EXTRAS)]'
	touch $@
