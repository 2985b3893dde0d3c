#!/usr/bin/env bash
# Builds the last commit's Linux wheel, repairs it as cibuildwheel does, and runs the demo from it in
# a new environment with no compiler on the path. The argument is the Python to build for.
set -euo pipefail
root=$(git rev-parse --show-toplevel)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

git clone --quiet "$root" source
"$1" -m venv tools
tools/bin/pip install --quiet auditwheel build patchelf
tools/bin/python -m build --outdir dist source >build.log 2>&1 || { cat build.log; exit 1; }
PATH="$work/tools/bin:$PATH" auditwheel repair --wheel-dir "$root/dist" dist/*.whl 2>repair.log
wheel=$(grep -oE "$root/dist/[^ ]+whl" repair.log | tail -1)

"$1" -m venv user
PATH="$work/user/bin" pip install --quiet --only-binary :all: "$wheel"
PATH="$work/user/bin" python source/examples/demo.py >demo.log
grep -q "Hausman test" demo.log
echo "The demo runs without a compiler from $(basename "$wheel")."
