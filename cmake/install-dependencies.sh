#!/bin/sh
# Installs the Debian or Ubuntu packages that the build lacks, and any named as arguments.
# Elsewhere, or without the right to install, CMake fetches the libraries instead.
set -eu

packages="g++ cmake ninja-build ccache git libeigen3-dev libxsimd-dev libxbyak-dev libfmt-dev libboost-dev
  libcli11-dev libtomlplusplus-dev nlohmann-json3-dev libgtest-dev librapidcheck-dev libbenchmark-dev
  libutf8proc-dev zlib1g-dev $*"

missing=""
if command -v apt-get >/dev/null; then
  for package in $packages; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
      missing="$missing $package"
  done
fi

install_missing() {
  as_root=""
  if [ "$(id -u)" -ne 0 ]; then
    command -v sudo >/dev/null || return 1
    as_root=sudo
  fi
  $as_root apt-get update -qq || true
  known=""
  for package in $missing; do
    if apt-cache show "$package" >/dev/null 2>&1; then known="$known $package"; fi
  done
  # shellcheck disable=SC2086 # a list of words
  $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    $known >/dev/null
}

if [ -n "$missing" ]; then
  echo "kfbank: installing$missing"
  install_missing || echo "kfbank: could not install them; CMake will fetch the libraries" >&2
fi

for tool in c++ cmake ninja; do
  if ! command -v "$tool" >/dev/null; then
    echo "kfbank: '$tool' is missing; the build needs a C++20 compiler, CMake 3.22 and Ninja" >&2
    exit 1
  fi
done
