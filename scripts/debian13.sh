#!/usr/bin/env bash
# Runs make in a Debian 13 chroot (QGIS 3.40, numpy 2), which it builds on first use. Needs root.
#   scripts/debian13.sh test
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
chroot=${HYPERBAYES_CHROOT:-/var/tmp/hyperbayes-debian13}

# Mounts made in a namespace of their own vanish with it, however the run ends.
if [ -z "${HYPERBAYES_UNSHARED:-}" ]; then
  HYPERBAYES_UNSHARED=1 exec unshare --mount bash "$0" "$@"
fi

if [ ! -e "$chroot/built" ]; then
  if ! command -v debootstrap >/dev/null; then
    apt-get update -qq
    apt-get install -y -qq debootstrap
  fi
  debootstrap --variant=minbase --include=ca-certificates,make trixie "$chroot"
  touch "$chroot/built"
fi

# The chroot resolves names and trusts certificates as its host does.
cp -L /etc/resolv.conf /etc/hosts "$chroot/etc/"
cp -rL /usr/local/share/ca-certificates "$chroot/usr/local/share/"
mount -t proc proc "$chroot/proc"
mount --rbind /dev "$chroot/dev"
chroot "$chroot" update-ca-certificates >/dev/null

mkdir -p "$chroot/src/hyperbayes"
mount --bind "$root" "$chroot/src/hyperbayes"
if [ -d "$root/../shared" ]; then
  mkdir -p "$chroot/src/shared"
  mount --bind -o ro "$root/../shared" "$chroot/src/shared"
fi
exec chroot "$chroot" env PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 MAKEFLAGS= \
  make -C /src/hyperbayes VENV=/opt/venv "$@"
