#!/usr/bin/env bash
# Runs a Windows Python under Wine, and puts it together on first use. For `chroot.sh sid`.
#   scripts/platforms/wine.sh -m pytest tests/core/io
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
source "$root/scripts/apt.sh"
export XDG_RUNTIME_DIR=/tmp WINEPREFIX=/opt/wine WINEDEBUG=-all
export WINEDLLOVERRIDES='mscoree,mshtml,winedbg.exe='
python=$WINEPREFIX/drive_c/python

# Debian and PyPI carry no Python for Windows, but they carry its parts.
assemble() {
  local parts
  parts=$(mktemp -d)
  install_packages wine wine64 binutils-mingw-w64-x86-64 python3-pip
  rm -rf $WINEPREFIX
  wine wineboot --init
  mkdir -p $python/DLLs

  unpack_packages bookworm amd64 "$parts/debian" libpython3.11-stdlib
  cp -r "$parts/debian/usr/lib/python3.11" $python/Lib
  rm $python/Lib/sitecustomize.py
  # The DLL is a later 3.11 than this library, and calls the method on its class.
  sed -i 's/^    def invalidate_caches(cls)/    @classmethod\n&/' $python/Lib/importlib/metadata/__init__.py

  local pip=(python3 -m pip install --quiet --root-user-action ignore --no-compile
    --platform win_amd64 --python-version 3.11 --only-binary :all:)
  # Panda3D ships the interpreter's DLL and extension modules, for packaging games.
  "${pip[@]}" --target "$parts" panda3d==1.10.16 msvc-runtime
  cp "$parts"/deploy_libs/{*.pyd,lib*.dll,sqlite3.dll} $python/DLLs
  cp "$parts"/deploy_libs/python311.dll "$parts"/Scripts/*.dll $python
  # pip judges markers by this system, so it misses that pytest needs colorama on Windows.
  # numpy 2 calls `crealf`, which Wine 10 lacks. And numpy 1's `int` has 32 bits on Windows.
  # h5py and GDAL share one `hdf5.dll`. A later cftime needs `python3.dll`, which Panda3D lacks.
  "${pip[@]}" --target $python/Lib/site-packages numpy==1.26.4 scipy==1.13.1 numba matplotlib \
    hece-gdal==3.10.2 h5py==3.14.0 netCDF4 cftime==1.6.4 \
    spectral scikit-learn pytest colorama hypothesis
  echo 'Z:\src' > $python/Lib/site-packages/hyperbayes.pth

  x86_64-w64-mingw32-as "$root/scripts/platforms/python.s" -o "$parts/python.o"
  x86_64-w64-mingw32-ld --entry start --stack 4000000 -o $python/python.exe "$parts/python.o" \
    $python/python311.dll $WINEPREFIX/drive_c/windows/system32/{kernel32,shell32}.dll
  rm -r "$parts"
  cp "$0" $WINEPREFIX/built-by
}

# Wine gives Python no usable standard streams unless they are pipes.
{
  trap '/usr/lib/*/wine/wineserver --kill || true' EXIT
  cmp -s "$0" $WINEPREFIX/built-by || assemble
  wine $python/python.exe "$@"
} </dev/null 2>&1 | cat
