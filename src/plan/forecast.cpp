#include "plan/forecast.hpp"

#include "tune/tied_tuning.hpp"

#include "plan/tuning.hpp"

namespace proxtomo {

Forecast::Forecast(const Plan& plan, Index ranks, Index members, double head_start) {
  // Until the tuning has chosen them: a usual halo, and the passes of a slab that stops at its noise, with
  // its loading.
  constexpr double kUsualHalo = 2;
  const double usual_passes = suits_conjugate_steps(plan.geometry) ? 4.4 : 5.4;
  const Index steps = plan.may_be_tied() ? std::min(plan.timeline.count(), tuning_steps(plan.geometry)) : 1,
              tuned = std::max<Index>(1, slices_tuned_on(plan)) * steps;
  const double halo = plan.request.halo ? plan.slabs.halo : std::min<double>(kUsualHalo, plan.slabs.halo),
               slices = ceil_div(plan.slab_count() * plan.timeline.count(), ranks) *
                        std::min<double>(plan.slabs.slices, plan.slabs.height + 2 * halo);
  const double passes = has_search(plan) && plan.request.prior.tolerance.is_auto()
                            ? usual_passes
                            : plan.solver.usual_passes.value_or(kInfinity);
  slabs_ = head_start * slices / tuned;
  solving_passes_ = std::min(passes, plan.solver.iterations + 1.0);
  tuning_passes_ = plan.may_be_tied() ? usual_tied_passes(plan.geometry, members)
                   : is_smooth(plan.solver.prior)
                       ? usual_tuning_passes(plan.geometry, tuned, has_search(plan), members)
                       : passes;
  if (std::isinf(tuning_passes_)) tuning_passes_ = SolverSettings{}.iterations;
}

void Forecast::note_projection() { times_.push_back(clock_.seconds()); }

// The first trials also claim their memory, so only the later half counts.
double Forecast::seconds_a_pass() const {
  const Index count = std::ssize(times_), first = (count - 1) / 2;
  return count < 5 ? kInfinity : 2 * (times_.back() - times_[first]) / (count - 1 - first);
}

double Forecast::seconds_to_solve(double passes) const {
  return seconds_a_pass() * slabs_ * (passes > 0 ? passes : solving_passes_);
}

double Forecast::seconds_left() const {
  return seconds_to_solve() +
         seconds_a_pass() * std::max(tuning_passes_ - times_.size() / 2.0, tuning_passes_ / 8);
}

}  // namespace proxtomo
