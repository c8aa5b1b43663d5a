#!/bin/bash
# Usage: wheel.sh [PYTHON_VERSION]. Writes a manylinux wheel to dist/, with the command, the CUDA kernels and
# every library, but without MPI. It needs no root: the compilers and libraries come from conda-forge.
set -euo pipefail
cd "$(dirname "$0")/.."

version=${1:-$(python3 -c 'import sysconfig; print(sysconfig.get_python_version())')}
work=$PWD/build-wheel/$version
tools=$work/tools
if ! conda=$(command -v micromamba || command -v mamba || command -v conda); then
  echo "error: there is no micromamba, mamba or conda on the PATH. Install one; none needs root" >&2
  exit 1
fi
if ! cmp -s packaging/wheel-tools.txt "$tools/wheel-tools.txt"; then
  rm -rf "$work"
  mapfile -t packages < <(grep '^[a-z]' packaging/wheel-tools.txt)
  "$conda" create --quiet --yes --prefix "$tools" --override-channels --channel conda-forge \
    "python=$version" "${packages[@]}"
  "$tools/bin/python" packaging/loosen_highway.py "$tools/lib/libhwy.so"
  cp packaging/wheel-tools.txt "$tools"
fi

export PATH=$tools/bin:$PATH PKG_CONFIG_PATH=$tools/lib/pkgconfig
export CC=x86_64-conda-linux-gnu-gcc CXX=x86_64-conda-linux-gnu-g++ CUDAHOSTCXX=x86_64-conda-linux-gnu-g++
# C++20 needs more of libstdc++ than RHEL 8 has, so that part is linked in.
export LDFLAGS="-static-libstdc++ -Wl,--exclude-libs,ALL,--as-needed,-rpath-link,$tools/lib"
rm -rf "$work"/{plain,repaired,unpacked}
python -m pip wheel --no-deps --wheel-dir "$work/plain" . -Cbuild-dir="$work/build" \
  -Ccmake.define.PROXTOMO_MPI=OFF -Ccmake.define.PROXTOMO_CUDA=ON -Ccmake.define.CMAKE_PREFIX_PATH="$tools" \
  -Ccmake.define.CMAKE_IGNORE_PREFIX_PATH='/usr;/usr/local'
LD_LIBRARY_PATH=$tools/lib auditwheel repair --plat manylinux_2_28_x86_64 --only-plat \
  --wheel-dir "$work/repaired" "$work"/plain/*.whl
python -m wheel unpack --dest "$work/unpacked" "$work"/repaired/*.whl
unpacked=$(echo "$work"/unpacked/*)
python packaging/licences.py "$(echo "$unpacked"/*.dist-info)/licenses" "$tools" --bundled "$unpacked/proxtomo.libs"
mkdir -p dist
python -m wheel pack --dest-dir dist "$unpacked"
