#!/usr/bin/env bash
# Run the tests with each required dependency at the lower bound that pyproject.toml gives it.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"${1:-python3}" -m venv "$work/venv"
"$work/venv/bin/python" - > "$work/oldest.txt" <<'PYTHON'
import tomllib

with open("pyproject.toml", "rb") as file:
    print("\n".join(tomllib.load(file)["project"]["dependencies"]).replace(">=", "=="))
PYTHON
"$work/venv/bin/pip" install -q -c "$work/oldest.txt" ".[dev]" ./plugins/*/
OMP_NUM_THREADS=1 NUMBA_CACHE_DIR="$work/numba" "$work/venv/bin/python" -m pytest -q -n 2 tests
