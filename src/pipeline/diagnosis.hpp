#pragma once

#include "pipeline/plan.hpp"
#include "tune/misfit.hpp"

namespace proxtomo {

/// Warns of the likely cause where the model does not fit. No measured scan fits to its noise, so a misfit
/// must also be a few per cent of the sample's attenuation.
void diagnose(const Misfit& misfit, const Scan& scan, const Plan& plan, Notes& notes);

}  // namespace proxtomo
