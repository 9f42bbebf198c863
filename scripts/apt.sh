# shellcheck shell=bash
# Sourced by the scripts that need Debian's packages.

# Installs those of the named packages that are missing.
install_packages() {
  local package missing=() as_root=()
  for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" -eq 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# unpack_packages SUITE ARCHITECTURE FOLDER PACKAGE...
# Extracts packages and all that they need, without installing them or running their scripts.
unpack_packages() {
  local suite=$1 architecture=$2 folder=$3 state package
  shift 3
  state=$(mktemp -d)
  mkdir -p "$folder" "$state"/{lists,archives}/partial
  touch "$state/status"
  awk -v suite="$suite" '{ print "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg]",
    $2, suite, "main"; exit }' /etc/apt/sources.list > "$state/sources.list"
  local apt=(apt-get -qq -o APT::Architecture="$architecture" -o APT::Architectures="$architecture"
    -o Dir::State="$state" -o Dir::State::status="$state/status" -o Dir::Cache="$state"
    -o Dir::Etc::SourceList="$state/sources.list" -o APT::Sandbox::User=root)
  "${apt[@]}" update
  "${apt[@]}" install -y --download-only --no-install-recommends "$@"
  for package in "$state"/archives/*.deb; do dpkg-deb --extract "$package" "$folder"; done
  rm -r "$state"
}
