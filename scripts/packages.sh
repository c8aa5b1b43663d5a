#!/bin/bash
# Installs what is missing of Debian's packages: for the `build`, or for the `test`s and `lint` too.
set -euo pipefail

packages=(g++ cmake make pkg-config libopenmpi-dev openmpi-bin libhdf5-openmpi-dev
  libboost-program-options-dev libboost-math-dev libfmt-dev libhwy-dev libeigen3-dev
  libtiff-dev libpng-dev zlib1g-dev libdeflate-dev libcfitsio-dev liblzf-dev nlohmann-json3-dev
  python3-dev python3-venv)
if [[ ${1:-build} != build ]]; then
  packages+=(ninja-build ccache libgtest-dev libgmock-dev libbenchmark-dev libboost-context-dev libfftw3-dev
    slurm-wlm munge chromium iproute2 dpkg-dev file git strace time)
fi
if [[ ${1:-build} == lint ]]; then packages+=(clang-format clang-tidy shellcheck); fi

if ! command -v dpkg-query >/dev/null; then
  echo "This is not Debian, so nothing is installed. CMake will name what it misses of: ${packages[*]}" >&2
  exit 0
fi
missing=()
for package in "${packages[@]}"; do
  if [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) != installed ]]; then
    missing+=("$package")
  fi
done
if [[ ${#missing[@]} -eq 0 ]]; then exit 0; fi

as_root=()
if [[ $EUID -ne 0 ]]; then as_root=(sudo); fi
echo "Installing ${missing[*]}" >&2
if ! { "${as_root[@]}" apt-get update -qq &&
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null; }; then
  echo "error: cannot install ${missing[*]}. Ask for them, or see docs/install.md for a build without root" >&2
  exit 1
fi
