PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PLUGINS := $(patsubst %/pyproject.toml,%,$(wildcard plugins/*/pyproject.toml))
# The interpreters that check-install tries.
PYTHONS ?= python3.11 python3.13
# Signatures and stored files of past releases, which are kept outside the repository.
RELEASED ?= ../shared/released/check.py
# The tests start many interpreters, and each would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs pictures soak check-bounds check-install check-oldest check-released

demo: $(VENV)/.installed
	$(BIN)/sfftkit demo

# One thread a worker: BLAS threads would only compete with the other worker.
test: $(VENV)/.installed-dev
	$(MAKE) -j 2 check-released lint docs bench-check
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 tests sfftkit $(PLUGINS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy sfftkit $(dir $(wildcard plugins/*/*/__init__.py))

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict

pictures: $(VENV)/.installed-dev
	SFFTKIT_KEEP_PICTURES=1 $(BIN)/pytest -q tests/test_docs.py -k docs/examples

soak: $(VENV)/.installed
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.soak $(SOAK_ARGS)

# In a cache of its own: numba would load kernels that were compiled without the checks.
check-bounds: $(VENV)/.installed-dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=build/bounds-cache \
		$(BIN)/python -W "ignore:Cannot cache" scripts/kernel_tour.py

check-released: $(VENV)/.installed-dev
	$(if $(wildcard $(RELEASED)),$(BIN)/python $(RELEASED),@echo "skipped: no $(RELEASED)")

check-install:
	scripts/check-install.sh $(PYTHONS)

check-oldest:
	scripts/check-oldest.sh $(PYTHON)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[docs]"
	touch $@

# One command, so that the plug-ins' dependency on sfftkit is met by this clone.
# Without bytecode: most of the dependencies' modules are never imported.
$(VENV)/.installed-dev: pyproject.toml $(PLUGINS:=/pyproject.toml) | $(BIN)/python
	$(BIN)/pip install -q --no-compile -e ".[dev,docs]" $(addprefix -e ,$(PLUGINS))
	touch $@ $(VENV)/.installed $(VENV)/.installed-docs

include benchmarks/bench.mk
