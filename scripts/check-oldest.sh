#!/usr/bin/env bash
# Run the tests with every dependency, the extras' too, at the lower bound in pyproject.toml.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH

"${1:-python3}" -m venv "$work/venv"
"$work/venv/bin/python" scripts/lower_bounds.py pyproject.toml plugins/*/pyproject.toml \
    > "$work/oldest.txt"
"$work/venv/bin/pip" install -q --no-compile -c "$work/oldest.txt" ".[dev]" ./plugins/*/
OMP_NUM_THREADS=1 NUMBA_CACHE_DIR="$work/numba" \
    "$work/venv/bin/python" -m pytest -q -n 2 tests plugins/*/tests
