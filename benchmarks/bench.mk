# Included by the root Makefile, which defines VENV and BIN.
BASE ?= main
HISTORY ?= 5
ASV = cd benchmarks && $(abspath $(BIN))/asv

.PHONY: bench bench-check bench-compare bench-machine bench-report bench-site

bench-machine: $(VENV)/.installed-dev
	$(ASV) machine --yes > /dev/null

bench: bench-machine
	$(ASV) run --python=same --show-stderr $(ASV_ARGS)

bench-check: $(VENV)/.installed-dev
	$(ASV) check --python=same

bench-compare: bench-machine
	$(ASV) continuous --factor 1.3 --split --show-stderr $(ASV_ARGS) $(BASE) HEAD

bench-site: bench-machine
	$(ASV) run --skip-existing-commits --steps $(HISTORY) $(ASV_ARGS) main
	$(ASV) publish

bench-report: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/headline.py
