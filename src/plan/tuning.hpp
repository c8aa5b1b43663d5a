#pragma once

#include "plan/device.hpp"
#include "plan/plan.hpp"
#include "tune/heights.hpp"
#include "tune/tuning.hpp"

/// Lets the scan choose what a Plan leaves open.
namespace proxtomo {

/// For each kind of sample, the largest first.
struct Tuning {
  std::vector<SampleKind> kinds;
  std::vector<SlabTuning> found;

  /// Of the whole scan.
  [[nodiscard]] std::optional<Gain> gain() const;

  auto fields() { return std::tie(kinds, found); }
};

/// Whether `tune_plan` has any settings to look for.
bool has_search(const Plan& plan);
/// The slices that it solves at once; 0 if it solves none.
Index slices_tuned_on(const Plan& plan);
/// Reads some slices of each kind, whichever the job asks for, unless the job leaves nothing to do.
Tuning tune_plan(const Scan& scan, const Plan& plan, const Survey& survey, const Device& device,
                 const Monitor& alive, const Crew& crew);

/// The request with FBP for its method, if it left that and the prior open, and the trials put FBP ahead.
std::optional<Request> fbp_instead(Request request, const Tuning& tuning, bool is_truncated, Notes& notes);
/// The plan's request with the choices in it. The notes say what they were.
Request with_choices(const Plan& plan, const Tuning& tuning, Notes& notes);
/// Tells how well a solved slice fits its views. Where the survey has named no cause, it warns of views and
/// columns that stand out, or says that no known cause fits.
void report_misfit(const Misfit& misfit, const Scan& scan, const Plan& plan, Notes& notes);
StoredMisfit stored_misfit(const Misfit& misfit, const Preparation& preparation);
/// How the job compares with FBP, if that was checked. The notes say it too.
std::optional<HeldOut> report_gain(const Tuning& tuning, const Plan& plan, Notes& notes);

}  // namespace proxtomo
