PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/installed
	$(BIN)/collaparte demo

# Tests that run in real time go last, so that the others do not starve them. JACK drops a period or a
# message now and then even when idle, so they get a second try.
test: .venv/installed-dev
	$(BIN)/pytest -q -n auto -m "not live"
	$(BIN)/pytest -q -m live -n 2 --dist loadgroup --reruns 1

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	touch $@ .venv/installed
