find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(nanobind CONFIG QUIET)
if(NOT nanobind_FOUND AND NOT SKBUILD)
  message(STATUS "Building without the Python module, since ${Python_EXECUTABLE} has no nanobind")
  return()
endif()

nanobind_add_module(proxtomo_python NOMINSIZE NB_SUPPRESS_WARNINGS module.cpp)
# Its own sources are not held to our warnings, nor joined into one file.
target_compile_options(nanobind-static PRIVATE -w)
set_target_properties(nanobind-static PROPERTIES UNITY_BUILD OFF EXPORT_COMPILE_COMMANDS OFF)
target_link_libraries(proxtomo_python PRIVATE proxtomo_library_code)
# Libraries from environment modules are then found without the modules being loaded.
set_target_properties(proxtomo_python PROPERTIES OUTPUT_NAME _native INSTALL_RPATH_USE_LINK_PATH ON)
if(SKBUILD)
  install(TARGETS proxtomo_python DESTINATION proxtomo)
  return()
endif()

# The tests import the package from the build's own folder.
set(package ${PROJECT_BINARY_DIR}/python/proxtomo)
set_target_properties(proxtomo_python PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
file(MAKE_DIRECTORY ${package})
file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/proxtomo proxtomo/*.py)
foreach(module ${modules})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/proxtomo/${module} ${package}/${module} SYMBOLIC)
endforeach()
