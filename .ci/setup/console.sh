#!/usr/bin/env bash
# Installs Chromium, in which the external tests open the web console.
set -euo pipefail

if ! command -v chromium >/dev/null; then
  apt-get -o DPkg::Lock::Timeout=300 update -qq
  DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install -y -qq --no-install-recommends chromium fonts-dejavu-core
fi
