#!/usr/bin/env bash
# Installs what development needs on Debian 12 or later: system packages, then the environment $1.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
venv=${1:-$root/.venv}
source "$root/scripts/apt.sh"

packages=(qgis python3-qgis qgis-providers python3-gdal gdal-bin python3-numba python3-scipy
  python3-matplotlib python3-sklearn python3-venv libopenblas0-pthread pyqt5-dev-tools xvfb xauth
  python3-pip python3-h5py python3-netcdf4 xdotool openbox dbus at-spi2-core python3-pyatspi
  fonts-dejavu-core git make)
# With --peers, also the programs that `make bench` measures against.
peers=${2:-}
[ -z "$peers" ] || packages+=(otb-bin libblas3 liblapack3)
install_packages "${packages[@]}"

# QGIS's bindings belong to the system's Python, which may not be the one on PATH.
[ -x "$venv/bin/python" ] || /usr/bin/python3 -m venv --system-site-packages "$venv"
"$venv/bin/python" -m pip install --quiet -r "$root/scripts/requirements-dev.txt"
# Only its stubs are read. Off the path, it cannot take the place of QGIS's PyQt5.
[ -d "$venv/qt6/PyQt6" ] || "$venv/bin/python" -m pip install --quiet --no-deps --target "$venv/qt6" 'PyQt6>=6.8,<7'
[ -z "$peers" ] || "$venv/bin/python" -m pip install --quiet --no-deps spams-bin

# The checkout may have any name; this link makes it the package and plugin `hyperbayes`.
mkdir -p "$venv/plugins"
ln -sfn "$root" "$venv/plugins/hyperbayes"
site=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
(cd "$venv/plugins" && pwd) > "$site/hyperbayes.pth"
touch "$venv/ready"
