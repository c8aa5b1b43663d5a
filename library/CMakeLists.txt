# Apart from the shared library, so that the Python module can hold it too.
add_library(proxtomo_library_code OBJECT reconstruction.cpp)
target_include_directories(proxtomo_library_code PUBLIC include ${PROJECT_SOURCE_DIR})
target_link_libraries(proxtomo_library_code PUBLIC proxtomo_core)
if(SKBUILD)
  return()
endif()

add_library(proxtomo_library SHARED)
add_library(proxtomo::proxtomo ALIAS proxtomo_library)
set_target_properties(proxtomo_library PROPERTIES
  OUTPUT_NAME proxtomo EXPORT_NAME proxtomo VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
target_include_directories(proxtomo_library
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(proxtomo_library PUBLIC cxx_std_20)
target_link_libraries(proxtomo_library PRIVATE proxtomo_library_code proxtomo_gpu)
