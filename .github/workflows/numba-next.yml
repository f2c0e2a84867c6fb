name: numba-next

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  pre-release:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install -e ".[dev]"
      # Past the cap in pyproject.toml, which is raised once this passes.
      - run: python -m pip install --pre --upgrade numba llvmlite
      - run: python -m pytest -q -n 2 tests/_compiler tests/_numeric tests/test_kernels.py
