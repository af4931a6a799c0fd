#!/usr/bin/env bash
# Installs two releases of spatialdata and anndata into FOLDER, for STROMA_PYTHONS. Needs Python 3.12. Usage: install.sh FOLDER
set -euo pipefail
here="$(cd "$(dirname "$0")" && pwd)"

python=""
for candidate in python3.12 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.12*/bin/python3.12 python3.13 python3; do
  if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then python="$candidate" && break; fi
done
current=(-r "$here/requirements-current.txt")
if [ -z "$python" ]; then
  echo "There is no Python 3.12, so the newest releases for $(python3 -V) stand in for the current ones." >&2
  python=python3 current=(spatialdata anndata)
fi

install() {
  "$python" -m venv "$1"
  "$1/bin/pip" install --quiet --disable-pip-version-check --no-compile "${@:2}"
}
install "$1/current" "${current[@]}"
install "$1/older" -r "$here/requirements-older.txt"
