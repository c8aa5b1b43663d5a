# The SIMD targets that Highway leaves out. The kernels hold vectors in arrays, which scalable vectors do not allow.
set(unused_simd_targets "HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV")
if(NOT PROXTOMO_THIS_MACHINE)
  return()
endif()

# The baseline stays, so that the program still runs if it is moved to an older CPU.
try_run(status is_compiled SOURCE_FROM_CONTENT other_simd_targets.cpp "
  #define HWY_DISABLED_TARGETS (${unused_simd_targets})
  #include <hwy/targets.h>
  #include <iostream>
  int main() { std::cout << (HWY_TARGETS & ~(hwy::SupportedAndGeneratedTargets().front() | HWY_STATIC_TARGET)); }"
  LINK_LIBRARIES hwy::hwy COMPILE_OUTPUT_VARIABLE complaints RUN_OUTPUT_VARIABLE other_targets)
if(NOT status EQUAL 0)
  message(FATAL_ERROR "Highway cannot tell this CPU's SIMD target. Give -DPROXTOMO_THIS_MACHINE=OFF\n${complaints}")
endif()
string(APPEND unused_simd_targets "|${other_targets}LL")
