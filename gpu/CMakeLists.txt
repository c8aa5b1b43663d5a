# The host harness of the tests builds these too.
file(GLOB gpu_host_code CONFIGURE_DEPENDS *.cpp)
list(FILTER gpu_host_code EXCLUDE REGEX "/(absent|load_cufft)\\.cpp$")
set(gpu_host_code ${gpu_host_code} PARENT_SCOPE)
# The kernels are one file too. CMake joins CUDA files by itself only from 3.31.
file(GLOB_RECURSE kernels CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} *.cu)
list(TRANSFORM kernels REPLACE ".+" "#include \"\\0\"\n")
string(JOIN "" includes ${kernels})
foreach(ending cu cpp)
  file(CONFIGURE OUTPUT all_kernels.${ending} CONTENT "${includes}")
endforeach()
set(gpu_kernels_for_host ${CMAKE_CURRENT_BINARY_DIR}/all_kernels.cpp PARENT_SCOPE)

add_library(proxtomo_gpu STATIC)
target_include_directories(proxtomo_gpu PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(proxtomo_gpu PUBLIC proxtomo_core)
if(NOT with_cuda)
  target_sources(proxtomo_gpu PRIVATE absent.cpp)
  return()
endif()

# Apart from the rest, so that nvcc sees none of the other libraries' flags.
add_library(proxtomo_kernels OBJECT ${CMAKE_CURRENT_BINARY_DIR}/all_kernels.cu)
set_target_properties(proxtomo_kernels PROPERTIES CUDA_STANDARD 20 UNITY_BUILD OFF)
target_include_directories(proxtomo_kernels PRIVATE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/src)
target_compile_options(proxtomo_kernels PRIVATE --threads=0 --expt-relaxed-constexpr -Xptxas=--warn-on-spills)
if(PROXTOMO_WERROR)
  target_compile_options(proxtomo_kernels PRIVATE --Werror=all-warnings -Xptxas=--warning-as-error -Xcompiler=-Wall,-Werror)
endif()
target_sources(proxtomo_gpu PRIVATE ${gpu_host_code} load_cufft.cpp $<TARGET_OBJECTS:proxtomo_kernels>)
target_compile_definitions(proxtomo_gpu PRIVATE PROXTOMO_CUDA_LIBRARIES="${CUDAToolkit_LIBRARY_DIR}")
# The static runtime loads the driver only when it is first used, so the program starts without one.
target_link_libraries(proxtomo_gpu PRIVATE CUDA::cudart_static ${CMAKE_DL_LIBS})
