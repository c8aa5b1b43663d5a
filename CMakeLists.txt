cmake_minimum_required(VERSION 3.25)
project(proxtomo VERSION 1.0.0 LANGUAGES C CXX
        DESCRIPTION "Iterative reconstruction for synchrotron tomography")

set(PROXTOMO_CUDA AUTO CACHE STRING "Build the CUDA backend: ON, OFF, or AUTO (where nvcc is found)")
option(PROXTOMO_TESTS "Build the tests and benchmarks" OFF)
option(PROXTOMO_WERROR "Treat compiler warnings as errors" OFF)
option(PROXTOMO_SANITIZE "Build with ASan and UBSan" OFF)

include(GNUInstallDirs)
include(cmake/Compiler.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Cuda.cmake)

add_subdirectory(src)
add_subdirectory(gpu)
add_subdirectory(mpi)
add_subdirectory(cli)
if(PROXTOMO_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(bench)
endif()
#include(cmake/Install.cmake)
