PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
export OPENBLAS_NUM_THREADS := 1
# Tests and benchmarks start Python many times.
unexport PYTHONDONTWRITEBYTECODE

PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile
# These need no kernels, so they run while those are compiled.
PLAIN_TESTS := tests/core/archives tests/core/storage tests/deploy
# These have no time-outs, so CI runs their slow ones beside the cluster's tests.
PATIENT_TESTS := tests/core tests/test_scorecard.py tests/test_shared_cameras.py

.PHONY: install develop kernels demo test test-plain test-slow test-patient test-impatient test-cluster test-package lint bench accuracy held-out train scorecard

install: .venv/installed
develop: .venv/developing
kernels: .venv/compiled

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

# Little of the large libraries is ever imported, so they are compiled to bytecode only as they are.
.venv/developing: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) --no-compile --editable '.[dev]'
	$(BIN)/python -c 'import apache_beam'
	touch .venv/installed $@

# Otherwise each of the tests' processes would compile them.
.venv/compiled: .venv/developing $(shell find core -name '*.py')
	$(BIN)/python deploy/warm_kernels.py
	touch $@

demo: install
	$(BIN)/heliomask demo

test: develop
	$(MAKE) --no-print-directory --jobs 2 kernels test-plain
	$(PYTEST) $(addprefix --ignore ,$(PLAIN_TESTS))

test-plain: develop
	nice $(PYTEST) $(PLAIN_TESTS)

test-slow: kernels
	$(PYTEST) -m slow

test-patient: kernels
	$(PYTEST) -m slow $(PATIENT_TESTS)

test-impatient: kernels
	$(PYTEST) -m slow $(addprefix --ignore ,$(PATIENT_TESTS))

test-cluster: kernels
	deploy/flink/install.sh
	$(BIN)/pytest -m 'cluster$(if $(QUICK), and not large)' tests/cluster

test-package:
	PYTHON=$(PYTHON) .ci/check-package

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

train: kernels
	$(BIN)/python training/train.py $(if $(DATA),--data $(DATA)) $(if $(SEED),--seed $(SEED))

scorecard: kernels
	cd tests && ../$(BIN)/python -m support.scorecard

held-out: kernels
	mkdir -p .cache
	$(BIN)/python training/train.py --data $(DATA) --left-out --to .cache/heads.npz

accuracy: develop
	$(BIN)/python benchmarks/cameras.py $(if $(DATA),--data $(DATA)) $(ONLY)
	$(if $(ONLY),,$(BIN)/python benchmarks/accuracy.py $(if $(DATA),--data $(DATA)))
