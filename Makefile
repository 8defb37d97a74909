PYTHON ?= python3
OLDEST_PYTHON ?= $(PYTHON)
BIN := .venv/bin

.PHONY: demo test test-lowest lint docs

demo: .venv/.product
	$(BIN)/fcdb demo

test: .venv/.dev
	$(BIN)/pytest -n auto

test-lowest: .venv-lowest/.dev
	.venv-lowest/bin/pytest -n auto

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
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/floors.txt --editable '.[dev]'
	touch $@
