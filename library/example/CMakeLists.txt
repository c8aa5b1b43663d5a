cmake_minimum_required(VERSION 3.25)
project(middle_slice LANGUAGES CXX)

find_package(proxtomo 1 REQUIRED)
add_executable(middle_slice middle_slice.cpp)
target_link_libraries(middle_slice PRIVATE proxtomo::proxtomo)
