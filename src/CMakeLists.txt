file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(proxtomo_core STATIC ${sources})
target_include_directories(proxtomo_core PUBLIC .)
target_compile_definitions(proxtomo_core PUBLIC
  PROXTOMO_VERSION="${PROJECT_VERSION}" "HWY_DISABLED_TARGETS=(${unused_simd_targets})")
target_link_libraries(proxtomo_core
  PUBLIC fmt::fmt hwy::hwy HDF5::HDF5 $<TARGET_NAME_IF_EXISTS:MPI::MPI_CXX> Threads::Threads
         nlohmann_json::nlohmann_json
  PRIVATE Boost::program_options Eigen3::Eigen Iconv::Iconv PkgConfig::CFITSIO PkgConfig::DEFLATE PkgConfig::LZF
          PNG::PNG TIFF::TIFF ZLIB::ZLIB)
if(NOT PROXTOMO_MPI)
  target_compile_definitions(proxtomo_core PRIVATE PROXTOMO_WITHOUT_MPI)
endif()

# Highway includes a kernel's file once for each SIMD target, so those are not joined with their folder.
set_target_properties(proxtomo_core PROPERTIES UNITY_BUILD_MODE GROUP)
foreach(source ${sources})
  file(STRINGS ${source} is_kernel REGEX "foreach_target")
  get_filename_component(folder ${source} DIRECTORY)
  get_filename_component(folder ${folder} NAME)
  if(NOT is_kernel)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
  endif()
endforeach()
