PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: bench test lint install

bench: runs/ppo/run.json | $(INSTALLED)
	$(BIN)/mmg bench paper --policy runs/ppo --baselines

# A finished run is kept. Delete runs/ppo to train again.
runs/ppo/run.json: | $(INSTALLED)
	$(BIN)/mmg train paper --algo ppo --out runs/ppo

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
