# Apart from the program, so that the tests can link the commands with a stand-in for the GPU.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(proxtomo_commands OBJECT ${sources})
target_link_libraries(proxtomo_commands PUBLIC proxtomo_mpi proxtomo_service)
target_link_libraries(proxtomo_commands PRIVATE PkgConfig::DEFLATE)
# The report's page, style and script become strings of the program.
foreach(part html css js)
  file(READ report/report.${part} report_${part})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS report/report.${part})
endforeach()
configure_file(report/report_files.hpp.in report_files.hpp @ONLY)
target_include_directories(proxtomo_commands PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

add_executable(proxtomo)
target_link_libraries(proxtomo PRIVATE proxtomo_commands proxtomo_gpu)
