#!/usr/bin/env bash
# Runs make in a Debian 13 chroot (QGIS 3.40, numpy 2), which it builds on first use. Needs root.
#   scripts/debian13.sh test
export HYPERBAYES_CHROOT=${HYPERBAYES_CHROOT:-/var/tmp/hyperbayes-debian13}
exec bash "$(dirname "$0")/platforms/chroot.sh" trixie make VENV=/opt/venv "$@"
