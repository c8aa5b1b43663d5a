file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(proxtomo ${sources})
target_link_libraries(proxtomo PRIVATE proxtomo_mpi proxtomo_gpu)
