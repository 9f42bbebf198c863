#!/usr/bin/env bash
# Runs Debian's 64-bit ARM Python under qemu, and unpacks it on first use. For `chroot.sh forky`.
#   scripts/platforms/arm.sh -m pytest tests/core/runtime
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
source "$root/scripts/apt.sh"
arm=/opt/arm

if ! cmp -s "$0" $arm/built-by; then
  install_packages qemu-user python3
  rm -rf $arm
  unpack_packages forky arm64 $arm python3-numba python3-scipy python3-gdal python3-matplotlib \
    python3-pytest python3-hypothesis libopenblas0-pthread
  ln -s usr/lib $arm/lib
  # Emulated, compiling these to bytecode would take minutes. Bytecode suits any processor.
  python3 -m compileall -qq -x '/tests?/' $arm/usr/lib/python3.* \
    $arm/usr/lib/python3/dist-packages/{numpy,scipy,numba,llvmlite,osgeo,_pytest,hypothesis} || true

  # Python takes this script for its own program, so its child processes are emulated too.
  # A Cortex-A76 has Apple's 128-bit vectors, and no pointer signing, which qemu is slow at.
  cat > $arm/python <<END
#!/bin/sh
unset OPENBLAS_CORETYPE OPENBLAS_L2_SIZE
export PYTHONHOME=$arm/usr PYTHONPATH=/src HYPERBAYES_CACHE=/var/cache/hyperbayes-arm
export PROJ_DATA=$arm/usr/share/proj GDAL_DATA=$arm/usr/share/gdal
exec qemu-aarch64 -cpu cortex-a76 -L $arm -0 $arm/python \\
  -E LD_LIBRARY_PATH=$arm/usr/lib/aarch64-linux-gnu/openblas-pthread:$arm/usr/lib/aarch64-linux-gnu \\
  $arm/usr/bin/python3 "\$@"
END
  chmod +x $arm/python
  cp "$0" $arm/built-by
fi
exec $arm/python "$@"
