PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
export OPENBLAS_NUM_THREADS := 1
# Tests and benchmarks start Python many times.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install develop demo test test-slow test-cluster test-package lint bench accuracy held-out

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
	$(BIN)/python deploy/warm_kernels.py
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-slow: develop
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile -m slow

test-cluster: develop
	deploy/flink/install.sh
	$(BIN)/pytest -m 'cluster$(if $(QUICK), and not large)' tests/cluster

test-package: develop
	.ci/check-package

lint: develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typecheck/heliomask
	ln -sfn ../../../core ../../../transforms ../../../pipeline build/typecheck/heliomask/
	$(BIN)/mypy

bench: develop
	$(BIN)/python benchmarks/speed.py $(ONLY)
	$(if $(ONLY),,$(BIN)/python benchmarks/latency.py)
	$(if $(ONLY),,$(BIN)/python benchmarks/buckets.py)

held-out: develop
	$(BIN)/python benchmarks/held_out.py --data $(DATA)

accuracy: develop
	$(BIN)/python benchmarks/cameras.py $(if $(DATA),--data $(DATA)) $(ONLY)
	$(if $(ONLY),,$(BIN)/python benchmarks/accuracy.py $(if $(DATA),--data $(DATA)))
