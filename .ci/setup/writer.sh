#!/usr/bin/env bash
# The official Python package. The external tests read our files with its latest release, and write files with each one.
set -euo pipefail

cache=${XDG_CACHE_HOME:-$HOME/.cache}/tsgate
venv=$cache/python-tsfile
if ! "$venv/bin/python" -c 'import tsfile' 2>/dev/null; then
  python3 -m venv --clear "$venv"
  "$venv/bin/pip" install --quiet --disable-pip-version-check tsfile==2.5.0
fi

# The earlier releases share the latest one's numpy and pandas.
for release in 2.1.5 2.2.1 2.3.1 2.4.0; do
  target=$cache/python-tsfile-releases/$release
  [[ -d $target/tsfile-$release.dist-info ]] ||
    "$venv/bin/pip" install --quiet --disable-pip-version-check --no-deps --upgrade --target "$target" "tsfile==$release"
done
