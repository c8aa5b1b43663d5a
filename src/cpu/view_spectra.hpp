#pragma once

#include "cpu/fourier_plan.hpp"
#include "cpu/real_lines.hpp"
#include "cpu/workshop.hpp"

/// Between views and their samples of the image's transform, which are kept as [view][frequency].
namespace proxtomo::cpu {

void synthesise_views(const FourierPlan& plan, const LaneFft& fft, const Workshop::Group& group,
                      const RealRows& views);
/// The transpose.
void analyse_views(const FourierPlan& plan, const LaneFft& fft, const Workshop::Group& group,
                   const RealRows& views);

/// The kernels fetch a few cells beyond those that they need.
inline Cell* samples_of(const FourierPlan& plan, const Workshop::Group& group) {
  return group.view_spectra(std::ssize(plan.factors) + 2);
}

}  // namespace proxtomo::cpu
