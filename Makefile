PYTHON ?= python3
BIN := .venv/bin
# Many tests wait for a server, so three workers keep two cores busy.
WORKERS := -n 3
# uv is much quicker than pip, but does not read pip's settings, so it is told of a mirror.
UV_INSTALL = index=$${PIP_INDEX_URL:-$$($(BIN)/python -m pip config get global.index-url 2>/dev/null || true)} && \
	$(BIN)/uv pip install --quiet --native-tls --python $(BIN)/python $${index:+--default-index "$$index"}

.PHONY: demo test lint bench wheel lowest campaign gallery settling keys tools compiled

demo: .venv/installed  ## run the duct bench on simulators
	$(BIN)/rigdaq demo

test: compiled tools  ## the whole suite, against real servers
	$(BIN)/pytest $(WORKERS) $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: compiled tools  ## docs/performance.md; ARGS names some of its parts
	sh tests/install-tools.sh collectd:collectd-core mosquitto_sub:mosquitto-clients
	$(BIN)/python -m tests.benchmarks $(ARGS)

wheel: .venv/installed-dev  ## build it, and try it in a clean environment outside the checkout
	sh tests/try-install.sh

lowest: .venv/installed-dev tools  ## the suite, on the oldest versions that pyproject.toml allows
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv/lowest --resolution lowest-direct --editable '.[dev]'
	.venv/lowest/bin/pytest $(WORKERS) -W default $(ARGS)

campaign: .venv/installed-dev tools  ## every fault trial, and 50 kills of the real process
	$(BIN)/python -m tests.campaign.trials
	RIGDAQ_KILLS=50 $(BIN)/pytest --timeout 1200 tests/campaign/test_kills.py

gallery: .venv/installed-dev  ## the heater protection against random plants; ARGS is FAULTY HEALTHY FIRST_SEED
	$(BIN)/python -m tests.gallery $(ARGS)

keys: .venv/installed  ## docs/keys.md, from the docstrings of the rig file's fields
	$(BIN)/rigdaq schema --markdown > .venv/keys.md
	mv .venv/keys.md docs/keys.md

settling: .venv/installed-dev  ## docs/steady-state.md: do uncertainties hold, and what does boost save?
	$(BIN)/python -m tests.settling coverage 504 1000
	$(BIN)/python -m tests.settling boost 30 1000

# Where Python may not write its own cache, each of the many child processes would compile rigdaq anew.
compiled: .venv/installed-dev
	@$(BIN)/python -m compileall -q daq drivers simulators

tools:
	@sh tests/install-tools.sh

$(BIN)/python:
	$(PYTHON) -m venv .venv || { rm -rf .venv; echo "On Debian and Ubuntu: apt install python3-venv"; exit 1; }

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv && $(UV_INSTALL) --editable . || $(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
