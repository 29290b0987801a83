PYTHON ?= python3
BIN := .venv/bin
USE := .venv/.installed
DEV := .venv/.installed-dev
BENCH := $(BIN)/python -m tests.benchmarks

.PHONY: install demo test test-system lint cluster-test accuracy bench bench-scale

install: $(USE)

demo: $(USE)
	$(BIN)/tracksieve demo

test: $(DEV)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -m "not system"

# Needs the Debian packages that .ci/run installs.
test-system: $(DEV)
	$(BIN)/pytest -m system

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Needs root and iproute2, for network namespaces.
cluster-test: $(DEV)
	$(BIN)/python -m infra.cluster_test

# The benchmarks need ffmpeg, and fetch their music from Debian. Pass options in ARGS.
accuracy: $(DEV)
	$(BENCH).accuracy $(ARGS)

bench: $(DEV)
	$(BENCH).speed $(ARGS)

bench-scale: $(DEV)
	$(BENCH).scale $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(USE): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[s3]"
	@touch $@

$(DEV): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@ $(USE)
