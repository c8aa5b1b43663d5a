# The conda package: the command with MPI and the CUDA kernels, the C++ library and the Python package.
package:
  name: proxtomo
  version: ${{ load_from_file("../VERSION.txt") | trim }}

source:
  path: ..

build:
  script:
    - >-
      cmake -S . -B build -G Ninja $CMAKE_ARGS -DPROXTOMO_CUDA=ON
      -DPython_EXECUTABLE="$PYTHON" -DPROXTOMO_PYTHON_FOLDER="$SP_DIR"
    - cmake --build build --parallel "$CPU_COUNT"
    - cmake --install build --strip
    - $PYTHON packaging/licences.py "$PREFIX/share/licenses/proxtomo" "$PREFIX" "$BUILD_PREFIX"

requirements:
  build:
    - gcc_linux-64 14.*
    - gxx_linux-64 14.*
    - sysroot_linux-64 2.28.*
    - cuda-nvcc 13.0.*
    - cmake
    - ninja
    - pkg-config
  host:
    - openmpi
    - hdf5 >=2 mpi_openmpi_*
    - cfitsio
    - eigen
    - fmt
    - libboost-devel
    - libdeflate
    - libhwy
    - libiconv
    - liblzf
    - libpng
    - libtiff
    - nlohmann_json
    - zlib
    - cuda-version 13.0.*
    - cuda-cudart-static
    - libcufft-dev
    - python >=3.11
    - nanobind >=2.5
    # So that the build takes no Python that is too new to have them.
    - numpy
    - scipy
  run:
    - python
    - numpy >=1.24
    - scipy >=1.10
    - tqdm >=4.60
  # cuFFT is loaded only where there is a GPU, so it is the user's to add.
  ignore_run_exports:
    by_name: [cuda-cudart, cuda-version, libcufft, numpy]
  run_constraints:
    - libcufft >=12,<13

tests:
  - script:
      - test -s "$PREFIX"/share/licenses/proxtomo/eigen-*/COPYING.MPL2
      - proxtomo simulate -o scan.h5 --size 64 --views 60 --slices 4
      - proxtomo recon scan.h5 -o volume.h5
      - python -c "import proxtomo; proxtomo.Volume('volume.h5').report('report.html')"

about:
  summary: Iterative reconstruction for synchrotron tomography
