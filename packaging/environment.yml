# All that it takes to build proxtomo without root, MPI and parallel HDF5 included.
name: proxtomo
channels: [conda-forge, nodefaults]
dependencies:
  - c-compiler
  - cxx-compiler
  - cmake
  - ninja
  - pkg-config
  - openmpi
  - hdf5=*=mpi_openmpi_*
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
  - python>=3.11
  - pip
  # So that it takes no Python that is too new to have them.
  - numpy
  - scipy
  # For the tests alone
  - benchmark
  - fftw
  - gmock
  - gtest
