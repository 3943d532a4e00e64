PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench campaign tools

demo: .venv/installed  ## run the duct bench on simulators
	$(BIN)/rigdaq demo

test: .venv/installed-dev tools  ## the whole suite, against real servers
	$(BIN)/pytest -n 2 $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev tools  ## what the daemon costs
	$(BIN)/python -m tests.benchmarks.cost

campaign: .venv/installed-dev tools  ## every fault trial, and 50 kills of the real process
	$(BIN)/python -m tests.campaign.trials
	RIGDAQ_KILLS=50 $(BIN)/pytest --timeout 1200 tests/campaign/test_kills.py

tools:
	@sh tests/install-tools.sh

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
