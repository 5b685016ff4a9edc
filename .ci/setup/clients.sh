#!/usr/bin/env bash
# Installs the PostgreSQL clients that test/clients runs.
set -euo pipefail
tests=$(cd "$(dirname "$0")/../../test/clients" && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/tsgate/clients
mkdir -p "$cache/node"

missing=()
for package in postgresql-client odbc-postgresql unixodbc pgbouncer; do
  [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
done
if ((${#missing[@]})); then
  apt-get -o DPkg::Lock::Timeout=300 update -qq
  DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install -y -qq --no-install-recommends "${missing[@]}"
fi

if [[ ! -f $cache/postgresql-42.7.15.jar ]]; then
  mvn -B -q dependency:copy -Dartifact=org.postgresql:postgresql:42.7.15 -DoutputDirectory="$cache"
fi

# A copy of each list of packages is left beside what it installed, once that is whole.
if ! cmp -s "$tests/python/requirements.txt" "$cache/requirements.txt"; then
  python3 -m venv --clear "$cache/python"
  "$cache/python/bin/pip" install -q --disable-pip-version-check -r "$tests/python/requirements.txt"
  cp "$tests/python/requirements.txt" "$cache"
fi

if ! cmp -s "$tests/java/pom.xml" "$cache/pom.xml"; then
  rm -rf "$cache/hibernate"
  mvn -B -q -f "$tests/java/pom.xml" dependency:copy-dependencies -DoutputDirectory="$cache/hibernate"
  cp "$tests/java/pom.xml" "$cache"
fi

if ! cmp -s "$tests/node/package-lock.json" "$cache/package-lock.json"; then
  cp "$tests"/node/package{,-lock}.json "$cache/node"
  (cd "$cache/node" && npm ci --ignore-scripts --no-audit --no-fund)
  cp "$tests/node/package-lock.json" "$cache"
fi
