add_library(proxtomo_gpu STATIC)
target_include_directories(proxtomo_gpu PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(proxtomo_gpu PUBLIC proxtomo_core)
if(NOT with_cuda)
  target_sources(proxtomo_gpu PRIVATE absent.cpp)
  return()
endif()

# Apart from the rest, so that nvcc sees none of the other libraries' flags.
file(GLOB kernels CONFIGURE_DEPENDS *.cu)
add_library(proxtomo_kernels OBJECT ${kernels})
# By flag, since CMake before 3.25.2 does not know that nvcc has C++20.
target_include_directories(proxtomo_kernels PRIVATE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/src)
target_compile_options(proxtomo_kernels PRIVATE -std=c++20 --expt-relaxed-constexpr -Xptxas=--warn-on-spills)
if(PROXTOMO_WERROR)
  target_compile_options(proxtomo_kernels PRIVATE --Werror=all-warnings -Xptxas=--warning-as-error -Xcompiler=-Wall,-Werror)
endif()
target_sources(proxtomo_gpu PRIVATE cuda_backend.cpp runtime.cpp $<TARGET_OBJECTS:proxtomo_kernels>)
# The static runtime loads the driver only when it is first used, so the program starts without one.
target_link_libraries(proxtomo_gpu PRIVATE CUDA::cudart_static)
