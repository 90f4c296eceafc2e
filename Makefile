# Needs only Python 3.11 or newer. `make run ARGS="--port 8080"` and `make test ARGS="-k cli"` pass options on.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run install test check

run: install
	exec $(BIN)/beamloop serve --demo $(ARGS)

install: .venv/.installed
	$(BIN)/python -m compileall -q reconcore service workers migrations
	$(BIN)/beamloop warm

test: .venv/.installed-test install
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

check: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "beamloop needs Python 3.11 or newer: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.installed-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	@touch .venv/.installed $@
