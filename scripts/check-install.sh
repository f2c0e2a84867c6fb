#!/usr/bin/env bash
# For each interpreter named, install the last commit from a wheel and from a git URL, and run the
# demo outside the checkout.
set -euo pipefail
repository=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
commit=$(git -C "$repository" rev-parse HEAD)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone -q "$repository" "$work/source"
git -C "$work/source" checkout -q "$commit"
cd "$work"
unset PYTHONPATH

for python in "$@"; do
    "$python" -m venv --clear venv
    version=$(venv/bin/python --version)

    echo "== $version, from a wheel"
    venv/bin/pip wheel -q --no-deps --wheel-dir wheels ./source ./source/plugins/*/
    venv/bin/pip install -q wheels/sfftkit-*.whl
    venv/bin/sfftkit demo --quick
    venv/bin/pip install -q wheels/sfftkit_*.whl
    venv/bin/sfftkit components | grep sfftkit-example
    venv/bin/python -c "import sfftkit_basis_pursuit, sfftkit_papers"

    echo "== $version, from a git URL"
    venv/bin/pip uninstall -q -y sfftkit
    rm -rf venv/lib/*/site-packages/sfftkit  # numba's cache outlives the package
    venv/bin/pip install -q "git+file://$work/source@$commit"
    venv/bin/sfftkit demo --quick
done
