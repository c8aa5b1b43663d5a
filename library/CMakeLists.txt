add_library(proxtomo_library SHARED reconstruction.cpp)
add_library(proxtomo::proxtomo ALIAS proxtomo_library)
set_target_properties(proxtomo_library PROPERTIES
  OUTPUT_NAME proxtomo EXPORT_NAME proxtomo VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
target_include_directories(proxtomo_library
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(proxtomo_library PUBLIC cxx_std_20)
target_link_libraries(proxtomo_library PRIVATE proxtomo_core)
