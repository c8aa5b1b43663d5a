#pragma once

#include "pipeline/plan.hpp"
#include "tune/tuning.hpp"
#include "volume/volume.hpp"

/// Lets the scan choose what a Plan leaves open.
namespace proxtomo {

/// Reads some slices that hold sample, whichever the job asks for, unless the job leaves nothing to do.
Tuning tune_plan(const Scan& scan, const Plan& plan, const Survey& survey, int threads,
                 const Monitor& alive = {});

/// Puts the choices into the plan's solver, slabs and job, and says what they were and what they gain.
void apply(const Tuning& tuning, const Scan& scan, Plan& plan, Notes& notes);

std::optional<HeldOut> stored_gain(const Tuning& tuning, const Arguments& job);
StoredMisfit stored_misfit(const Tuning& tuning, const Plan& plan);

/// The slices that `tune_plan` solves at once; 0 if it solves none.
Index slices_tuned_on(const Plan& plan);

}  // namespace proxtomo
