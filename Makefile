PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: bench test lint install

bench: runs/ppo-v1/run.json | $(INSTALLED)
	$(BIN)/mmg bench paper-v1 --policy runs/ppo-v1 --baselines

# A finished run is kept. Delete runs/ppo-v1 to train again.
runs/ppo-v1/run.json: | $(INSTALLED)
	$(BIN)/mmg train paper-v1 --algo ppo --out runs/ppo-v1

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
