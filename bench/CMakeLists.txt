find_package(benchmark REQUIRED)
add_executable(proxtomo_bench kernels.cpp)
target_link_libraries(proxtomo_bench PRIVATE proxtomo_core benchmark::benchmark)
