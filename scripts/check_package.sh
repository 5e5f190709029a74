#!/usr/bin/env bash
# Installs the committed code as a wheel and from git, and runs each outside the checkout.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH
export JAXRISK_CACHE=off PIP_DISABLE_PIP_VERSION_CHECK=1

"${PYTHON:-python3}" -m venv env
git clone --quiet "$checkout" clone
env/bin/pip wheel --quiet --no-deps --wheel-dir dist ./clone
rm -rf clone
for package in dist/*.whl "git+file://$checkout"; do
    env/bin/pip install --quiet "$package"
    env/bin/jaxrisk demo --html demo.html > demo.txt
    grep -q "Plotly.newPlot" demo.html
    echo "$(env/bin/python -V), $package: $(sed -n 2p demo.txt)"
    env/bin/pip uninstall --quiet --yes jaxrisk
    rm demo.html
done
