// Preloaded into a program of any commit, this keeps Highway from the targets that are better than AVX2.
#include <hwy/targets.h>

namespace {

// Better targets have lower bits. In Highway 1.0, DisableTargets leaves the dispatch as it was.
[[gnu::constructor]] void hold_to_avx2() {
  hwy::SetSupportedTargetsForTest(hwy::SupportedTargets() & ~(HWY_AVX2 - 1));
  hwy::GetChosenTarget().Update(hwy::SupportedTargets());
}

}  // namespace
