# Included by the root Makefile, which defines VENV and BIN. See docs/benchmarks.md.
BASE ?= main
FACTOR ?= 1.3
STEPS ?= 4
ASV = cd benchmarks && OMP_NUM_THREADS=1 $(abspath $(BIN))/asv
# For bench-quick: asv without the development tools. Kernels that two commits share are compiled
# once, and pip writes no bytecode (which 0 means here), as most modules are never imported.
ASV_HOME = benchmarks/.asv
ASV_ALONE = cd benchmarks && NUMBA_CACHE_DIR=$(abspath $(ASV_HOME))/kernels PIP_NO_COMPILE=0 \
	$(abspath $(ASV_HOME))/tool/bin/asv

.PHONY: bench bench-check bench-compare bench-machine bench-quick bench-report bench-site

bench-machine: $(VENV)/.installed-dev
	$(ASV) machine --yes > /dev/null

bench: bench-machine
	$(ASV) run --python=same --show-stderr $(ASV_ARGS)

bench-check: $(VENV)/.installed-dev
	$(ASV) check --python=same

bench-compare: bench-machine
	$(ASV) continuous --factor $(FACTOR) --split --show-stderr $(ASV_ARGS) $(BASE) HEAD

bench-quick: $(ASV_HOME)/tool/.installed
	$(ASV_ALONE) machine --yes > /dev/null
	$(ASV_ALONE) continuous --factor $(FACTOR) --split --show-stderr -b '^sparse\.Quick\.' $(BASE) HEAD

$(ASV_HOME)/tool/.installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q --no-compile "asv>=0.6.6" virtualenv
	touch $@

# The history starts with the suite. Status 2 means that some benchmark failed in some commit,
# which the site shows.
bench-site: FIRST = $(shell git log --diff-filter=A --format=%h -- benchmarks/asv.conf.json | tail -1)
bench-site: bench-machine
	$(ASV) run --skip-existing --steps $(STEPS) $(ASV_ARGS) $(FIRST)..main || test $$? = 2
	$(ASV) publish
	@echo "To view the site: cd benchmarks && $(abspath $(BIN))/asv preview"

bench-report: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.report $(REPORT_ARGS)
