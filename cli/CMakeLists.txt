# Apart from the program, so that the tests can link the commands with a stand-in for the GPU.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(proxtomo_commands OBJECT ${sources})
target_link_libraries(proxtomo_commands PUBLIC proxtomo_mpi)
precompile_common_headers(proxtomo_commands)

add_executable(proxtomo)
target_link_libraries(proxtomo PRIVATE proxtomo_commands proxtomo_gpu)
