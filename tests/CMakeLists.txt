find_package(GTest REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET GLOBAL fftw3f)
find_package(Boost CONFIG REQUIRED COMPONENTS context)

function(add_test_library name)
  add_library(${name} OBJECT ${ARGN})
  target_include_directories(${name} PUBLIC . ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PUBLIC proxtomo_core GTest::gmock_main)
  # Optimising the tests themselves would take longer than running them.
  target_compile_options(${name} PRIVATE -O1)
endfunction()

file(GLOB support CONFIGURE_DEPENDS support/*.cpp)
add_test_library(proxtomo_test_support ${support})
add_test_library(proxtomo_cuda_cases gpu/backend_test.cpp)
file(GLOB cases CONFIGURE_DEPENDS src/*.cpp mpi/*.cpp service/*.cpp)
add_test_library(proxtomo_cases ${cases} ../mpi/watch.cpp)
target_link_libraries(proxtomo_cases PUBLIC proxtomo_service PRIVATE proxtomo_library)

# The CUDA backend's own sources, on the host harness.
file(GLOB harness CONFIGURE_DEPENDS gpu/host/*.cpp)
add_library(proxtomo_harness STATIC ${harness} ${gpu_host_code})
target_include_directories(proxtomo_harness PUBLIC gpu/host ${PROJECT_SOURCE_DIR})
target_link_libraries(proxtomo_harness PUBLIC proxtomo_core Boost::context PRIVATE PkgConfig::FFTW)
target_compile_options(proxtomo_harness PUBLIC -Wno-unknown-pragmas)
add_library(proxtomo_host_gpu OBJECT ${gpu_kernels_for_host})
target_link_libraries(proxtomo_host_gpu PUBLIC proxtomo_harness)

add_executable(proxtomo_tests)
target_link_libraries(proxtomo_tests PRIVATE proxtomo_cases proxtomo_test_support proxtomo_library)
add_executable(proxtomo_device_tests)
target_link_libraries(proxtomo_device_tests PRIVATE proxtomo_cuda_cases proxtomo_test_support proxtomo_gpu)
add_executable(proxtomo_host_gpu_tests gpu/harness_test.cpp gpu/libraries_test.cpp)
target_link_libraries(proxtomo_host_gpu_tests
  PRIVATE proxtomo_cuda_cases proxtomo_test_support proxtomo_host_gpu)
add_custom_target(unit_tests DEPENDS proxtomo_tests proxtomo_host_gpu_tests)

# The whole program on the harness, for jobs that mix CPU and GPU ranks. It is never installed.
add_executable(proxtomo_on_host_gpu)
target_link_libraries(proxtomo_on_host_gpu PRIVATE proxtomo_commands proxtomo_host_gpu)

include(GoogleTest)
gtest_discover_tests(proxtomo_tests NO_PRETTY_VALUES DISCOVERY_TIMEOUT 60)
gtest_discover_tests(proxtomo_host_gpu_tests TEST_PREFIX Host. DISCOVERY_TIMEOUT 60)
if(NOT PROXTOMO_SANITIZE)
  gtest_discover_tests(proxtomo_device_tests TEST_PREFIX Device. DISCOVERY_TIMEOUT 60)
endif()
