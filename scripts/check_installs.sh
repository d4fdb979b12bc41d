#!/usr/bin/env bash
# Takes the last commit to a report as strangers would get it: from a wheel, and from a git address.
# The wheel's install is read-only, and is run with and without a home folder. PYTHON names the interpreter.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
cd "$scratch"

# Root ignores permissions until it gives up the right to.
unprivileged=(env)
if [ "$(id -u)" = 0 ]; then unprivileged=(setpriv --bounding-set=-dac_override); fi

run_to_report() {
  local venv=$1 home=$2 work
  work=$(mktemp -d "$scratch/work.XXXXXX")
  echo "== $venv, home folder: $home"
  (cd "$work" && "${unprivileged[@]}" env -i PATH="$PATH" HOME="$scratch/$home" "$scratch/$venv/bin/epifit" run)
  grep -q "Sample outbreak (simulated data)" "$work"/fits/sample/*/auto/report.html
}

for venv in from-git from-wheel; do "${PYTHON:-python3}" -m venv $venv; done
from-git/bin/pip install --quiet "git+file://$checkout"
git clone --quiet "$checkout" clone
from-wheel/bin/pip wheel --quiet --no-deps --wheel-dir wheels ./clone
from-wheel/bin/pip install --quiet wheels/epifit-*.whl
mkdir writable locked
chmod -R a-w from-wheel locked

run_to_report from-git writable
run_to_report from-wheel writable
run_to_report from-wheel locked
test -z "$(find from-wheel locked -name '*.nbi')"  # or it was not read-only after all
echo "Every install ran to a report."
