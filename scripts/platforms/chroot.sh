#!/usr/bin/env bash
# Runs a command on this checkout in a Debian chroot, which it builds on first use. Needs root.
#   scripts/platforms/chroot.sh forky make VENV=/opt/venv test
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
suite=$1
chroot=${HYPERBAYES_CHROOT:-/var/tmp/hyperbayes-$suite}

# Mounts made in a namespace of their own vanish with it, however the run ends.
if [ -z "${HYPERBAYES_UNSHARED:-}" ]; then
  HYPERBAYES_UNSHARED=1 exec unshare --mount bash "$0" "$@"
fi
shift

if [ ! -e "$chroot/built" ]; then
  if ! command -v debootstrap >/dev/null; then
    apt-get update -qq
    apt-get install -y -qq debootstrap
  fi
  # The host's debootstrap may not know the suite, and its script for sid serves every recent one.
  debootstrap --variant=minbase --include=ca-certificates,make "$suite" "$chroot" "" sid
  touch "$chroot/built"
fi

# The chroot resolves names, trusts certificates and judges the dates of indexes as its host does.
cp -L /etc/resolv.conf /etc/hosts "$chroot/etc/"
cp -rL /usr/local/share/ca-certificates "$chroot/usr/local/share/"
apt-config dump Acquire::Check-Valid-Until Acquire::Check-Date > "$chroot/etc/apt/apt.conf.d/host"
mount -t proc proc "$chroot/proc"
mount --rbind /dev "$chroot/dev"
chroot "$chroot" update-ca-certificates >/dev/null

mkdir -p "$chroot/src/hyperbayes"
mount --bind "$root" "$chroot/src/hyperbayes"
if [ -d "$root/../shared" ]; then
  mkdir -p "$chroot/src/shared"
  mount --bind -o ro "$root/../shared" "$chroot/src/shared"
fi
exec chroot "$chroot" env --chdir=/src/hyperbayes --unset=PIP_FIND_LINKS \
  PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 MAKEFLAGS= "$@"
