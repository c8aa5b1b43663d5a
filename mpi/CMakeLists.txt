file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(proxtomo_mpi STATIC ${sources})
target_include_directories(proxtomo_mpi PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(proxtomo_mpi PUBLIC proxtomo_core MPI::MPI_CXX)
