PYTHON ?= python3.11
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: install develop demo test lint

install: .venv/installed
develop: .venv/developing

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

.venv/developing: .venv/installed
	$(PIP) --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/heliomask demo

test: develop
	$(BIN)/pytest --numprocesses auto --dist worksteal

lint: develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typecheck/heliomask
	ln -sfn ../../../core ../../../transforms ../../../pipeline build/typecheck/heliomask/
	$(BIN)/mypy
