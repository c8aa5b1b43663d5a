if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
# A folder is compiled as one file, since most of a file's time goes to headers and templates that all share.
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

# No fused multiply-add but those that the source asks for: a slice must round the same in every
# lane, thread and loop remainder.
set(cxx_flags -Wall -Wextra -Wshadow -Wno-missing-field-initializers -ffp-contract=off -fno-math-errno
              -fopenmp-simd)
# The source's place is in no object, so that clones can share a compiler cache.
list(APPEND cxx_flags -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
if(PROXTOMO_WERROR)
  list(APPEND cxx_flags -Werror)
endif()
if(PROXTOMO_SANITIZE)
  list(APPEND cxx_flags -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()
add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:${cxx_flags}>")

# For code that only passes messages and minds jobs. It compiles in two thirds of the time.
set(light_optimisation $<$<CONFIG:Release>:-O1>)
